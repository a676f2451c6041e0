import json
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import permutations
from typing import get_args

import numpy as np
import pytest

from experiments import ROOT
from trialseal.stats.designs.draw import reveal_order
from trialseal.stats.designs.items import Items, order_by_group
from trialseal.stats.designs.registry import DesignMethod, Randomizer, design_named
from trialseal.stats.designs.strata import draw_within_strata

VECTORS = json.loads((ROOT / "tests/stats/vectors-designs.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("method", get_args(DesignMethod))
def test_a_design_says_truly_whether_it_fixes_the_sizes(method):
    design, shares = design_named(method), [Fraction(3, 4), Fraction(1, 4)]
    seeds = [bytes([number]) * 32 for number in range(20)]
    treated = {
        int(design.draw(seed, reveal_order(seed, 40), shares, None).arms.sum()) for seed in seeds
    }
    assert (treated == {10}) == design.fixed_sizes


def test_a_name_without_a_design_is_never_drawn():
    with pytest.raises(AssertionError, match="minimization"):
        design_named("minimization")


def test_a_design_inherits_no_draw():
    class Unfinished(Randomizer):
        title, fixed_sizes = "minimization", True

    with pytest.raises(TypeError, match="draw"):
        Unfinished()


@pytest.mark.parametrize("case", VECTORS["draws"])
def test_the_draw_within_strata_gives_the_reference_values(case):
    seed, strata = bytes.fromhex(case["seed"]), np.array(case["stratum"])
    shares = [Fraction(weight, sum(case["weights"])) for weight in case["weights"]]
    drawn = design_named("mbcr").draw(seed, reveal_order(seed, len(strata)), shares, strata)
    assert drawn.arms.tolist() == case["arm"]


@pytest.mark.parametrize(
    ("strata", "eighths"),
    [([0, 1, 0, 1, 0], (4, 4)), ([0, 0, 0, 0, 0], (4, 2, 2)), ([0, 0, 0, 0, 0], (3, 2, 3))],
)
def test_each_item_has_its_planned_chance_in_odd_strata_too(strata, eighths):
    """All orders of the keys, and a rounding key in the middle of each eighth of its range."""
    strata, shares = np.array(strata), [Fraction(count, 8) for count in eighths]
    draws = np.array(
        [
            draw_within_strata(
                strata,
                np.array(ranks, np.uint64) << np.uint64(60),
                np.full(strata.max() + 1, (2 * eighth + 1) << 60, np.uint64),
                shares,
            )
            for ranks in permutations(range(5))
            for eighth in range(8)
        ]
    )
    for arm, share in enumerate(shares):
        assert (draws == arm).sum(axis=0).tolist() == [share * len(draws)] * 5
    # Given the arms' sizes in a stratum, all its assignments are equally likely.
    by_sizes = defaultdict(Counter)
    for arms in draws[:, strata == 0].tolist():
        by_sizes[*sorted(arms)][*arms] += 1
    for sizes, counts in by_sizes.items():
        assert set(counts) == set(permutations(sizes))
        assert len(set(counts.values())) == 1


@pytest.mark.parametrize(("key", "treated"), [(2**65 // 3, 1), (2**65 // 3 + 1, 2)])
def test_the_rounding_is_exact_to_the_last_bit_of_the_key(key, treated):
    # A third of 4 rounds up from a fraction of 2/3, which lies between these two keys.
    strata, keys = np.zeros(4, np.intp), np.arange(4, dtype=np.uint64)
    shares = [Fraction(2, 3), Fraction(1, 3)]
    assert draw_within_strata(strata, keys, np.array([key], np.uint64), shares).sum() == treated


def test_items_are_numbered_by_first_appearance_and_clusters_stay_together():
    items = Items.of(6, np.array([5, 2, 5, 2, 2, 5]), np.array([7, 3, 7, 0, 3, 7]))
    assert (items.count, items.strata.tolist()) == (3, [0, 1, 1])
    assert items.per_unit(np.array([10, 11, 12])).tolist() == [10, 11, 10, 12, 11, 10]
    assert items.units_in_order(np.array([1, 2, 0])).tolist() == [1, 4, 3, 0, 2, 5]
    np.testing.assert_equal(items.means(np.array([1, 4, 2, np.nan, np.nan, 6])), [3, 4, np.nan])


@pytest.mark.parametrize("groups", [3, 1 << 16, 1 << 30])
def test_grouping_is_a_stable_sort(groups):
    numbers = np.random.default_rng(0).choice([0, 1, groups], 500)
    assert order_by_group(numbers).tolist() == sorted(range(500), key=numbers.__getitem__)
