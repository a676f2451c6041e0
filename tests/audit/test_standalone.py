"""The stand-alone script agrees with the product, wherever a method may decide."""

import ast
import json
import random
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from scipy.stats import hypergeom

import trialseal
from experiments import PUBLIC_DATA, ROOT, drawn_here, made_elsewhere, needs_public_data
from forgery import run_script, script_passes
from trialseal.audit import standalone
from trialseal.flows.pipeline import Runner, analyze_experiment
from trialseal.stats.methods.registry import METHOD_VERSIONS, Setting, ruled_out_by_design
from trialseal.tasks.render import render

# name: the plan's keys
KINDS = {
    "yes": 'kind = "binary"',
    "gaps": 'kind = "binary"\nmissing = "worst-case"\nrole = "guardrail"\nmargin = 0.2',
    "cost": 'bounds = [-5, 20]\noutside = "clip"\nmissing = "worst-case"\nbetter = "lower"',
    "filled": 'bounds = [-50, 90]\nmissing = 1.5\nrole = "secondary"\nmargin = 2',
}


class _Analyzed(Exception):
    pass


class _UpToTheReport(Runner):
    def __call__(self, step, *args, **kwargs):
        if step is render:
            raise _Analyzed
        return step(*args, **kwargs)


def analyze(plan, store, **options):
    with suppress(_Analyzed):
        analyze_experiment(_UpToTheReport(), plan, store, **options)


def every_metric(estimand, design, arms):
    metrics = []
    for column, keys in KINDS.items():
        setting = Setting(
            estimand=estimand,
            binary="binary" in keys,
            bernoulli=design == "bernoulli",
            other_arms=arms > 2,
        )
        metrics += [
            f'[[metrics]]\nname = "{column} {method}"\ncolumn = "{column}"\n'
            f'interval = "{method}"\n{keys}\n'
            for method in METHOD_VERSIONS
            if method != "neyman" and not ruled_out_by_design(method, setting)
        ]
    return metrics


@pytest.mark.parametrize("estimand", ["sample", "population"])
@pytest.mark.parametrize(
    ("design", "units", "arms"),
    [
        ("mbcr", 300, "control = 1, treatment = 1"),
        ("mbcr", 301, "control = 201, treatment = 100"),  # batches of two sizes
        ("mbcr", 298, "control = 100, treatment = 198"),  # two controls in the last batch
        ("complete", 299, "control = 199, treatment = 100"),  # one treated in the last batch
        ("complete", 400, 'control = 0.4, Z = 0.25, "ä" = 0.35'),
        ("bernoulli", 400, "control = 0.7, treatment = 0.3"),
        ("bernoulli", 400, "control = 1, treatment = 2"),
        ("bernoulli", 400, "control = 1, b = 1, a = 3"),
        ("bernoulli", 6, "control = 5, treatment = 1"),  # with this seed, an empty arm
    ],
)
def test_every_method_that_may_decide(tmp_path, capsys, estimand, design, units, arms):
    metrics = every_metric(estimand, design, arms.count("="))
    trial = drawn_here(
        tmp_path,
        units=units,
        arms=arms,
        top=f'estimand = "{estimand}"\nalpha = 0.4',
        design=f'method = "{design}"\nseed = "{"02" * 32}"',
        metrics="".join(metrics),
    )
    assert (min(trial.assign().arms.values()) == 0) == (units == 6)
    table = trialseal.read_assignment(trial.id, store=trial.store)
    treated, chance = table.pop("arm") != "control", np.random.default_rng(units)

    def with_gaps(values):
        return np.where(chance.random(units) < 0.03, np.nan, values)

    table["yes"] = (chance.random(units) < 0.1 + 0.7 * treated).astype(int)
    table["gaps"] = with_gaps(chance.random(units) < 0.8 - 0.7 * treated * (units % 2))
    table["cost"] = with_gaps(chance.normal(14 * treated, 5))
    table["filled"] = with_gaps(chance.uniform(-40, 20, units) + 60 * treated)
    analyze(trial.plan, trial.store, outcomes=table)
    assert script_passes(trial.record), capsys.readouterr().out
    assert capsys.readouterr().out.count("0004-analyzed: ") == len(metrics) * arms.count(",")


@pytest.mark.parametrize(
    "by_arm",
    [
        {"treatment": [1], "control": [0]},
        {"treatment": [1] * 40, "control": [0] * 30},
        {"treatment": [None] * 3, "control": [0, 1]},
        {"z": [1, 0] * 9, "control": [0] * 20, "a": [1] * 25},
    ],
    ids=["two units", "no variance", "no outcomes", "three arms"],
)
@pytest.mark.parametrize("method", ["exact", "betting"])
def test_an_assignment_made_elsewhere(tmp_path, capsys, by_arm, method):
    metric = f'kind = "binary"\nmissing = "worst-case"\ninterval = "{method}"'
    trial = made_elsewhere(tmp_path, by_arm, metric=metric)
    analyze(trial.plan, trial.store)
    assert script_passes(trial.record), capsys.readouterr().out
    assert capsys.readouterr().out.count("0004-analyzed: ") == len(by_arm) - 1


def test_a_narrow_range_far_from_zero(tmp_path, capsys):
    chance = np.random.default_rng(0)
    by_arm = {arm: 1e11 + chance.random(50) for arm in ("control", "treatment")}
    trial = made_elsewhere(tmp_path, by_arm, metric="bounds = [100000000000, 100000000001]")
    analyze(trial.plan, trial.store)
    assert script_passes(trial.record), capsys.readouterr().out


