"""Drawing units as they arrive, from the first wave to the sealed result."""

import hashlib
import json
import shutil

import pandas as pd
import pytest

import trialseal
from cheats import assert_passes
from clinic import BINARY, clinic
from experiments import files_under
from trialseal import InputError
from trialseal.record.entry import StoredEntry
from trialseal.tasks import check_outcomes

pytestmark = pytest.mark.usefixtures("no_pdf")


def site(number):
    return ["North", "South"][number % 2]


def test_each_call_draws_the_new_units_and_leaves_earlier_arms_alone(tmp_path):
    trial, earlier = clinic(tmp_path), []
    for wave, size in enumerate([1, 5, 1], start=1):
        trial.admit(size)
        done = trial.draw(out=tmp_path / "arms.csv")
        rows = pd.read_csv(tmp_path / "arms.csv").values.tolist()
        assert (done.waves, done.new_units, done.units) == (wave, size, len(trial.rows))
        assert rows[: len(earlier)] == earlier
        assert [row[2] for row in rows[len(earlier) :]] == [wave] * size
        earlier = rows
    assert trial.arms().values.tolist() == earlier
    assert list(trial.arms()) == ["unit_id", "arm", "wave"]

    before = files_under(trial.record)
    for name, read in (("again.xlsx", pd.read_excel), ("again.parquet", pd.read_parquet)):
        again = trial.draw(out=tmp_path / name)
        assert read(tmp_path / name).values.tolist() == earlier
    assert (again.new_units, again.receipt, again.arms) == (0, done.receipt, done.arms)
    assert files_under(trial.record) == before
    assert trial.verify(receipt=done.receipt).ok


def test_a_wave_follows_from_its_seed_as_the_format_says(tmp_path):
    (trial := clinic(tmp_path)).admit(40)
    trial.draw()
    logged = json.loads((trial.record / "0002-enrolled/wave.json").read_bytes())
    ids = sorted(row["id"] for row in trial.rows)
    parts = [
        (trial.record / "0001-registered/plan.json").read_bytes(),
        "\n".join([*ids, ""]).encode(),
    ]
    digests = b"".join(hashlib.sha256(part).digest() for part in parts)
    seed = hashlib.sha256(b"trialseal-wave-1" + digests + bytes.fromhex(logged["entropy"])).digest()
    keys = hashlib.shake_256(seed + b"coin").digest(8 * 40)[::8]
    assert logged["seed"] == seed.hex()
    assert trial.arms()["arm"].tolist() == ["drug" if key < 128 else "control" for key in keys]


def test_nothing_in_the_store_foretells_the_next_wave(tmp_path):
    (trial := clinic(tmp_path)).admit(3)
    trial.draw()
    shutil.copytree(trial.store, tmp_path / "twin")
    trial.admit(80)
    trial.draw()
    first, trial.store = trial.arms(), tmp_path / "twin"
    trial.draw()
    assert first[:3].equals(trial.arms()[:3])
    assert not first.equals(trial.arms())


