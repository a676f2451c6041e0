"""From a plan to a sealed record, in process."""

import os
import shutil

import pandas as pd
import pytest

import trialseal
from experiments import command, drawn_here, files_under, made_elsewhere
from forgery import rebuild, script_passes, set_in
from trialseal import InputError


@pytest.fixture(scope="module")
def sealed_once(tmp_path_factory):
    trial = drawn_here(tmp_path_factory.mktemp("sealed"))
    trial.seal()
    return trial.folder


@pytest.fixture
def sealed(sealed_once, tmp_path):
    trial = drawn_here(tmp_path)
    shutil.copytree(sealed_once, tmp_path, dirs_exist_ok=True)
    return trial


def test_1001_units_with_100_treated(tmp_path):
    trial = drawn_here(tmp_path, units=1001, arms="control = 901, treatment = 100")
    assert trial.assign(out=tmp_path / "arms.csv").arms == {"control": 901, "treatment": 100}
    table = trial.write_outcomes()
    exported = pd.read_csv(tmp_path / "arms.csv")
    assert exported.to_dict("list") == table[["unit_id", "arm"]].to_dict("list")

    found = trial.analyze()
    means = table.groupby("arm")[["converted", "spend"]].mean()
    expected = (means.loc["treatment"] - means.loc["control"]).to_dict()
    assert {result.metric: result.estimate for result in found.results} == pytest.approx(expected)
    assert [(r.method, r.alpha) for r in found.results] == [("exact", 0.025), ("betting", 0.025)]
    assert found.results[1].not_applicable.keys() == {"exact"}
    assert found.report.read_bytes().startswith(b"%PDF")
    assert trial.verify(receipt=found.receipt, pdf=found.report).ok


@pytest.mark.parametrize("method", ["mbcr", "complete", "bernoulli"])
def test_asking_again_returns_the_same_assignment(tmp_path, method):
    trial = drawn_here(tmp_path, arms="control = 1, treatment = 3", design=f'method = "{method}"')
    first = trial.assign(out=tmp_path / "first.csv")
    second = trialseal.assign("trial", store=trial.store, out=tmp_path / "second.csv")
    assert first.receipt == second.receipt
    assert first.out.read_bytes() == second.out.read_bytes()
    assert first.arms["treatment"] == pytest.approx(150, abs=40 if method == "bernoulli" else 0)
    assert trial.verify().provenance == "self-drawn"


def test_two_registrations_draw_differently_unless_the_seed_is_chosen(tmp_path):
    def drawn(name, design):
        trial = drawn_here(tmp_path / name, design=design)
        provenance = trial.assign().provenance
        return provenance, trialseal.read_assignment("trial", store=trial.store)["arm"].tolist()

    assert drawn("a", "") != drawn("b", "")
    chosen = drawn("c", f'seed = "{"ab" * 32}"')
    assert chosen == drawn("d", f'seed = "{"ab" * 32}"')
    assert chosen[0] == "chosen"


def test_a_witness_supplies_its_value_after_the_receipt_and_only_once(tmp_path):
    trial = drawn_here(tmp_path, design='witness = "Internal audit"')
    with pytest.raises(InputError, match="must hold the receipt"):
        trial.assign(witness="too early")
    receipt = trialseal.register(trial.plan, store=trial.store).receipt
    with pytest.raises(InputError, match=receipt):
        trial.assign()
    shutil.copytree(trial.store, tmp_path / "copy")

    assert trial.assign(witness="heads").provenance == "witnessed"
    assert trial.assign().receipt == trial.assign(witness="heads").receipt
    with pytest.raises(InputError, match="drawn only once"):
        trial.assign(witness="tails")
    assert trial.verify(receipt=receipt).ok

    trialseal.assign("trial", store=tmp_path / "copy", witness="tails")
    heads, tails = (
        trialseal.read_assignment("trial", store=tmp_path / s) for s in ("store", "copy")
    )
    assert not heads.equals(tails)


def test_a_registered_plan_cannot_change(sealed):
    sealed.edit_plan("[0, 100]", "[0, 101]")
    with pytest.raises(InputError, match=r"cannot change.*metrics\.spend\.bounds"):
        sealed.analyze()


