"""Every command on a bucket, and records that move between a bucket and a folder."""

import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import trialseal
from bucket_server import refusal
from experiments import drawn_here, files_under
from forgery import script_passes
from sweep_bench import Bench
from trialseal import InputError
from trialseal.cli.main import main
from trialseal.record.store import Store
from trialseal.schedule import agenda
from trialseal.schedule.agenda import Agenda
from trialseal.tasks.publish import publish


def test_every_command_works_and_overwrites_nothing(in_bucket, bucket, tmp_path, capsys):
    trial, store = in_bucket, in_bucket.store
    assigned = trial.assign(out=f"{bucket.url}/out/arms.csv")
    handed_out = pd.read_csv(io.BytesIO(bucket.get("out/arms.csv")))
    assert handed_out["arm"].tolist() == trial.write_outcomes()["arm"].tolist()
    analysis = trialseal.analyze("trial", store=store)
    assert (assigned.out, analysis.record) == (f"{bucket.url}/out/arms.csv", f"{store}/trial")
    assert analysis.report == f"{store}/trial/0005-sealed/report.pdf"
    trial.write_outcomes(seed=1)
    amended = trialseal.analyze("trial", store=store, amend="A late row")

    bundle = trialseal.export("trial", out=f"{bucket.url}/out/trial.zip", store=store).bundle
    assert trialseal.verify(bundle, receipt=amended.receipt).ok
    trialseal.copy_report("trial", out=f"{bucket.url}/out/copy.html", store=store)
    assert b"trialseal, copy" in bucket.get("out/copy.html")
    assert trialseal.publish(out=f"{bucket.url}/site", store=store).problems == {}
    assert bucket.get("site/experiments/trial/trial-report-2.pdf") == b"%PDF report"
    main(["status", "--store", store, "--json"])
    (status,) = json.loads(capsys.readouterr().out)["experiments"]
    assert (status["state"], status["report"]) == ("sealed", amended.report)

    assert script_passes(bucket.download("store/trial", tmp_path / "copy"), amended.receipt)
    assert (bucket.overwritten, bucket.keys("store/.work/trial/staged")) == ([], [])
    assert not any(b"dummy-" in file or b"PRIVATE KEY" in file for file in bucket.files().values())


def test_a_plain_copy_moves_a_record_either_way(bucket, tmp_path, no_report):
    trial = drawn_here(tmp_path, units=20)
    trialseal.register(trial.plan, store=trial.store)
    url = f"{bucket.url}/store"
    bucket.upload(trial.store, "store")
    receipts = [trialseal.assign("trial", store=url).receipt]
    bucket.download("store", trial.store)
    trial.write_outcomes()
    receipts.append(trialseal.analyze("trial", store=trial.store).receipt)
    bucket.upload(trial.store, "store")  # Its claims now end before its entries do.
    trial.write_outcomes(seed=1)
    receipts.append(trialseal.analyze("trial", store=url, amend="A late row").receipt)
    assert trialseal.verify("trial", store=url, receipt=receipts).ok
    before = files_under(trial.record)
    bucket.download("store", trial.store)
    assert before.items() < files_under(trial.record).items()
    assert trial.verify(receipt=receipts).ok


def test_results_for_a_folder_keep_their_paths(sealed):
    analysis = sealed.analyze()
    again = trialseal.Analysis.model_validate_json(analysis.model_dump_json())
    assert again.record == analysis.record == sealed.record


@pytest.mark.parametrize(
    ("key", "content", "check"),
    [
        ("0002-assigned/assignment.u8", b"changed", "files"),
        ("0002-assigned/entry.json", None, "ledger"),
        ("0002-ingested/entry.json", b"{}", "unlisted"),
        ("0009-sealed/report.pdf", b"%PDF", "unlisted"),
    ],
)
def test_a_changed_deleted_or_added_object_fails_verification(
    in_bucket, bucket, key, content, check
):
    in_bucket.assign()
    key = f"store/trial/{key}"
    bucket.put(key, content) if content else bucket.delete(key)
    assert [each.name for each in in_bucket.verify().checks if each.status == "failed"] == [check]


