"""Records that an earlier state of the code wrote. If these fail, so do users' records."""

import json
import shutil

import numpy as np
import pytest

import trialseal
from experiments import ROOT, files_under
from forgery import run_script, script_passes

FROZEN = ROOT / "tests" / "frozen" / "format-1"
RECEIPTS = json.loads((FROZEN / "receipts.json").read_bytes())


def unpacked(name, folder):
    shutil.unpack_archive(FROZEN / f"{name}.zip", folder)
    return folder / f"{name}-bundle"


@pytest.mark.parametrize(
    ("name", "provenance", "last"),
    [("witnessed", "witnessed", "0008"), ("elsewhere", "elsewhere-after-outcomes", "0005")],
)
def test_a_frozen_bundle_passes_every_check(tmp_path, name, provenance, last):
    bag = unpacked(name, tmp_path)
    found = trialseal.verify(
        FROZEN / f"{name}.zip",
        receipt=RECEIPTS[name],
        key=FROZEN / "signer.pub",
        pdf=bag / f"data/{last}-sealed/report.pdf",
    )
    # Where only `script` fails, add the digest of the bundle's file to bag.SHIPPED_EARLIER.
    assert [check for check in found.checks if check.status != "passed"] == []
    assert (found.provenance, found.receipt) == (provenance, RECEIPTS[name][-1])
    assert script_passes(bag, found.receipt)


@pytest.mark.parametrize("name", RECEIPTS)
def test_a_frozen_record_can_be_amended_today(tmp_path, name):
    bag, store = unpacked(name, tmp_path), tmp_path / "store"
    before = files_under(shutil.copytree(bag / "data", store / name))
    table = trialseal.read_assignment(name, store=store).drop(columns="arm")
    table["converted"], table["spend"] = np.arange(len(table)) % 2, 12.5

    amended = trialseal.analyze(name, store=store, outcomes=table, amend="A later correction")
    assert before.items() < files_under(store / name).items()
    found = trialseal.verify(name, store=store, receipt=[*RECEIPTS[name], amended.receipt])
    assert (found.ok, len(found.keys)) == (True, 2)
    assert run_script(bag / "verify.py", store / name).returncode == 0