GROUPINGS = {
    "strata": ('strata = ["site", "sex"]', "mbcr", "control = 2, treatment = 1"),
    "pairs": ('strata = ["pair"]', "complete", "control = 1, treatment = 1"),
    "clusters": ('cluster = "home"', "mbcr", "control = 1, treatment = 1"),
    "both, three arms": (
        'strata = ["site"]\ncluster = "home"',
        "mbcr",
        "control = 2, a = 1, b = 1",
    ),
    "coins in pairs": ('strata = ["pair"]', "bernoulli", "control = 1, treatment = 1"),
    "none": ("", "bernoulli", "control = 2, treatment = 3"),
}


@pytest.mark.parametrize("grouping", GROUPINGS)
def test_designs_with_covariates_subgroups_and_gaps(tmp_path, capsys, grouping):
    keys, method, arms = GROUPINGS[grouping]
    n, chance = 480, np.random.default_rng(len(grouping))
    metrics = [
        'adjust = ["before", "sex"]\nmissing = "exclude"',
        'adjust = ["before"]\nmissing = "worst-case"\ninterval = "mixture"',
        'missing = "worst-case"\ninterval = "betting"\nrole = "secondary"',
        *(['missing = "exclude"\ninterval = "studentized"'] * (grouping in ("strata", "none"))),
    ]
    trial = drawn_here(
        tmp_path,
        arms=arms,
        top='alpha = 0.4\nsubgroups = ["age"]',
        design=f'method = "{method}"\nseed = "{"03" * 32}"\n{keys}',
        metrics="".join(
            f'[[metrics]]\nname = "y{number}"\ncolumn = "y"\nbounds = [0, 10]\n{metric}\n'
            for number, metric in enumerate(metrics)
        ),
    )
    home, before = np.sort(chance.integers(200, size=n)), chance.uniform(0, 6, n)
    units = pd.DataFrame({"unit_id": chance.permutation(n), "home": home, "site": home % 3})
    units["pair"], units["sex"] = np.arange(n) // 2, chance.choice(["f", "m"], n)
    units["age"] = chance.choice(["young", "old", None], n)
    units["before"] = np.where(chance.random(n) < 0.05, np.nan, before)
    units.to_csv(tmp_path / "units.csv", index=False)
    trial.assign()
    arm = trialseal.read_assignment(trial.id, store=trial.store).set_index("unit_id")["arm"]
    y = before + chance.random(n) + 3 * (arm[units["unit_id"].astype(str)] != "control").to_numpy()
    table = units[["unit_id"]].assign(y=np.where(chance.random(n) < 0.05, np.nan, y))
    analyze(trial.plan, trial.store, outcomes=table)
    assert script_passes(trial.record), capsys.readouterr().out
    whole_and_three_subgroups = 4 * len(metrics) * arms.count(",")
    assert capsys.readouterr().out.count("0004-analyzed: ") == whole_and_three_subgroups


@needs_public_data
@pytest.mark.parametrize(
    ("plan", "table", "count"),
    [("outvote", "outvote_data.csv", 1), ("hillstrom", "hillstrom.csv", 6)],
)
def test_public_experiments(tmp_path, plan, table, count):
    shutil.copy(ROOT / "examples" / "public" / f"{plan}.toml", tmp_path / "plan.toml")
    shutil.copy(PUBLIC_DATA / table, tmp_path)
    analyze(tmp_path / "plan.toml", tmp_path / "store")
    done = run_script(standalone.__file__, tmp_path / "store" / plan)
    assert (done.returncode, done.stdout.count("0004-analyzed: ")) == (0, count)


@pytest.mark.parametrize(
    "case",
    [
        (9, 0, 4, 0),
        (9, 0, 4, 1),
        (9, 9, 4, 4),
        (9, 7, 8, 7),
        (9, 3, 0, 0),
        (10**6, 10**5, 5000, 550),
    ],
)
def test_its_hypergeometric_tail_is_scipys(case):
    n, ones, k, seen = case
    expected = hypergeom.sf(seen - 1, n, ones, k)
    assert standalone.upper_tail(*case) == pytest.approx(expected, rel=1e-9)


def test_its_ed25519_accepts_what_cryptography_signs_and_nothing_else():
    chance = random.Random(0)
    for length in range(6):
        key = Ed25519PrivateKey.from_private_bytes(chance.randbytes(32))
        public, message = key.public_key().public_bytes_raw(), chance.randbytes(length)
        signature = key.sign(message)
        assert standalone.is_signed(public, message, signature)
        assert not standalone.is_signed(public, message + b".", signature)
        twin = int.from_bytes(signature[32:], "little") + standalone.ORDER
        assert not standalone.is_signed(
            public, message, signature[:32] + twin.to_bytes(32, "little")
        )


def test_it_imports_the_standard_library_alone():
    nodes = list(ast.walk(ast.parse(Path(standalone.__file__).read_bytes())))
    modules = [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    modules += ["." * n.level + n.module for n in nodes if isinstance(n, ast.ImportFrom)]
    assert {module.split(".")[0] for module in modules} <= sys.stdlib_module_names


def test_it_keeps_the_studentized_interval_of_format_1():
    vectors = json.loads((ROOT / "tests/stats/vectors.json").read_text(encoding="utf-8"))
    cases = [case for case in vectors["intervals"] if "studentized" in case["expected"]]
    assert cases
    for case in cases:
        units = list(zip(map(bool, case["treated"]), case["outcome"], strict=True))
        ends = standalone.interval("studentized", 1, units, case["alpha"], case["share"] or 0, None)
        assert np.clip(ends, -1, 1) == pytest.approx(case["expected"]["studentized"], abs=1e-9)
