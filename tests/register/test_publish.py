"""What the register lists, when it verifies again, and which files it touches."""

import json
import os
import shutil
from datetime import timedelta
from typing import get_args

import pytest
from lxml import html

import trialseal
from authorities import TimestampAuthority, certify
from experiments import ROOT, drawn_here, files_under
from forgery import rebuild, set_in
from trialseal.audit import fingerprint
from trialseal.cli.main import main
from trialseal.record.store import Store
from trialseal.record.timestamps import Stamper
from trialseal.report.site import wording
from trialseal.report.wording import ENTRIES
from trialseal.schemas.record import EntryKind
from trialseal.schemas.status import State
from trialseal.tasks.publish import publish


class Site:
    def __init__(self, store, out):
        self.store, self.out = store, out

    def publish(self):
        return publish(Store(self.store), self.out)

    def folder(self, name):
        return self.out / "experiments" / name

    def row(self, name):
        (row,) = html.parse(self.out / "index.html").xpath(f"//tr[@data-id='{name}']")
        return words(row)

    def page(self, name):
        (main,) = html.parse(self.folder(name) / "index.html").xpath("//main")
        main.get_element_by_id("glossary").drop_tree()
        return main

    def reports(self, name):
        """Newest first: each report's words, and the bytes behind each of its links."""
        return [
            (words(row), [(self.folder(name) / to).read_bytes() for to in row.xpath(".//a/@href")])
            for row in self.page(name).xpath("//table[@id='reports']/tbody/tr")
        ]


def words(element):
    return " ".join("".join(element.xpath(".//text()[not(ancestor::svg)]")).split())


@pytest.fixture(scope="module")
def published_once(varied_store, tmp_path_factory):
    site = Site(varied_store, tmp_path_factory.mktemp("published"))
    assert site.publish().verified_now == 6
    return site


@pytest.fixture
def site(published_once, store, tmp_path):
    return Site(store, shutil.copytree(published_once.out, tmp_path / "register"))


def test_the_index_gives_each_experiments_standing(published_once):
    row = published_once.row
    for shown in ("Café prices", "Pricing", "Reported", "2020-01-01", "Better converted"):
        assert shown in row("reported")
    assert row("reported").endswith("No one yet Verifies")
    assert "Overdue" in row("overdue")
    assert "No report yet" in row("overdue")
    assert "Running" in row("running")
    assert "No closing date" in row("running")
    assert "Interim, look 1 of 2" in row("interim")
    assert "Stopped early" in row("stopped")
    assert "Interim" not in row("stopped")
    assert row("amended").count("Amended") == 2  # as its state, and as a point to resolve


def test_a_page_has_every_receipt_and_report_with_the_superseded_marked(published_once):
    site = published_once
    record = Store(site.store).open("amended")
    receipts = site.page("amended").xpath("//ol[@id='history']//code/text()")
    assert receipts == [str(entry.receipt) for entry in record.entries]

    first, second = (
        path.read_bytes() for path in sorted(record.folder.address.glob("*/report.pdf"))
    )
    (new, new_pdf), (old, old_pdf) = site.reports("amended")
    assert (new_pdf, old_pdf) == ([second], [first])
    assert new.startswith("Amended final report Current")
    assert old.startswith("Final report Superseded")
    final, interim = (text for text, _ in site.reports("stopped"))
    assert final.startswith("Final report, stopped at look 1 Current")
    assert interim.startswith("Interim report, look 1 of 2 Superseded")
    assert "The benefit is clear" in words(site.page("stopped"))


def test_a_report_whose_outcomes_were_replaced_is_not_shown_as_current(store, tmp_path):
    for entry in sorted((store / "amended").iterdir())[-2:]:
        shutil.rmtree(entry)
    site = Site(store, tmp_path / "register")
    site.publish()
    assert "the new report is not issued yet" in site.row("amended")
    assert "Final report Superseded" in site.reports("amended")[0][0]


