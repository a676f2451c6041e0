"""What is there for speed alone must give the same bits as the plain way."""

import subprocess
import sys
from fractions import Fraction
from math import comb

import numpy as np
import pytest

import trialseal
from trialseal.stats import cells
from trialseal.stats.arrays import pieces
from trialseal.stats.compiled import Loop
from trialseal.stats.methods import betting
from trialseal.stats.methods.betting_guess import guess_bound
from trialseal.stats.methods.exact import upper_tail
from trialseal.stats.methods.search import GRID, last_rejected
from trialseal.stats.threads import gather
from trialseal.stats.units import AssignedUnits


def weighted_bets(n):
    random = np.random.default_rng(0)
    x = random.normal(size=n)
    units = AssignedUnits(
        random.integers(2, size=n).astype(np.uint8), random.integers(40, size=n), None, (x,)
    )
    items = units.compared(1)
    outcome = np.clip(0.5 + 0.3 * x + random.normal(0, 0.1, n), 0, 1)[items.is_treated]
    return betting.weighted_bound(outcome, items.treated, 0.01)


def test_interpreted_and_compiled_loops_give_the_same_bits(monkeypatch):
    found = []
    for steps_left in (10**9, -1):
        monkeypatch.setattr(Loop, "steps_left", steps_left)
        bound = weighted_bets(3000)
        found.append([bound.value(), *bound.bets.x, *bound.bets.floors, *bound.bets.scales])
        assert (Loop.steps_left > 0) == (steps_left > 0)
    assert found[0] == found[1]


def test_cutting_the_cells_into_pieces_changes_no_step(monkeypatch):
    whole = weighted_bets(3000).bets
    monkeypatch.setattr(cells, "pieces", lambda count, _: pieces(count, 50))
    cut = weighted_bets(3000).bets
    assert np.r_[cut.x, cut.floors] == pytest.approx(np.r_[whole.x, whole.floors], abs=1e-12)


@pytest.mark.parametrize("n", [betting.INDEPENDENT, 70_000, 10**6, None])
def test_the_guess_is_close_and_changes_no_result(n):
    rare = 1.0 * (np.random.default_rng(1).random(60_001) < 0.1)
    bound = weighted_bets(120_000) if n is None else betting.plain_bound(rare, n, 0.01)
    blind = last_rejected(bound.bets.rejects)
    assert bound.largest_rejected() == blind
    assert abs(guess_bound(bound.bets, bound.estimate).value - blind) < 0.01 * (
        bound.estimate - blind
    )


def test_candidates_tried_together_fare_as_they_do_alone():
    bound = weighted_bets(3000)
    edge = bound.largest_rejected()
    candidates = [0.99, edge + 1 / GRID, 0.01, edge]  # their games end at different steps
    together = bound.bets.rejects_each(candidates)
    assert together == {candidate: bound.bets.rejects(candidate) for candidate in candidates}
    assert list(together.values()) == [False, False, True, True]


def test_gathering_on_two_threads_is_indexing():
    random = np.random.default_rng(0)
    values, places = random.random(700_000), random.permutation(700_000)[:600_001]
    assert np.array_equal(gather(values, places), values[places])


@pytest.mark.parametrize(
    ("observed", "total", "n"),
    [(1, 1, 2), (30, 0, 70), (30, 70, 70), (60, 50, 70), (400, 900, 3000)],
)
def test_the_hypergeometric_tail_matches_exact_arithmetic(observed, total, n):
    tail = Fraction(0)
    for events in range(observed, -1, -1):
        tail += Fraction(
            comb(total, events) * comb(n - total, observed - events), comb(n, observed)
        )
        assert upper_tail(events, observed, total, n) == pytest.approx(tail, rel=1e-12, abs=1e-300)


def test_a_small_experiment_loads_neither_numba_nor_scipy():
    script = (
        f"import sys, {trialseal.__name__} as t;"
        "t.effect_intervals([0, 1, 1, 1, 0] * 200, [0, 1] * 500, binary=True);"
        "sys.exit(bool({'numba', 'scipy'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
