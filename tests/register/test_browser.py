"""The register in headless Chromium, with 500 experiments."""

import os
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from system_tools import browser as browser_path
from system_tools import require
from trialseal.record.store import Store
from trialseal.tasks import publish as publishing

DESKTOP, PHONE = 1400, 360


@pytest.fixture(scope="module")
def site(varied_store, tmp_path_factory):
    """Six real records. The index also gets 494 copies of one's row, under other titles."""
    real_index = publishing.index_page

    def crowded_index(rows, updated):
        (model,) = (row for row in rows if row.experiment == "reported")
        for number in range(494):
            heading = {"title": f"Banner {number:03d}", "owner": f"Team {number % 10}"}
            listing = model.listing.model_copy(update=heading)
            rows = [*rows, replace(model, experiment=f"copy-{number:03d}", listing=listing)]
        return real_index(rows, updated)

    out = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(publishing, "index_page", crowded_index)
        publishing.publish(Store(varied_store), out)
    return out


@pytest.fixture(scope="module")
def chromium():
    require("Chromium")
    options = webdriver.ChromeOptions()
    options.binary_location = browser_path()
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    for flag in [*flags.split(), "disable-component-update", "disable-sync"]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    # With the driver named, Selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def browser(chromium, site):
    resize(chromium, DESKTOP)
    chromium.get((site / "index.html").as_uri())
    yield chromium
    # A script's error would show here, and so would anything that the page's policy blocked.
    assert chromium.get_log("browser") == []


def resize(browser, width):
    size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width == PHONE}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def find(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector)


def shown(browser):
    return browser.execute_script(
        "return [...document.querySelectorAll('#experiments tbody tr')]"
        ".filter(row => row.offsetHeight).map(row => row.dataset.id)"
    )


def quick_filter(browser, tag):
    find(browser, f"label:has([name=show][value='{tag}'])").click()
    return shown(browser)


def test_search_and_filters_combine_and_survive_going_back(browser):
    assert (len(shown(browser)), shown(browser)[0]) == (500, "overdue")
    find(browser, "[name=q]").send_keys("PRICES cafe\n")
    assert shown(browser) == ["reported"]
    assert find(browser, "#count").text == "Showing 1 of 500."
    find(browser, "[name=q]").send_keys("teria")
    assert (shown(browser), find(browser, "#count").text) == ([], "No experiment matches.")
    find(browser, "[type=reset]").click()

    for tag in ("overdue", "stopped", "amended"):
        assert quick_filter(browser, tag) == [tag]
    assert sorted(quick_filter(browser, "unreported")) == ["interim", "overdue", "running"]
    Select(find(browser, "[name=owner]")).select_by_value("Growth")
    assert shown(browser) == ["overdue", "running"]
    Select(find(browser, "[name=state]")).select_by_visible_text("Running")
    assert shown(browser) == ["running"]

    find(browser, "tr[data-id=running] a").click()
    assert "Reminders bring people back" in find(browser, "main").text
    browser.back()
    browser.refresh()
    assert shown(browser) == ["running"]
    Select(find(browser, "[name=verdict]")).select_by_value("better")
    assert shown(browser) == []


def test_users_text_stays_text(browser, hostile):
    Select(find(browser, "[name=owner]")).select_by_index(1)
    assert shown(browser) == ["amended"]
    link = find(browser, "tr[data-id=amended] a")
    assert link.text == hostile
    assert browser.find_elements(By.CSS_SELECTOR, "img, bdi *") == []
    link.click()
    assert find(browser, "h1").text == hostile
    assert browser.title.startswith(hostile)
    assert f"Reason: “{hostile}”" in find(browser, "#history").text
    assert "<b>new</b>" in find(browser, "#reports").text
    assert browser.find_elements(By.CSS_SELECTOR, "img, script, bdi *") == []


def test_a_phone_needs_no_sideways_scrolling_and_a_server_is_asked_for_pages_alone(browser, site):
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    pages = ["/", "/experiments/amended/", "/experiments/stopped/"]
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            resize(browser, PHONE)
            for page in pages:
                browser.get(f"http://127.0.0.1:{server.server_port}{page}")
                assert (
                    browser.execute_script("return document.documentElement.scrollWidth") == PHONE
                )
        finally:
            server.shutdown()
    assert asked == pages