def test_a_registered_roster_cannot_change_but_its_rows_may_move(sealed):
    path = sealed.folder / "units.csv"
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, *reversed(rows)]))
    assert sealed.assign().units == 200
    path.write_text("\n".join([header, *rows[1:]]))
    with pytest.raises(InputError, match="199 now, 200 registered"):
        sealed.assign()


def test_a_corrected_path_and_a_moved_store_are_no_change_of_plan(tmp_path):
    trial = drawn_here(tmp_path / "old")
    trial.assign()
    trial.write_outcomes()
    trial.outcomes.rename(trial.folder / "export.csv")
    trial.edit_plan("outcomes.csv", "export.csv")
    trialseal.register(trial.plan, store=trial.store)
    trial.folder.rename(tmp_path / "new")
    assert trialseal.analyze("trial", store=tmp_path / "new" / "store").units == 200


def test_no_analysis_before_the_close(tmp_path):
    trial = drawn_here(tmp_path, top="closes_at = 2999-01-01T00:00:00Z")
    trial.assign()
    trial.outcomes.write_text("never read")
    with pytest.raises(InputError, match="open until 2999-01-01"):
        trial.analyze()


def test_the_same_outcomes_again_change_nothing(sealed):
    before = files_under(sealed.record)
    shuffled = pd.read_csv(sealed.outcomes).sample(frac=1, random_state=0)
    again = sealed.analyze(outcomes=shuffled)
    assert again == sealed.analyze(amend="nothing is different")
    sealed.outcomes.unlink()
    assert again == sealed.analyze()
    assert files_under(sealed.record) == before


def test_other_outcomes_need_a_reason_and_keep_the_earlier_report(sealed):
    first, before = sealed.analyze(), files_under(sealed.record)
    sealed.write_outcomes(seed=1)
    with pytest.raises(InputError, match="--amend REASON"):
        sealed.analyze()
    with pytest.raises(InputError, match="needs a reason"):
        sealed.analyze(amend=" ")

    second = sealed.analyze(amend="Refunds were left out")
    assert second.amendments == 1
    assert second.results != first.results
    assert before.items() < files_under(sealed.record).items()
    assert "Refunds were left out" in second.report_html.read_text(encoding="utf-8")
    assert sealed.verify(receipt=[first.receipt, second.receipt], pdf=second.report).ok
    assert "SUPERSEDED" in sealed.verify(pdf=first.report).checks[-1].detail


def test_refused_outcomes_leave_the_plan_unregistered_so_that_it_can_be_mended(tmp_path):
    by_arm = {"control": [1, 2, 30], "treatment": [3, 4, 5]}
    trial = made_elsewhere(tmp_path, by_arm, metric="bounds = [0, 10]")
    with pytest.raises(InputError, match="30"):
        trial.analyze()
    assert not trial.store.exists()
    trial.edit_plan("[0, 10]", '[0, 10]\noutside = "clip"')
    found = trial.analyze()
    assert found.results[0].estimate == pytest.approx(4 - 13 / 3)
    assert found.provenance == "elsewhere-after-outcomes"


@pytest.mark.parametrize(("outcomes_exist", "when"), [(False, "before"), (True, "after")])
def test_an_assignment_made_elsewhere_says_when_it_was_registered(tmp_path, outcomes_exist, when):
    trial = drawn_here(tmp_path)
    trial.edit_plan('id = "unit_id"', 'id = "unit_id"\narm = "arm"')
    (tmp_path / "units.csv").write_text("unit_id,arm\na,control\nb,treatment\n")
    if outcomes_exist:
        trial.outcomes.write_text("unit_id,converted,spend\na,0,0\nb,1,5\n")
    trialseal.register(trial.plan, store=trial.store)
    assert trial.verify().provenance == f"elsewhere-{when}-outcomes"


