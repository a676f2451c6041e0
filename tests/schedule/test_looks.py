"""Interim looks, stops and their events under the sweep, and what `status` says of them."""

import pytest

import trialseal
from shifted_clock import shift_clock
from sweep_bench import DAY, GUARDRAIL, Bench, dates
from trialseal.cli.main import main
from trialseal.flows import pipeline
from trialseal.record import names
from trialseal.schemas.attestations import Approval, PdfSigner
from trialseal.tasks.compute import compute
from trialseal.tasks.read_plan import open_experiment
from trialseal.tasks.seal import seal

pytestmark = pytest.mark.usefixtures("no_pdf")


def look_states(bench):
    return [look.state for look in bench.status.looks]


def test_each_look_runs_once_when_it_is_the_latest_and_then_the_close(tmp_path, monkeypatch):
    bench = Bench(tmp_path, dates(-10, -20, -30, close=-40))
    assert (bench.sweep(), look_states(bench)) == ("not due", ["planned"] * 3)

    shift_clock(monkeypatch, minutes=25)
    assert (bench.status.state, look_states(bench)) == ("open", ["skipped", "due", "planned"])
    assert (bench.sweep(), bench.sweep(), bench.status.state) == ("started", "running", "analyzing")
    found = bench.complete_run()
    assert (bench.sweep(), bench.status.state, bench.status.report) == ("not due", "open", None)
    assert bench.status.looks[1].report == found.report
    assert [(e["look"], e["receipt"]) for e in bench.sent("looked")] == [(2, found.receipt)]
    assert bench.sent("sealed") == []

    shift_clock(monkeypatch, minutes=45)
    assert (bench.sweep(), bench.looks) == ("started", [2, None])
    found = bench.complete_run()
    assert (bench.sweep(), look_states(bench)) == ("not due", ["skipped", "sealed", "skipped"])
    assert [(e["look"], e["receipt"]) for e in bench.sent("sealed")] == [(None, found.receipt)]


def test_a_look_that_could_not_be_started_does_not_block_the_close(tmp_path, monkeypatch):
    def no_deployment(*_):
        raise trialseal.InputError("The deployment look-experiment/default does not exist.")

    bench = Bench(tmp_path, dates(2 * DAY, close=-10))
    with monkeypatch.context() as patch:
        patch.setattr(bench, "start", no_deployment)
        with pytest.raises(trialseal.InputError):
            bench.sweep()
    assert "look-experiment/default" in bench.sent("overdue")[0]["cause"]
    shift_clock(monkeypatch, minutes=15)
    assert (bench.sweep(), bench.looks) == ("started", [None])


@pytest.mark.parametrize("step", [compute, seal])
def test_an_unsealed_look_is_completed_without_its_table(tmp_path, step):
    bench = Bench(tmp_path, dates(10))
    bench.die_before(step, pipeline.look_experiment)
    bench.trial.outcomes.unlink()
    assert (bench.status.state, bench.sweep(), bench.looks) == ("unsealed", "started", [1])
    bench.complete_run()
    assert (bench.sweep(), look_states(bench)) == ("not due", ["sealed"])


def test_a_stop_is_completed_and_then_left_alone(tmp_path, monkeypatch, capsys):
    bench = Bench(tmp_path, dates(10, -10, close=-20), units=400, metrics=GUARDRAIL)
    bench.sweep()
    bench.complete_run()
    bench.die_before(seal, pipeline.stop_experiment, reason="Too many\nrefunds")
    assert (bench.status.state, bench.sweep()) == ("unsealed", "started")
    found = bench.complete_run()
    assert [event.kind for event in bench.events] == ["guardrail-breached", "looked", "sealed"]
    assert bench.sent("sealed")[0]["stopped"] == "Too many\nrefunds"

    shift_clock(monkeypatch, minutes=3 * DAY)
    status = bench.status
    assert (bench.sweep(), status.state, status.overdue) == ("not due", "sealed", False)
    assert (status.report, look_states(bench)) == (found.report, ["sealed", "skipped"])
    main(["status", "trial", "--store", str(bench.store.path)])
    said = capsys.readouterr().out
    assert said.startswith("trial: sealed, stopped\n")
    assert "Reason for stopping: Too many refunds\n" in said
    assert "sealed   converted (treatment): breached\n" in said


def test_a_guardrail_breached_at_the_end_has_its_own_event(tmp_path):
    bench = Bench(tmp_path, dates(close=10), units=400, metrics=GUARDRAIL)
    bench.sweep()
    (result,) = bench.complete_run().results
    (event,) = bench.sent("guardrail-breached")
    ends = {"lower": result.lower, "upper": result.upper}
    assert event["guardrails"] == [{"metric": "converted", "arm": "treatment", **ends}]
    assert len({event.identity for event in bench.events}) == 2


@pytest.mark.parametrize("fault", ["the run dies", "the server refuses"])
def test_the_sweep_sends_the_event_that_a_run_could_not_once(tmp_path, fault):
    bench = Bench(tmp_path)
    bench.sweep()
    bench.accepts_events = False
    found = bench.complete_run(dies_before_events=fault == "the run dies")
    assert bench.sweep() == "not due"
    bench.accepts_events = True
    assert (bench.sweep(), bench.sweep(), len(bench.runs)) == ("not due", "not due", 1)
    assert [(e.kind, e.payload["receipt"]) for e in bench.events] == [("sealed", found.receipt)]


def test_status_tells_an_approval_of_a_look_from_one_of_the_current_report(
    tmp_path, monkeypatch, capsys
):
    def status_text():
        main(["status", "trial", "--store", str(bench.store.path)])
        return capsys.readouterr().out

    def approve():
        experiment = open_experiment("trial", bench.store)
        signer = PdfSigner(name="Quality office", field="Signature", certificate_sha256="0" * 64)
        approval = Approval(report=experiment.record.head.entry.number, signers=(signer,))
        with experiment.writing():
            experiment.append("approved", approval, files={names.SIGNED_PDF: b"%PDF"})

    bench = Bench(tmp_path, dates(10, close=-10))
    trialseal.look("trial", store=bench.store.path)
    approve()
    assert (bench.sweep(), status_text().splitlines()[0]) == ("not due", "trial: open")

    shift_clock(monkeypatch, minutes=15)
    bench.trial.analyze()
    assert "The current report has no approval." in status_text()
    approve()
    assert [approval.current for approval in bench.status.approvals] == [False, True]
    assert status_text().startswith("trial: sealed, approved\n")
