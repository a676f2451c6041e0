"""docs/waves.md runs as it is written, but three days ago, and its waits move the clock."""

import shlex
import subprocess
import sys

import trialseal
from experiments import ROOT
from shifted_clock import shift_clock
from test_docs import BLOCK
from trialseal.cli.main import main

MOVED = {"timedelta(minutes=n)": "timedelta(days=n - 3)", "time.sleep(max(0,": "move_clock(min(0,"}


def test_a_trial_at_two_sites_from_its_first_patient_to_both_verifiers(tmp_path, monkeypatch):
    def move_clock(seconds):
        shift_clock(monkeypatch, minutes=seconds / 60 + 1)

    page = (ROOT / "docs/waves.md").read_text(encoding="utf-8")
    for written, moved in MOVED.items():
        assert written in page
        page = page.replace(written, moved)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TRIALSEAL_STORE")
    move_clock(-3 * 24 * 3600)
    for language, _, code in BLOCK.findall(page):
        if language == "python":
            exec(code, {"move_clock": move_clock})
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("trialseal "):
                assert main(shlex.split(line)[1:]) == 0
            else:
                subprocess.run(line.replace("python", sys.executable), shell=True, check=True)

    arms, final = trialseal.read_assignment("two-sites"), trialseal.analyze("two-sites")
    assert arms["wave"].tolist() == list(range(1, 161))
    assert (final.units, final.results[0].summary, final.results[0].verdict) == (
        160,
        "risk",
        "better",
    )
    html = final.report_html.read_text(encoding="utf-8")
    for words in ("in 160 waves of 1 unit", "Units drawn so far in each arm", "record cannot show"):
        assert words in html