def test_an_approval_is_listed_and_does_not_carry_over_an_amendment(sealed, tmp_path, no_pdf):
    site, signed = Site(sealed.store, tmp_path / "register"), tmp_path / "signed.pdf"
    (issued,) = sealed.record.glob("*/report.pdf")
    signed.write_bytes(certify("Compliance <i>office").sign(issued.read_bytes()))
    trialseal.approve(sealed.id, pdf=signed, store=sealed.store)
    site.publish()
    assert site.row(sealed.id).endswith("Compliance <i>office Verifies")
    assert site.reports(sealed.id)[0][1] == [issued.read_bytes(), signed.read_bytes()]

    sealed.write_outcomes(seed=1)
    sealed.analyze(amend="Late refunds")
    site.publish()
    assert site.row(sealed.id).endswith("No one yet; an earlier report was approved Verifies")
    (new, _), (old, old_pdfs) = site.reports(sealed.id)
    assert ("Compliance" in new, "Compliance" in old) == (False, True)
    assert old_pdfs[-1] == signed.read_bytes()


def test_a_timestamp_that_comes_later_is_shown(site, tmp_path, monkeypatch):
    assert "No outside authority" in words(site.page("running"))
    store = Store(site.store)
    with TimestampAuthority(tmp_path / "authority", "Clock & Co").serving() as address:
        monkeypatch.setenv("TRIALSEAL_TSA_URL", address)
        Stamper().stamp(store.open("running"))
    assert site.publish().verified_now == 1
    assert words(site.page("running")).count("UTC by Clock & Co") == 2


def test_a_record_of_the_first_format_is_listed_and_awaits_no_approval(tmp_path):
    shutil.unpack_archive(ROOT / "tests/frozen/format-1/witnessed.zip", tmp_path)
    site = Site(tmp_path / "store", tmp_path / "register")
    shutil.copytree(tmp_path / "witnessed-bundle/data", site.store / "witnessed")
    assert site.publish().problems == {}
    assert site.row("witnessed").endswith("Not tracked Verifies")
    assert len(site.reports("witnessed")) == 2


def test_it_holds_no_id_no_row_and_no_path(site, tmp_path):
    (site.store / "reported/0003-ingested/unit-00007.csv").write_text("unit-00007,1")
    assert site.publish().problems["reported"] == "damaged"
    files = files_under(site.out)
    assert {path.suffix for path in files} <= {".html", ".json", ".pdf", ".lock"}
    for path, content in files.items():
        assert b"unit-000" not in content, path
        assert os.fsencode(tmp_path.parent) not in content, path


def test_an_unchanged_record_is_neither_verified_nor_read_nor_written_again(site, monkeypatch):
    monkeypatch.setattr(fingerprint, "SETTLED_AFTER", timedelta(0))
    assert site.publish().verified_now == 0  # though the store was copied, and has other dates
    before = {path: path.stat().st_ino for path in files_under(site.out / "experiments")}
    monkeypatch.delattr(fingerprint, "file_sha256")
    again = site.publish()
    assert (again.verified_now, again.problems) == (0, {"overdue": "overdue"})
    assert {path: path.stat().st_ino for path in files_under(site.out / "experiments")} == before

    monkeypatch.setattr(fingerprint, "READ_AGAIN_AFTER", timedelta(0))
    assert site.publish().problems["reported"] == "unchecked"  # since it tried to read


def test_a_new_entry_is_verified_and_shown(site, no_pdf):
    outcomes = trialseal.read_assignment("overdue", store=site.store).assign(converted=1, spend=2)
    trialseal.analyze("overdue", store=site.store, outcomes=outcomes.drop(columns="arm"))
    done = site.publish()
    assert (done.verified_now, done.problems) == (1, {})
    assert "Inconclusive converted" in site.row("overdue")


def test_a_change_that_keeps_the_size_and_the_date_is_found(site, monkeypatch):
    monkeypatch.setattr(fingerprint, "SETTLED_AFTER", timedelta(0))
    site.publish()
    path = site.store / "reported/0003-ingested/metric-2.f64"
    content, was = path.read_bytes(), path.stat()
    path.write_bytes(content[::-1])
    os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns))

    assert site.publish().problems["reported"] == "damaged"
    assert site.row("reported").endswith("Not shown until the record verifies Does not verify")
    assert "A file was changed" in words(site.page("reported"))
    assert "Do not rely on it" in site.reports("reported")[0][0]
    path.write_bytes(content)
    assert "reported" not in site.publish().problems


def test_forged_results_that_are_signed_again_are_never_shown(store, tmp_path):
    set_in(store / "reported/0004-analyzed/results.json", "results.0.verdict", "worse")
    rebuild(store / "reported", start=4)
    site = Site(store, tmp_path / "register")
    assert site.publish().problems["reported"] == "damaged"
    assert "Café prices" in site.row("reported")
    assert "Worse" not in site.row("reported") + words(site.page("reported"))
    assert list(site.folder("reported").glob("*.pdf")) == []


