"""A stored plan answers to its own format's rules, and a new one to today's.

The release that wrote format 2 sealed the records in frozen/format-2-refused. Both are refused
today: one adjusts a metric for its own column, and one has a window on a log that gives no time.
"""

import shutil

import pytest

import trialseal
from experiments import ROOT, drawn_here, files_under
from forgery import failed, rebuild, run_script, script_passes, set_in
from trialseal import InputError
from trialseal.record import plan_rules

FROZEN = ROOT / "tests" / "frozen" / "format-2-refused"
OUTCOMES = {"own-column": "units.csv", "ignored-window": "log.csv"}
CAUSE = "(total_spend|no column 'entered')"


@pytest.fixture(params=OUTCOMES)
def name(request, tmp_path, monkeypatch):
    """An experiment's files in the current folder, and its record in the store."""
    shutil.unpack_archive(FROZEN / f"{request.param}.zip", tmp_path)
    shutil.unpack_archive(tmp_path / "bundle.zip", tmp_path)
    shutil.copytree(tmp_path / f"{request.param}-bundle/data", tmp_path / "store" / request.param)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRIALSEAL_STORE", str(tmp_path / "store"))
    return request.param


def refuse(plan):
    raise ValueError("no plan will do")


def cut_short(record, kept):
    for entry in sorted(record.iterdir())[kept:]:
        shutil.rmtree(entry)


def test_the_plan_is_refused_today_and_its_record_still_verifies(name, tmp_path):
    if name == "ignored-window":
        trialseal.assign("plan.toml", store="new-store")
    with pytest.raises(InputError, match=CAUSE):
        trialseal.analyze("plan.toml", outcomes=OUTCOMES[name], store="new-store")
    verification = trialseal.verify("bundle.zip")
    assert verification.ok
    assert {"script", "rules", "results"} <= {
        check.name for check in verification.checks if check.status == "passed"
    }
    assert script_passes(tmp_path / "store" / name)
    assert run_script(tmp_path / f"{name}-bundle/verify.py").returncode == 0


@pytest.mark.parametrize(
    ("name", "kept", "by_id"),
    [
        *((name, 2, by_id) for name in OUTCOMES for by_id in (True, False)),
        *(("own-column", kept, True) for kept in (3, 4)),
    ],
    indirect=["name"],
)
def test_an_unfinished_one_is_told_how_to_go_on(name, tmp_path, kept, by_id):
    cut_short(record := tmp_path / "store" / name, kept)
    before = files_under(record)
    with pytest.raises(InputError, match=f"(?s){CAUSE}.*needs a new id"):
        trialseal.analyze(name if by_id else "plan.toml", outcomes=OUTCOMES[name])
    assert files_under(record) == before
    assert trialseal.verify(name).ok
    assert trialseal.assign(name, out="arms.csv").units == 60  # which the way out needs


@pytest.mark.parametrize(
    ("place", "value"), [("interim_alpha", 0.01), ("metrics.0.interval", "exact"), ("units.id", "")]
)
def test_a_forged_plan_that_breaks_its_own_format_fails(name, tmp_path, place, value):
    cut_short(record := tmp_path / "store" / name, 1)
    set_in(record / "0001-registered/plan.json", place, value)
    rebuild(record)
    assert "0001-registered/plan.json" in failed(record)["rules"]


@pytest.mark.parametrize(("since", "verifies"), [(3, False), (4, True)])
def test_a_rule_binds_the_records_from_its_format_on(sealed, monkeypatch, since, verifies):
    monkeypatch.setattr(plan_rules, "RULES", ((since, refuse),))
    assert sealed.verify().ok == verifies


def test_an_unfinished_record_that_breaks_a_later_rule_is_told_how_to_go_on(tmp_path, monkeypatch):
    (trial := drawn_here(tmp_path, units=20)).assign()
    trial.write_outcomes()
    monkeypatch.setattr(plan_rules, "RULES", ((4, refuse),))
    with pytest.raises(InputError, match=r"no plan will do.*still verifies.*must NOT draw again"):
        trial.analyze()
    assert trial.assign(out=tmp_path / "arms.csv").units == 20
    assert trial.verify().ok
