"""The pages under DejaVu alone: the widest common font, and the only one on many servers."""

import re
import subprocess
from html import unescape
from pathlib import Path

import pytest

from system_tools import require
from trialseal.schemas.locations import ReportOptions


@pytest.fixture
def dejavu_alone(tmp_path, monkeypatch):
    require("DejaVu Sans")
    installed = subprocess.check_output(["fc-list", "--format=%{file}\n"], text=True)
    files = {Path(file).name: file for file in installed.splitlines()}
    for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf", "DejaVuSansMono.ttf"):
        if name in files:
            (tmp_path / name).symlink_to(files[name])
    (tmp_path / "fonts.conf").write_text(
        f"<fontconfig><dir>{tmp_path}</dir><cachedir>{tmp_path / 'cache'}</cachedir></fontconfig>"
    )
    monkeypatch.setenv("FONTCONFIG_FILE", str(tmp_path / "fonts.conf"))


def words(text):
    return set(re.findall(r"\b[A-Za-z]{2,}\b", text))


@pytest.mark.parametrize("run", ["online", "sparse"])
def test_no_word_is_split_and_page_one_holds(report_of, run, dejavu_alone):
    report = report_of(run).but(options=ReportOptions(paper="Letter"))
    fonts = report.reader.pages[0]["/Resources"]["/Font"].values()
    assert all("DejaVu" in font.get_object()["/BaseFont"] for font in fonts)
    # The first part of a split word would end a line, and be no word of the HTML.
    ends = words(" ".join(re.findall(r"\w+$", report.text, re.MULTILINE)))
    assert ends - words(unescape(report.html)) == set()
    assert {each.verdict.capitalize() for each in report.data.results.results} <= words(report.text)
    assert report.data.receipt in report.pages[0]
    assert report.pages[1].startswith("Contents")
