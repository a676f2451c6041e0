"""Records of formats 2 and 3 as they were released. If these fail, so do users' records."""

import json
import shutil

import pytest

import trialseal
from experiments import ROOT, files_under
from forgery import entry_of, run_script, script_passes
from frozen_steps import figures, same_figures_as, stored_results, take_step
from trialseal.record.formats import FORMATS
from trialseal.record.ledger import Record, read_record

FROZEN = {
    number: ROOT / "tests" / "frozen" / f"format-{number}" for number in FORMATS if number > 1
}
STEPS = {
    (number, name): steps
    for number, folder in FROZEN.items()
    for name, steps in json.loads((folder / "steps.json").read_bytes()).items()
}
# How many of each record's entries are kept, so that every stage is met.
KEPT = {
    "online": (1, 2, 3, 4, 8, 9, 11, 12),
    "stopped": (1, 2, 6, 7),
    "clustered": (1, 2, 3),
    "summaries": (3,),
    "waves": (1, 4, 7, 11),
}
UNFINISHED = [(number, name, kept) for number, name in STEPS for kept in KEPT[name]]


def unpacked(number, name, folder):
    shutil.unpack_archive(FROZEN[number] / f"{name}.zip", folder)
    shutil.unpack_archive(folder / "bundle.zip", folder)
    return folder / f"{name}-bundle"


@pytest.mark.parametrize(("number", "name"), STEPS)
def test_a_frozen_bundle_verifies(tmp_path, number, name):
    bag = unpacked(number, name, tmp_path)
    receipts = [step["receipt"] for step in STEPS[number, name]]
    found = trialseal.verify(
        tmp_path / "bundle.zip",
        receipt=receipts,
        key=FROZEN[number] / "signer.pub",
        pdf=max([*bag.glob("data/*/report.pdf"), *bag.glob("data/*/signed.pdf")]),
        tsa_root=FROZEN[number] / "tsa-root.pem",
        signer_root=FROZEN[number] / "signer-root.pem",
    )
    # Where only `script` fails, add the digest of the bundle's file to bag.SHIPPED_EARLIER.
    assert [check for check in found.checks if check.status == "failed"] == []
    passed = {check.name for check in found.checks if check.status == "passed"}
    assert {"script", "signers", "receipt", "draw", "results", "timestamps", "pdf"} <= passed
    assert found.receipt == receipts[-1]
    assert len(found.approvals) == sum(step["step"] == "approve" for step in STEPS[number, name])
    assert run_script(bag / "verify.py", "--receipt", found.receipt).returncode == 0
    assert script_passes(bag, found.receipt)


@pytest.mark.parametrize("number", FROZEN)
def test_the_unfinished_records_cover_every_stage(tmp_path, number):
    met = set()
    for name in (name for its_format, name in STEPS if its_format == number):
        entries = read_record(unpacked(number, name, tmp_path / name) / "data").entries
        met |= {Record(tmp_path, entries[:kept]).stage for kept in (*KEPT[name], None)}
    transitions = FORMATS[number].transitions
    assert met == {stage for moves in transitions.values() for stage in moves.values()}


@pytest.mark.parametrize(("number", "name", "kept"), UNFINISHED)
def test_an_unfinished_record_is_finished_with_the_same_numbers(
    tmp_path, monkeypatch, no_pdf, number, name, kept
):
    finished = unpacked(number, name, tmp_path) / "data"
    record = shutil.copytree(finished, tmp_path / "store" / name)
    for path in [*record.glob("[0-9]*"), *record.glob("timestamps/*")]:
        if int(path.name[:4]) > kept:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    before = files_under(record)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRIALSEAL_STORE", str(record.parent))
    monkeypatch.setenv("FROZEN_DATABASE", "sqlite:///outcomes.db")

    for step in STEPS[number, name]:
        if int(step["receipt"].split(":")[2]) > kept and step["step"] != "approve":
            take_step(name, step["step"])
    assert before.items() < files_under(record).items()
    assert {entry_of(entry)["format"] for entry in record.glob("[0-9]*")} == {number}
    results, frozen = stored_results(record), stored_results(finished)
    assert len(results) == len(frozen)
    # A wave that is drawn again has fresh entropy, so only the analyses before it can agree.
    redrawn = [path.name for path in finished.glob("*-enrolled") if int(path.name[:4]) > kept]
    before_it = sum(p.name < min(redrawn, default="~") for p in finished.glob("*-analyzed"))
    assert figures(results[:before_it]) == same_figures_as(frozen[:before_it])
    assert trialseal.verify(name).ok