def test_a_reader_needs_no_right_to_write_and_a_writer_none_to_delete(in_bucket, bucket):
    def deny(*methods):
        bucket.fault = lambda request, forward: (
            refusal(403, "AccessDenied") if request.method in methods else forward()
        )

    deny("DELETE", "POST")
    receipt = in_bucket.seal().receipt
    deny("DELETE", "POST", "PUT")
    assert in_bucket.verify(receipt=receipt).ok
    assert len(trialseal.read_assignment("trial", store=in_bucket.store)) == 20


def test_an_output_replaces_no_record_and_no_other_kind_of_file(in_bucket, bucket):
    in_bucket.assign()
    bucket.put("notes.zip", b"minutes")
    before = bucket.files()
    with pytest.raises(InputError, match="inside the store's records"):
        in_bucket.assign(out=f"{in_bucket.store}/trial/arms.csv")
    with pytest.raises(InputError, match=f"{bucket.url}/notes.zip: this file is no bundle"):
        trialseal.export("trial", out=f"{bucket.url}/notes.zip", store=in_bucket.store)
    with pytest.raises(InputError, match="apart from the store"):
        trialseal.publish(out=bucket.url, store=in_bucket.store)
    assert bucket.files() == before


def sweep(store, runs):
    planned = Agenda(Store(store))
    return {name: planned.sweep(name, runs).action for name in planned.experiments}


def test_a_sweep_leaves_a_sealed_record_alone_until_it_is_written_to(
    bucket, tmp_path, no_report, monkeypatch
):
    monkeypatch.setattr(agenda, "SPOT_CHECKS", 0)
    bench = Bench(tmp_path, store=f"{bucket.url}/store")
    store = bench.trial.store
    assert [sweep(store, bench) for _ in range(2)] == [{"trial": "started"}, {"trial": "running"}]
    bench.complete_run(dies_before_events=True)
    bench.accepts_events = False
    assert [sweep(store, bench) for _ in range(2)] == [{"trial": "not due"}] * 2
    bench.accepts_events = True
    assert (sweep(store, bench), len(bench.sent("sealed"))) == ({"trial": "not due"}, 1)

    index = publish(Store(store), tmp_path / "site").index
    row = index.read_text(encoding="utf-8").partition("<tbody")[2].partition("</tbody>")[0]
    bucket.requests.clear()
    assert sweep(store, bench) == {}
    publish(Store(store), tmp_path / "site", Agenda(Store(store)).skipped)
    assert all(request.lists for request in bucket.requests)
    assert "trial" in row
    assert row in index.read_text(encoding="utf-8")

    bench.trial.write_outcomes(seed=1)
    bench.die_before(trialseal.flows.pipeline.compute, bench._pipeline(), amend="A late row")
    assert sweep(store, bench) == {"trial": "started"}


def test_a_spot_check_finds_damage_to_a_record_at_rest(in_bucket, bucket):
    class Runs:
        send = staticmethod(lambda _: True)

    in_bucket.seal()
    assert sweep(in_bucket.store, Runs) == {"trial": "not due"}
    bucket.put("store/trial/0003-ingested/entry.json", b"{}")
    assert sweep(in_bucket.store, Runs) == {"trial": "damaged"}


def test_appending_costs_the_same_requests_however_long_the_ledger_is(bucket):
    def append(number):
        backend = Store(bucket.url).backend
        bucket.requests.clear()
        assert backend.add_entry("trial", f"{number:04d}-approved", {"entry.json": b"{}"})
        return len(bucket.requests)

    costs = [append(number) for number in range(1, 9)]
    assert len(set(costs[1:])) == 1


def test_a_user_who_names_no_bucket_loads_no_cloud_library(sealed):
    script = (
        "import sys\nfrom trialseal.cli.main import main\n"
        "main(['status', '--store', sys.argv[1]])\nassert 'obstore' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, sealed.store], check=True, capture_output=True)
