"""The units for a wanted power: by the normal approximation, and by simulation."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

from ..methods.registry import Method
from .allocation import MOST_UNITS, Allocation
from .scenario import Scenario
from .trials import trial_passes

_quantile = NormalDist().inv_cdf

_MOST_TRIALS, _FEWEST_TRIALS, _BLOCK = 2000, 400, 50
_BETTING_UNITS_PER_ESTIMATE = 20_000_000


@dataclass
class Estimate:
    """The trials run so far at one number of units."""

    n: int
    trials: int = 0
    passes: int = 0

    @property
    def power(self) -> float:
        return self.passes / self.trials

    @property
    def error(self) -> float:
        """Half a trial each way keeps this above zero where every trial passed."""
        return _standard_error((self.passes + 0.5) / (self.trials + 1), self.trials)


def _standard_error(chance: float, trials: int) -> float:
    return math.sqrt(chance * (1 - chance) / trials)


def normal_units(allocation: Allocation, truth: Scenario, power: float) -> float:
    variance = truth.variance(truth.treated_mean) / float(allocation.share)
    variance += truth.variance(truth.control_mean) / float(allocation.control_share)
    variance *= 1 - (truth.correlation or 0) ** 2
    return variance * ((_quantile(power) - _quantile(allocation.alpha / 2)) / truth.lead) ** 2


def simulated_units(
    method: Method, allocation: Allocation, truth: Scenario, power: float
) -> tuple[int, Estimate] | None:
    """The units, and the trials behind them. None if `MOST_UNITS` are too few."""
    guess = 1.2 * normal_units(allocation, truth, power) + 4 / (
        allocation.smaller_share * truth.lead
    )
    scale = max(1.0, guess / _most_to_simulate(allocation, truth)) if method == "betting" else 1.0
    # Widths fall as 1/√n, so a lead that is √scale times as long needs 1/scale of the units.
    eased = replace(truth, threshold=truth.threshold - truth.lead * (math.sqrt(scale) - 1))
    start, most = round(guess / scale), int(MOST_UNITS / scale)
    trials = _BETTING_UNITS_PER_ESTIMATE // start if method == "betting" else _MOST_TRIALS
    trials = min(max(trials // _BLOCK * _BLOCK, _FEWEST_TRIALS), _MOST_TRIALS)
    if truth.correlation is not None:  # each trial fits dozens of regressions
        trials = _FEWEST_TRIALS
    # Only long betting loops, which release the interpreter's lock, gain from threads.
    threads = min(8, os.cpu_count() or 1) if method == "betting" and start > 5000 else 1
    with ThreadPoolExecutor(threads) as pool:
        search = _Search(partial(trial_passes, method, allocation, eased), pool, power, trials)
        estimate = search.run(min(start, most), most, -_quantile(allocation.alpha / 2))
    return None if estimate is None else (math.ceil(estimate.n * scale), estimate)


def _most_to_simulate(allocation: Allocation, truth: Scenario) -> float:
    """Enough for about 100 events in the smaller arm, so that widths are near their 1/√n law."""
    variance = min(truth.variance(truth.treated_mean), truth.variance(truth.control_mean))
    return max(100_000, 100 / max(variance * allocation.smaller_share, 100 / 500_000))


class _Search:
    """For an n whose simulated power is the wanted one, or up to two standard errors more."""

    def __init__(
        self, passes: Callable[[int, int], bool], pool: Executor, power: float, trials: int
    ) -> None:
        self.passes, self.pool, self.power, self.trials = passes, pool, power, trials
        self.error = _standard_error(power, trials)
        self.aim = power + self.error / 2

    def run(self, n: int, most: int, critical: float) -> Estimate | None:
        too_few, enough = 1, None
        while True:
            estimate = self._estimate(n)
            if estimate.power < self.power:
                too_few = n
            elif estimate.power <= self.power + 2 * self.error:
                return estimate
            else:
                enough = estimate
            ceiling = enough.n if enough else most + 1
            if ceiling - too_few <= max(1, ceiling // 500):
                break
            n = min(self._next(estimate, critical), most)
            if not too_few < n < ceiling:
                n = (too_few + ceiling) // 2
        while enough and enough.trials < self.trials:
            self._add_block(enough)
        return enough

    def _next(self, estimate: Estimate, critical: float) -> int:
        """A step along the normal power curve, of at least 2% and at most a factor of 4."""
        reached = _quantile(min(max(estimate.power, 0.01), 0.999)) + critical
        wanted = _quantile(self.aim) + critical
        factor = (wanted / min(max(reached, wanted / 2), wanted * 2)) ** 2
        if estimate.power < self.power:
            return math.ceil(estimate.n * max(factor, 1.02))
        return math.floor(estimate.n * min(factor, 0.98))

    def _estimate(self, n: int) -> Estimate:
        """Stops early only where n is plainly wrong."""
        estimate = Estimate(n)
        while estimate.trials < self.trials:
            self._add_block(estimate)
            if abs(estimate.power - self.aim) > 3 * _standard_error(self.power, estimate.trials):
                break
        return estimate

    def _add_block(self, estimate: Estimate) -> None:
        block = range(estimate.trials, estimate.trials + _BLOCK)
        estimate.passes += sum(self.pool.map(partial(self.passes, estimate.n), block))
        estimate.trials += _BLOCK