def test_frames_stand_in_for_files(tmp_path):
    trial = drawn_here(tmp_path)
    (tmp_path / "units.csv").unlink()
    trial.assign(units=pd.DataFrame({"unit_id": ["007", "7", "NA", "x"]}))
    table = trialseal.read_assignment("trial", store=trial.store)
    assert table["unit_id"].tolist() == ["007", "7", "NA", "x"]
    outcomes = table.assign(converted=table["arm"] == "treatment", spend=1.5)
    assert [result.estimate for result in trial.analyze(outcomes=outcomes).results] == [1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top": "alpha = 0.95"}, "for 95% confidence write 0.05"),
        ({"units": 4, "arms": "control = 99, treatment = 1"}, "leaves 'treatment' empty"),
        ({"units": 4, "arms": "control = 1, treatment = 99"}, "leaves 'control' empty"),
        (
            {"units": 2, "metrics": '[[metrics]]\nname="y"\nbounds=[0,1]\ninterval="studentized"'},
            "two batches or more",
        ),
        ({"metrics": '[[metrics]]\nname="y"\nbounds=[0,1]\ninterval="exact"'}, "declared binary"),
        ({"metrics": '[[metrics]]\nname="y"\nbounds=[0,1]\ninterval="neyman"'}, "never decides"),
    ],
)
def test_a_plan_that_cannot_be_carried_out_is_not_registered(tmp_path, options, message):
    trial = drawn_here(tmp_path, **options)
    with pytest.raises(InputError, match=message):
        trial.assign()
    assert not trial.store.exists()


@pytest.mark.parametrize("name", ["units.csv", "outcomes.csv", "store/trial/arms.csv", "arms.doc"])
def test_a_bad_export_is_refused_before_the_draw(tmp_path, name):
    trial = drawn_here(tmp_path)
    before = files_under(tmp_path)
    with pytest.raises(InputError):
        trial.assign(out=tmp_path / name)
    assert files_under(tmp_path) == before


def test_without_pango_the_html_is_written_and_the_next_run_seals(tmp_path):
    trial = drawn_here(tmp_path)
    trial.assign()
    trial.write_outcomes()
    (tmp_path / "weasyprint.py").write_text("raise OSError('cannot load library libpango')")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    done = command("analyze", trial.plan, "--store", trial.store, PYTHONPATH=path)
    html = trial.store / ".work" / "trial" / "report.html"
    assert done.returncode == 1
    assert "Pango is missing" in done.stderr
    assert str(html) in done.stderr
    assert trial.verify().state == "analyzed"
    unsealed = html.read_bytes()
    assert trial.analyze().report_html.read_bytes() == unsealed


def test_one_slip_in_a_short_column_of_numbers_does_not_make_it_categories(tmp_path):
    trial = made_elsewhere(tmp_path, {}, metric='kind = "binary"', units='balance = ["age"]')
    ages = ["about 31", 45, 28, 52, 39, 61]
    rows = [f"{'control' if row % 2 else 'new'},0,{age}" for row, age in enumerate(ages)]
    (tmp_path / "units.csv").write_text("\n".join(["arm,y,age", *rows]))
    with pytest.raises(InputError, match="'age' is not a number"):
        trial.analyze()


@pytest.mark.parametrize(("header", "when"), [("Total Spend", "after"), ("age", "before")])
def test_outcomes_in_the_units_table_are_seen_under_any_header_that_is_read(tmp_path, header, when):
    trial = made_elsewhere(tmp_path, {}, metric='column = "total_spend"\nbounds = [0, 99]')
    (tmp_path / "units.csv").write_text(f"arm,{header}\ncontrol,31\ntreatment,45\n")
    trialseal.register(trial.plan, store=trial.store)
    assert trial.verify().provenance == f"elsewhere-{when}-outcomes"


def test_a_draw_that_is_replayed_beside_the_reading_is_checked_and_used(tmp_path, monkeypatch):
    monkeypatch.setattr("trialseal.flows.head_start.WORTH_THREADS", 1)
    honest, forged = drawn_here(tmp_path / "honest"), drawn_here(tmp_path / "forged")
    honest.seal()
    assert script_passes(honest.record)

    forged.assign()
    forged.write_outcomes()
    set_in(forged.record / "0002-assigned/seed-log.json", "seed", "ab" * 32)
    rebuild(forged.record, start=2)
    with pytest.raises(trialseal.TrialsealError, match="a replay gives another seed"):
        forged.analyze()