def test_a_ledger_that_is_cut_short_to_hide_an_amendment_is_damaged(site):
    for entry in sorted((site.store / "amended").iterdir())[5:]:
        shutil.rmtree(entry)
    assert trialseal.verify("amended", store=site.store).ok
    for _ in range(2):
        assert site.publish().problems["amended"] == "damaged"
    assert "cut short or rewritten" in words(site.page("amended"))
    assert len(site.reports("amended")) == 2


def test_a_deleted_record_stays_listed_as_missing_until_its_pages_are_removed(site):
    shutil.rmtree(site.store / "reported")
    assert site.publish().problems["reported"] == "missing"
    assert "Café prices" in site.row("reported")
    assert len(site.reports("reported")[0][1]) == 1
    shutil.rmtree(site.folder("reported"))
    assert site.publish().experiments == 5


def test_unreadable_records_do_not_stop_the_rest(store, tmp_path, monkeypatch):
    (store / "amended/0001-registered/entry.json").write_text("[")
    (store / "empty/0001-registered").mkdir(parents=True)
    os.mkfifo(store / "interim/pipe")
    read = fingerprint.file_sha256

    def failing_disk(place):
        if place.key.startswith("overdue/"):
            raise OSError(5, "Input/output error", str(place))
        return read(place)

    site = Site(store, tmp_path / "register")
    with monkeypatch.context() as patch:
        patch.setattr(fingerprint, "file_sha256", failing_disk)
        problems = site.publish().problems
    damaged = dict.fromkeys(["amended", "empty", "interim"], "damaged")
    assert problems == damaged | {"overdue": "unchecked"}
    assert site.row("stopped").endswith("Verifies")
    assert site.publish().problems == damaged | {"overdue": "overdue"}


def test_others_files_are_left_alone_and_a_changed_pdf_is_offered_afresh(site):
    (pdf,) = site.folder("reported").glob("*.pdf")
    issued = pdf.read_bytes()
    others = {
        site.out / ".htaccess": b"Require valid-user",
        site.folder("reported") / "minutes.txt": b"Agreed",
        site.out / "experiments/listing.json": b"{}",
        pdf: issued + b"signed and saved in place",
    }
    for path, content in others.items():
        path.write_bytes(content)
    site.publish()
    assert {path: path.read_bytes() for path in others} == others
    assert site.reports("reported")[0][1] == [issued]


@pytest.mark.parametrize("name", ["index.html", "experiments/reported/index.html", "experiments"])
def test_anothers_file_in_its_way_is_refused(site, name):
    shutil.rmtree(site.out)
    (site.out / name).parent.mkdir(parents=True)
    (site.out / name).write_text("<h1>Our intranet</h1>")
    with pytest.raises(trialseal.InputError, match=name):
        site.publish()
    assert (site.out / name).read_text() == "<h1>Our intranet</h1>"


@pytest.mark.parametrize("place", [".", "..", "site", "reported/site"])
def test_a_folder_in_or_around_the_store_is_refused(store, place):
    before = files_under(store.parent)
    with pytest.raises(trialseal.InputError, match="apart from the store"):
        publish(Store(store), store / place)
    assert files_under(store.parent) == before


def test_the_command_ends_with_the_address_and_changes_nothing_in_the_store(tmp_path, capsys):
    trial, out = drawn_here(tmp_path / "trial"), tmp_path / "new folder/register"
    command = ["publish", "--out", str(out), "--store", str(trial.store)]
    assert main(command) == 2
    assert "no such store" in capsys.readouterr().err
    trialseal.register(trial.plan, store=trial.store)
    before = files_under(trial.store)

    assert main(command) == 0
    assert capsys.readouterr().out.splitlines()[-1] == f"Register: {(out / 'index.html').as_uri()}"
    assert "Not started" in Site(trial.store, out).row("trial")
    assert main([*command, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["experiments"], answer["verified_now"]) == (1, 0)
    assert files_under(trial.store) == before


def test_every_state_and_entry_has_words():
    assert set(get_args(State)) <= wording.STATES.keys()
    assert set(get_args(EntryKind)) == ENTRIES.keys()
