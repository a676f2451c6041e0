"""Sealed analyses with strata, clusters, covariates, subgroups, excluded outcomes and looks."""

import numpy as np
import pandas as pd
import pytest

import trialseal
from experiments import Trial, online
from trialseal.stats.methods.registry import METHOD_VERSIONS

pytestmark = pytest.mark.usefixtures("no_pdf")


def analyze(folder, table, *, top="", units="", design="", metric=""):
    folder.mkdir(exist_ok=True)
    table.to_csv(folder / "units.csv", index=False)
    (folder / "plan.toml").write_text(
        f'id = "trial"\n{top}\n[units]\nsource = "units.csv"\narm = "arm"\n{units}\n'
        f'[design]\n{design}\n[[metrics]]\nname = "y"\nbounds = [0, 10]\n{metric}\n',
        encoding="utf-8",
    )
    return Trial("trial", folder, folder / "store").analyze()


def households(arms=("control", "treatment")):
    """240 households of one to three people, at four sites."""
    random = np.random.default_rng(0)
    house = np.repeat(np.arange(240), random.integers(1, 4, 240))
    table = pd.DataFrame({"house": house, "site": house // 60})
    table["arm"] = np.array(arms)[house % len(arms)]
    table["before"] = random.uniform(0, 6, len(table)).round(2)
    table["device"] = random.choice(["phone", "laptop", None], len(table))
    gain = 2 * (table["arm"] == "treatment") + (table["device"] == "phone")
    table["y"] = (table["before"] + gain + random.random(len(table))).round(2)
    return table


def mean_difference(table):
    means = table.groupby("arm")["y"].mean()
    return means["treatment"] - means["control"]


DESIGN = 'strata = ["site"]\ncluster = "house"'
ADJUST = 'adjust = ["before", "device"]'


def test_the_function_and_a_sealed_analysis_agree_on_clusters_strata_and_covariates(tmp_path):
    table = households().sample(frac=1, random_state=0)
    analysis = analyze(tmp_path, table, design=DESIGN, metric=ADJUST)
    columns = {"strata": table["site"], "clusters": table["house"]}
    given = table["y"], table["arm"] == "treatment", (0, 10)
    found = trialseal.effect_intervals(*given, **columns, covariates=table[["before", "device"]])
    (sealed,) = analysis.results
    assert (sealed.method, sealed.units) == (found.default, len(table))
    assert list(sealed.intervals) == list(found) == ["betting", "mixture", "neyman"]
    for name, ends in found.items():
        assert dict(sealed.intervals[name]) == pytest.approx(vars(ends), abs=1e-6)
    assert sealed.estimate == pytest.approx(found.estimate)
    assert sealed.unadjusted == pytest.approx(
        trialseal.effect_intervals(*given, **columns).estimate
    )
    assert abs(sealed.estimate - 2) < abs(sealed.unadjusted - 2)
    assert sealed.relative.lower < sealed.relative.ratio < sealed.relative.upper
    assert "as many clusters" in sealed.minimax.note


def test_the_order_of_a_files_rows_changes_nothing(tmp_path):
    table = households(("control", "treatment", "other")).rename_axis("id").reset_index()
    table.loc[::17, "y"] = np.nan
    plan = {
        "top": 'subgroups = ["device"]',
        "units": 'id = "id"',
        "design": DESIGN,
        "metric": f'{ADJUST}\nmissing = "exclude"',
    }
    first = analyze(tmp_path / "a", table, **plan)
    second = analyze(tmp_path / "b", table.sample(frac=1, random_state=1), **plan)
    assert (len(first.results), len(first.subgroups)) == (2, 6)
    assert (first.results, first.subgroups) == (second.results, second.subgroups)


def test_exclude_speaks_of_the_units_with_outcomes_and_gives_the_worst_case_beside_it(tmp_path):
    table = households()
    table.loc[::7, "y"] = np.nan
    excluded, worst = (
        analyze(tmp_path / missing, table, metric=f'missing = "{missing}"').results[0]
        for missing in ("exclude", "worst-case")
    )
    assert (excluded.units, worst.units) == (table["y"].count(), len(table))
    assert excluded.estimate == worst.estimate == pytest.approx(mean_difference(table))
    assert dict(excluded.worst_case) == {"lower": worst.lower, "upper": worst.upper}
    assert worst.worst_case is None
    assert (excluded.verdict, worst.verdict) == ("better", "inconclusive")
    # This interval ignores the order, so the complete rows alone must give it.
    known = table.dropna(subset="y")
    alone = trialseal.effect_intervals(known["y"], known["arm"] == "treatment", (0, 10))
    assert dict(excluded.intervals["serfling"]) == pytest.approx(vars(alone["serfling"]))


def test_strata_that_lack_an_arm_are_left_out_and_counted(tmp_path):
    pairs = pd.DataFrame({"pair": np.arange(200) // 2, "arm": ["control", "treatment"] * 100})
    pairs["y"] = pairs["pair"] % 5 + 4.0 * (pairs["arm"] == "treatment")
    pairs.loc[:5, ["arm", "y"]] = "treatment", 10
    (result,) = analyze(tmp_path, pairs, design='strata = ["pair"]').results
    assert (result.units, result.strata_left_out, result.units_in_strata_left_out) == (194, 3, 6)
    assert (result.method, result.verdict) == ("mixture", "better")
    assert result.estimate == pytest.approx(4)
    assert result.relative.ratio > 1
    assert result.relative.lower is result.relative.upper is None


def test_with_no_stratum_left_there_is_no_estimate_and_the_interval_is_the_whole_range(tmp_path):
    (result,) = analyze(tmp_path, households(), design='strata = ["house"]', metric=ADJUST).results
    assert (result.estimate, result.lower, result.upper, result.units) == (None, -10, 10, 0)
    assert (result.verdict, result.strata_left_out) == ("inconclusive", 240)
    assert "no stratum has outcomes in both arms" in result.note


def test_subgroups_get_the_default_interval_at_the_whole_alpha_and_change_no_result(tmp_path):
    table = households()
    metric = 'interval = "mixture"\n[[metrics]]\nname = "before"\nbounds = [0, 10]'
    with_them = analyze(tmp_path / "a", table, top='subgroups = ["device"]', metric=metric)
    assert with_them.results == analyze(tmp_path / "b", table, metric=metric).results
    assert [(r.method, r.alpha) for r in with_them.results] == [
        ("mixture", 0.025),
        ("betting", 0.025),
    ]
    levels = table.groupby(table["device"].fillna("(missing)"))
    found = {each.level: each for each in with_them.subgroups if each.metric == "y"}
    assert list(found) == ["laptop", "phone", "(missing)"]
    for level, rows in levels:
        each = found[level]
        assert (each.by, each.method, each.alpha, each.units) == (
            "device",
            "betting",
            0.05,
            len(rows),
        )
        assert each.lower < each.estimate == pytest.approx(mean_difference(rows))


def test_a_look_at_a_fixed_roster_covers_the_units_that_had_entered(tmp_path):
    trial = online(tmp_path, roster="fixed")
    look = trial.look(1)
    (early,), (final,) = look.results, trial.analyze().results
    assert (look.units, early.units, look.arms) == (70, 70, {"control": 35, "treatment": 35})
    assert (early.alpha, final.alpha) == pytest.approx((0.0025, 0.045))
    # 31 of the first 35 treated buy, and 4 of the first 35 controls.
    bought, treated = [1] * 31 + [0] * 35 + [1] * 4, [1] * 35 + [0] * 35
    alone = trialseal.effect_intervals(bought, treated, alpha=0.0025, binary=True)["exact"]
    assert (early.lower, early.upper) == pytest.approx((alone.lower, alone.upper))


def test_a_plan_that_a_later_release_registered_is_not_analyzed_with_another_formula(
    tmp_path, monkeypatch
):
    monkeypatch.setitem(METHOD_VERSIONS, "serfling", 9)
    with pytest.raises(trialseal.TrialsealError, match=r"version 9 of the serfling .* upgrade"):
        analyze(tmp_path, households())
