"""Records that the first release left unfinished, with their plan files, are finished today."""

import json
import zipfile

import pytest

import trialseal
from experiments import ROOT, files_under
from forgery import digest, entry_of, script_passes
from frozen_steps import figures, same_figures_as, stored_results

ARCHIVE = ROOT / "tests" / "frozen" / "format-1" / "unfinished.zip"
STATES = [
    "registered",
    "awaiting-witness",
    "assigned",
    "elsewhere-registered",
    "elsewhere-assigned",
    "ingested",
    "analyzed",
    "amended",
]


@pytest.fixture
def left(request, tmp_path, monkeypatch):
    """Work in the folder that a user was left with: plan, tables and store."""
    with zipfile.ZipFile(ARCHIVE) as archive:
        inside = [name for name in archive.namelist() if name.startswith(f"{request.param}/")]
        archive.extractall(tmp_path, inside)
    folder = tmp_path / request.param
    monkeypatch.chdir(folder)
    monkeypatch.setenv("TRIALSEAL_STORE", str(folder / "store"))
    monkeypatch.setenv("FROZEN_DATABASE", f"sqlite:///{folder}/outcomes.db")
    return folder


@pytest.mark.parametrize("left", STATES, indirect=True)
def test_it_is_finished_amended_and_exported_as_the_first_release_would(left, no_pdf):
    name, record = left.name, left / "store" / left.name
    expected = json.loads((left / "expected.json").read_bytes())
    before = files_under(record)
    *earlier, head = sorted(record.iterdir())
    receipt = f"trialseal:{name}:{len(earlier) + 1}:{digest(head / 'entry.json')}"
    assert trialseal.verify(name, receipt=receipt).ok

    if name.startswith("elsewhere"):
        trialseal.register("plan.toml")
    else:
        trialseal.assign("plan.toml", witness=expected["witness"])
    if name == "amended":
        last = trialseal.analyze("plan.toml", outcomes="corrected.csv")
    else:
        trialseal.analyze("plan.toml")
        last = trialseal.analyze("plan.toml", outcomes="corrected.csv", amend="Refunds")

    entries = sorted(record.iterdir())
    assert [entry.name for entry in entries] == expected["entries"]
    assert {entry_of(entry)["format"] for entry in entries} == {1}
    assert before.items() < files_under(record).items()
    stored = stored_results(record)
    assert figures(stored) == same_figures_as(expected["analyses"])
    answered = [(found.method, found.lower, found.upper) for found in last.results]
    assert answered == [(r["method"], r["lower"], r["upper"]) for r in stored[-1]["results"]]

    bundle = trialseal.export(name, out="bundle.zip").bundle
    assert trialseal.verify(bundle, receipt=[receipt, last.receipt]).ok
    assert script_passes(record, last.receipt)


@pytest.mark.parametrize("left", ["elsewhere-assigned"], indirect=True)
def test_its_id_alone_still_finds_its_tables(left):
    """With a real PDF, since today's report must also show a record of the first format."""
    expected = json.loads((left / "expected.json").read_bytes())["analyses"][0]["results"]
    analysis = trialseal.analyze(left.name)
    assert [r.lower for r in analysis.results] == pytest.approx([r["lower"] for r in expected])
    assert trialseal.verify(left.name, pdf=analysis.report).ok


@pytest.mark.parametrize("left", ["awaiting-witness"], indirect=True)
def test_its_plan_still_cannot_change_and_its_witness_is_still_needed(left):
    with pytest.raises(trialseal.InputError, match="--witness"):
        trialseal.assign("plan.toml")
    plan = left / "plan.toml"
    plan.write_text(plan.read_text().replace("margin = 5", "margin = 6"))
    with pytest.raises(trialseal.InputError, match="margin"):
        trialseal.assign(plan, witness="4711")
