import hashlib
import math
from collections import Counter
from fractions import Fraction
from itertools import combinations, permutations, product

import numpy as np
import pytest

from trialseal.stats.arrays import pieces
from trialseal.stats.designs import draw
from trialseal.stats.designs.layout import batch_layout
from trialseal.stats.designs.seeds import seed_of_given_assignment
from trialseal.stats.sample import Sample

# (n, treated): equal batches; a last batch with one, then two, of the smaller arm; most treated.
PAPER_LAYOUTS = [(6, 2), (7, 2), (5, 2), (7, 3), (6, 4)]


def every_choice_within_batches(layout):
    """Keys that make each possible choice of the smaller arm's places, once."""
    batches = [(run.size, run.from_smaller_arm) for run in layout for _ in range(run.batches)]
    for picks in product(*(combinations(range(size), wanted) for size, wanted in batches)):
        pairs = zip(batches, picks, strict=True)
        keys = [place not in pick for (size, _), pick in pairs for place in range(size)]
        yield np.array(keys, dtype=np.uint64)


def every_draw(n, treated):
    choices = list(every_choice_within_batches(batch_layout(n, min(treated, n - treated))))
    for order in map(np.array, permutations(range(n))):
        for keys in choices:
            yield order, draw.draw_mbcr(order, keys, treated)


def potential_outcomes(n):
    return np.random.default_rng(n).random((2, n))


def batch_estimate(order, assignment, outcomes):
    seen = np.where(assignment == 1, outcomes[1], outcomes[0])
    return Sample(seen[order], assignment[order] == 1, None).batch_estimate


@pytest.mark.parametrize(("n", "treated"), PAPER_LAYOUTS)
def test_mbcr_is_uniform_and_unbiased(n, treated):
    outcomes, counts, estimates = potential_outcomes(n), Counter(), []
    for order, assignment in every_draw(n, treated):
        counts[assignment.tobytes()] += 1
        estimates.append(batch_estimate(order, assignment, outcomes))
    assert {sum(assignment) for assignment in counts} == {treated}
    assert len(counts) == math.comb(n, treated)
    assert len(set(counts.values())) == 1
    assert np.mean(estimates) == pytest.approx((outcomes[1] - outcomes[0]).mean(), abs=1e-12)


def test_mbcr_is_uniform_and_unbiased_where_the_remainder_is_spread():
    """The smallest such case has 11! orders, so each split into batches stands for its orders.

    Order within a batch is immaterial once every choice within it is made.
    """
    n, treated = 11, 5
    layout = batch_layout(n, treated)
    assert layout == ((1, 3, 1), (4, 2, 1))

    def pairings(units):
        if not units:
            yield ()
        for partner in units[1:]:
            rest = [unit for unit in units[1:] if unit != partner]
            yield from ((units[0], partner, *others) for others in pairings(rest))

    # The draw picks places whatever the order, so take the places from it once.
    in_place = np.arange(n)
    places = np.array(
        [draw.draw_mbcr(in_place, keys, treated) for keys in every_choice_within_batches(layout)]
    )
    orders = np.array(
        [
            (*first, *pairs)
            for first in combinations(range(n), 3)
            for pairs in pairings([unit for unit in range(n) if unit not in first])
        ]
    )
    counts = Counter(((1 << orders) @ places.T.astype(int)).ravel().tolist())
    assert {assignment.bit_count() for assignment in counts} == {treated}
    assert len(counts) == math.comb(n, treated)
    assert len(set(counts.values())) == 1

    # Unbiased given the order, which is more than unbiased.
    outcomes = potential_outcomes(n)
    for order in orders[::97]:
        draws = (draw.draw_mbcr(order, k, treated) for k in every_choice_within_batches(layout))
        mean = np.mean([batch_estimate(order, assignment, outcomes) for assignment in draws])
        assert mean == pytest.approx((outcomes[1] - outcomes[0]).mean(), abs=1e-12)


def test_every_layout_holds_all_units_and_both_arms_in_each_batch():
    for n in range(2, 200):
        for smaller in range(1, n // 2 + 1):
            layout = batch_layout(n, smaller)
            assert sum(run.batches * run.size for run in layout) == n
            assert sum(run.batches * run.from_smaller_arm for run in layout) == smaller
            assert all(run.batches > 0 and run.size > run.from_smaller_arm for run in layout)


@pytest.mark.parametrize("largest", [3, 2**12, 2**20, 2**64 - 1])
def test_the_fast_sort_is_the_stable_sort_even_where_keys_clash(largest, monkeypatch):
    monkeypatch.setattr(draw, "pieces", lambda count: pieces(count, 64))
    keys = np.random.default_rng(0).integers(0, largest, 5000, dtype=np.uint64)
    assert draw.stable_order(keys).tolist() == sorted(range(5000), key=keys.tolist().__getitem__)


def test_arm_sizes_round_half_up_in_exact_arithmetic():
    # In floating point, 0.29 * 50 falls just short of 14.5.
    assert draw.arm_sizes(50, [Fraction(71, 100), Fraction(29, 100)]) == [35, 15]
    assert draw.arm_sizes(1001, [Fraction(9, 10), Fraction(1, 10)]) == [901, 100]


def plain_keys(seed, label, n):
    stream = hashlib.shake_256(seed + label).digest(8 * n)
    return [int.from_bytes(stream[8 * i : 8 * i + 8], "big") for i in range(n)]


def test_three_arms_are_cut_from_the_sorted_keys_with_control_last():
    seed = bytes(range(32))
    ranked = sorted(range(10), key=plain_keys(seed, b"arms", 10).__getitem__)
    assignment = draw.draw_complete(seed, draw.reveal_order(seed, 10), [5, 2, 3])
    assert assignment[ranked].tolist() == [1, 1, 2, 2, 2, 0, 0, 0, 0, 0]


def test_three_bernoulli_arms_take_consecutive_ranges():
    seed, shares = bytes(32), [Fraction(1, 2), Fraction(1, 8), Fraction(3, 8)]
    expected = [1 if k < 2**61 else 2 if k < 2**63 else 0 for k in plain_keys(seed, b"coin", 300)]
    assert draw.draw_bernoulli(seed, 300, shares).tolist() == expected


def test_the_seed_of_a_given_assignment_ignores_the_names_of_arms():
    roster, arms = bytes(32), np.array([2, 0, 2, 1], dtype=np.uint8)
    expected = hashlib.sha256(roster + bytes([0, 1, 0, 2])).digest()
    assert seed_of_given_assignment(roster, arms) == expected
    assert seed_of_given_assignment(roster, 2 - arms) == expected
