"""The items of one comparison: clusters if those were randomized, and else units.

Nothing here depends on an outcome.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import ArmNumbers, Codes, Flags, Floats, Indices
from .cells import Cells
from .designs.items import by_first_appearance
from .regression import Line, fit_line
from .stratum_batches import StratumBatches


class ComparedItems:
    """For treatment arm `arm` against control: the items of all arms, in reveal order.

    `kept` marks the units that remain, if any strata were left out. Strata are numbered by first
    appearance. `sizes` are the items' numbers of units over the mean of that number. `covariates`
    has a row for each one that varies, scaled to mean 0 and standard deviation 1.
    """

    def __init__(
        self,
        arm: int,
        arms: ArmNumbers,
        strata: Codes | None,
        clusters: Codes | None,
        covariates: tuple[Floats | Flags, ...] | None,
        kept: Flags | None,
        strata_left_out: int,
    ) -> None:
        self.stratified, self.clustered = strata is not None, clusters is not None
        self.adjusted = covariates is not None
        self.kept, self.strata_left_out, self.units = kept, strata_left_out, len(arms)
        self.units_left_out = 0 if kept is None else len(kept) - self.units

        self._first_units: Indices | None = None
        self.unit_counts: Indices | None = None
        if clusters is not None and self.units:
            self._first_units = np.flatnonzero(np.diff(clusters.astype(np.intp), prepend=-1))
            self.unit_counts = np.diff(self._first_units, append=self.units)
        firsts = slice(None) if self._first_units is None else self._first_units
        self.is_treated: Flags = arms[firsts] == arm
        self.is_control: Flags = arms[firsts] == 0
        self.count = len(self.is_treated)
        self.sizes: Floats = np.broadcast_to(1.0, self.count)
        if self.unit_counts is not None:
            self.sizes = self.unit_counts / self.unit_counts.mean()
        self.strata: Indices = np.zeros(self.count, np.intp)
        if strata is not None:
            self.strata = by_first_appearance(strata[firsts])[0]
        self.per_stratum: Indices = np.bincount(self.strata)
        self.stratum_count = len(self.per_stratum)
        self.covariates = self._standardize(covariates or ())

    @property
    def treated(self) -> "Arm":
        return Arm(self, *self._arm_columns[0])

    @property
    def control(self) -> "Arm":
        return Arm(self, *self._arm_columns[1])

    @cached_property
    def _arm_columns(self) -> list[tuple[Indices, Floats, Floats, Indices]]:
        # Not the arms themselves: those point back here, and a cycle would delay freeing memory.
        columns = []
        for chosen in (self.is_treated, self.is_control):
            strata = self.strata[chosen]
            sizes = self.sizes[chosen] if self.clustered else self.sizes[: len(strata)]
            counts = np.bincount(strata, minlength=self.stratum_count)
            columns.append((strata, sizes, self.covariates.compress(chosen, axis=1), counts))
        return columns

    @cached_property
    def covariate_means(self) -> Floats:
        """Over the units, which is over the items weighted by size."""
        totals: Floats = np.einsum("ji,i->j", self.covariates, self.sizes)
        return totals / self.count

    @cached_property
    def cells(self) -> Cells:
        ranks = None if self.unit_counts is None else by_first_appearance(self.unit_counts)[0]
        return Cells(self.strata, ranks, self.sizes, self.covariates)

    @cached_property
    def batches(self) -> StratumBatches:
        return StratumBatches(self.treated.strata, self.control.strata)

    def outcomes(self, by_unit: Floats) -> Floats:
        """Each item's mean, from a value for each of the units that were given."""
        return self._means(by_unit if self.kept is None else by_unit[self.kept])

    def _means(self, by_unit: Floats) -> Floats:
        if self._first_units is None or self.unit_counts is None:
            return by_unit
        return np.add.reduceat(by_unit, self._first_units) / self.unit_counts

    def _standardize(self, columns: tuple[Floats | Flags, ...]) -> Floats:
        rows, used = np.empty((len(columns), self.count)), 0
        for column in columns:
            values = column.astype(np.float64)
            low, high = (end.reduce(values, initial=np.nan) for end in (np.fmin, np.fmax))
            if not low < high:
                continue
            values -= low
            values /= high - low
            if (gaps := np.isnan(values)).any():
                values[gaps] = values[~gaps].mean()
            values = self._means(values)
            # Clusters can have equal means that differ by rounding.
            if np.ptp(values) > 1e-9:
                values -= values.mean()
                rows[used] = values / np.sqrt(np.einsum("i,i->", values, values) / self.count)
                used += 1
        return rows[:used]


class ArmFit(NamedTuple):
    """`mean` estimates the mean outcome, had every unit been in the arm."""

    line: Line
    mean: float


@dataclass(frozen=True, eq=False)
class Arm:
    """One arm's items, in reveal order. `per_stratum` counts them."""

    items: ComparedItems
    strata: Indices
    sizes: Floats
    covariates: Floats
    per_stratum: Indices

    @property
    def count(self) -> int:
        return len(self.strata)

    def fit(self, outcomes: Floats) -> ArmFit:
        """The stratified mean, the Hájek estimator or Lin's (2013), as the design calls for."""
        weights = (self.items.per_stratum / self.per_stratum)[self.strata]
        weights *= self.sizes
        weights /= weights.sum()
        level = float(np.einsum("i,i->", weights, outcomes))
        line = fit_line(outcomes, weights, self.covariates, level, ridge=1e-8)
        mean = float(line.at(self.items.covariate_means[:, None])[0])
        return ArmFit(line, min(max(mean, 0.0), 1.0))