@pytest.mark.parametrize(("method", "strata"), [("bernoulli", 2), ("complete", 6)])
def test_a_look_takes_the_waves_before_its_date_and_the_close_takes_all(tmp_path, method, strata):
    trial = clinic(
        tmp_path,
        method=method,
        arms=3,
        top='subgroups = ["sex"]',
        design='strata = ["site"]\ncluster = "home"',
        metrics=BINARY + 'adjust = ["age", "sex"]',
    )
    columns = {"home": lambda n: n // 2, "site": lambda n: site(n // 2), "age": lambda n: n / 2}
    for day, sexes in ((1, "FM"), (2, "fm"), (9, "FM")):
        trial.admit(48, sex=lambda n, sexes=sexes: sexes[n % 2], **columns)
        trial.draw(day)
    table = trial.observe()
    look = trial.look(1)
    assert look.arms == table[table["wave"] < 3]["arm"].value_counts().to_dict()
    assert [(rows.reason, rows.rows) for rows in look.left_out["units"]] == [("after-cutoff", 48)]
    assert "leaves out the 1 wave, with 48 units" in look.report_html.read_text(encoding="utf-8")

    final = trial.analyze()
    assert (final.units, final.strata, sum(final.clusters.values())) == (144, strata, 72)
    assert {each.level for each in final.subgroups} == {"F", "M"}
    table = table.merge(pd.DataFrame(trial.rows), left_on="unit_id", right_on="id")
    assert table.groupby("home")["arm"].nunique().max() == 1
    if method == "complete":
        assert set(table.groupby(["wave", "site", "arm"]).size()) == {8}
        means = table.groupby("arm")["y"].mean()
        assert final.results[0].unadjusted == pytest.approx(means["drug"] - means["control"])
    assert_passes(trial.record)


def test_fixed_size_waves_are_strata_even_where_the_plan_names_none(tmp_path):
    trial = clinic(tmp_path, method="mbcr")
    for size in (2, 7, 10):
        trial.admit(size)
        trial.draw()
    table = trial.observe()
    means = table.groupby(["wave", "arm"])["y"].mean().unstack()
    weighted = ((means["drug"] - means["control"]) * [2, 7, 10]).sum() / 19
    final = trial.analyze()
    assert (final.strata, final.results[0].estimate) == (3, pytest.approx(weighted))
    assert final.results[0].method in ("betting", "mixture")
    assert_passes(trial.record)


def test_enrolment_goes_on_after_a_look_and_ends_with_a_stop(tmp_path):
    (trial := clinic(tmp_path)).admit(20)
    trial.draw()
    trial.observe()
    trial.look(1)
    trial.admit(2)
    with pytest.raises(trialseal.TrialsealError, match="clock is before the date of look 1"):
        trial.draw(3)
    assert trial.draw(9).units == 22
    assert trial.stop().units == 20
    trial.admit(1)
    with pytest.raises(InputError, match="has ended"):
        trial.draw(10)
    assert_passes(trial.record)


def test_a_look_that_cannot_be_sealed_halts_no_enrolment(tmp_path, monkeypatch):
    def fail(*_):
        raise trialseal.TrialsealError("No Pango")

    (trial := clinic(tmp_path)).admit(20)
    trial.draw()
    trial.observe()
    with monkeypatch.context() as patch, pytest.raises(trialseal.TrialsealError, match="Pango"):  # noqa: PT012
        patch.setattr("trialseal.tasks.render.render_pdf", fail)
        trial.look(1)
    trial.admit(2)
    trial.draw(9)
    assert trial.look(1).units == 20
    assert_passes(trial.record)


def test_a_wave_drawn_while_a_look_reads_its_outcomes_is_not_lost(tmp_path, monkeypatch):
    (trial := clinic(tmp_path)).admit(20)
    trial.draw()
    trial.observe()
    read = check_outcomes.read_outcomes

    def read_while_another_run_draws(*args, **options):
        trial.admit(1)
        trial.draw(6)
        return read(*args, **options)

    with monkeypatch.context() as patch, pytest.raises(trialseal.TrialsealError, match="again"):  # noqa: PT012
        patch.setattr(check_outcomes, "read_outcomes", read_while_another_run_draws)
        trial.look(1)
    trial.observe()
    assert trial.look(1).units == 21


def test_frames_and_one_table_for_units_and_outcomes(tmp_path):
    trial = clinic(tmp_path, units='balance = ["age"]')
    trial.edit_plan('[outcomes]\nsource = "outcomes.csv"\n', "")
    trial.edit_plan('source = "units.csv"\n', "")
    table = pd.DataFrame({"id": range(30), "age": [None, *range(29)], "y": [0, 1] * 15})
    for size in (1, 29):
        trial.draw(units=table[:size].drop(columns="y"))
    final = trial.analyze(units=table)
    assert final.units == 29
    assert [(rows.reason, rows.rows) for rows in final.left_out["units"]] == [("not-randomized", 1)]
    assert trial.analyze(units=table.assign(y=1), amend="A wrong export").amendments == 1
    assert_passes(trial.record)


@pytest.mark.parametrize("note", [None, b"", b"p000\t1\t7\t\t\t\n" * 9])
def test_the_unsigned_list_of_earlier_units_is_only_a_shortcut(tmp_path, note):
    trial = clinic(tmp_path)
    for _ in range(3):
        trial.admit(1)
        trial.draw()
    arms, (path,) = trial.arms(), trial.store.glob(".work/trial/waves.tsv")
    path.unlink() if note is None else path.write_bytes(note)
    assert trial.arms().equals(arms)
    trial.admit(1)
    assert trial.draw().new_units == 1
    assert_passes(trial.record)


def test_a_wave_reads_no_more_entries_after_many_waves_than_after_few(tmp_path, monkeypatch):
    trial, signed, read, counts = clinic(tmp_path), StoredEntry.signed, set(), []
    monkeypatch.setattr(StoredEntry, "signed", lambda self: read.add(self.name) or signed(self))
    for _ in range(12):
        read.clear()
        trial.admit(1)
        trial.draw(out=tmp_path / "arms.csv")
        counts.append(len(read))
    assert counts[-1] == counts[3] <= 3


def test_the_plan_says_where_the_arms_go(tmp_path):
    trial = clinic(tmp_path, metrics=BINARY + '[waves]\nout = "pharmacy.csv"')
    trialseal.register(trial.plan, store=trial.store)
    assert trial.arms().empty
    trial.admit(2)
    assert trial.draw().out == tmp_path / "pharmacy.csv"
    assert pd.read_csv(tmp_path / "pharmacy.csv")["wave"].tolist() == [1, 1]
