"""Format-2 records as they were released. If these fail, so do users' records."""

import json
import shutil

import pytest

import trialseal
from experiments import ROOT, files_under
from forgery import entry_of, run_script
from frozen_steps import figures, same_figures_as, stored_results, take_step
from trialseal.record.formats import FORMATS
from trialseal.record.ledger import Record, read_record

FROZEN = ROOT / "tests" / "frozen" / "format-2"
STEPS = json.loads((FROZEN / "steps.json").read_bytes())
# How many of each record's entries are kept, so that every stage is met.
UNFINISHED = [
    *(("online", kept) for kept in (1, 2, 3, 4, 8, 9, 11, 12)),
    *(("stopped", kept) for kept in (1, 2, 6, 7)),
    *(("clustered", kept) for kept in (1, 2, 3)),
]


def unpacked(name, folder):
    shutil.unpack_archive(FROZEN / f"{name}.zip", folder)
    shutil.unpack_archive(folder / "bundle.zip", folder)
    return folder / f"{name}-bundle"


@pytest.mark.parametrize("name", STEPS)
def test_a_frozen_bundle_verifies(tmp_path, name):
    bag = unpacked(name, tmp_path)
    receipts = [step["receipt"] for step in STEPS[name]]
    found = trialseal.verify(
        tmp_path / "bundle.zip",
        receipt=receipts,
        key=FROZEN / "signer.pub",
        pdf=max([*bag.glob("data/*/report.pdf"), *bag.glob("data/*/signed.pdf")]),
        tsa_root=FROZEN / "tsa-root.pem",
        signer_root=FROZEN / "signer-root.pem",
    )
    # Where only `script` fails, add the digest of the bundle's file to bag.SHIPPED_EARLIER.
    assert [check for check in found.checks if check.status == "failed"] == []
    passed = {check.name for check in found.checks if check.status == "passed"}
    assert {"script", "signers", "receipt", "draw", "results", "timestamps", "pdf"} <= passed
    assert found.receipt == receipts[-1]
    assert len(found.approvals) == sum(step["step"] == "approve" for step in STEPS[name])
    assert run_script(bag / "verify.py", "--receipt", found.receipt).returncode == 0


def test_the_unfinished_records_cover_every_stage(tmp_path):
    records = {name: read_record(unpacked(name, tmp_path / name) / "data") for name in STEPS}
    met = {Record(tmp_path, records[name].entries[:kept]).stage for name, kept in UNFINISHED}
    met |= {record.stage for record in records.values()}
    assert met == {stage for moves in FORMATS[2].transitions.values() for stage in moves.values()}


@pytest.mark.parametrize(("name", "kept"), UNFINISHED)
def test_an_unfinished_record_is_finished_with_the_same_numbers(
    tmp_path, monkeypatch, no_pdf, name, kept
):
    finished = unpacked(name, tmp_path) / "data"
    record = shutil.copytree(finished, tmp_path / "store" / name)
    for path in [*record.glob("[0-9]*"), *record.glob("timestamps/*")]:
        if int(path.name[:4]) > kept:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    before = files_under(record)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRIALSEAL_STORE", str(record.parent))
    monkeypatch.setenv("FROZEN_DATABASE", "sqlite:///outcomes.db")

    for step in STEPS[name]:
        if int(step["receipt"].split(":")[2]) > kept and step["step"] != "approve":
            take_step(name, step["step"])
    assert before.items() < files_under(record).items()
    assert {entry_of(entry)["format"] for entry in record.glob("[0-9]*")} == {2}
    assert figures(stored_results(record)) == same_figures_as(stored_results(finished))
    assert trialseal.verify(name).ok
