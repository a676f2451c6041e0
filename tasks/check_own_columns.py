"""Refuse outcomes that come from a column by which the units were chosen, grouped or adjusted.

`--outcomes`, a copy, a frame or a second query can all bring the unit table back under a new name.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..record.columns import read_numbers
from ..record.entry import sha256
from ..record.ledger import Record
from ..record.names import metric_file
from ..record.roster import StoredRoster, roster_columns
from ..schemas.errors import InputError, Problem, TableError
from ..schemas.plan import Plan, label_key
from ..schemas.tables import OutcomeTable, UnitTable
from ..sources.formats.raw import Floats
from ..sources.units.own_columns import namesakes

ReadOrStored = UnitTable | StoredRoster


def check_own_columns(
    plan: Plan, units: ReadOrStored, outcomes: OutcomeTable, read_as_units: Callable[..., UnitTable]
) -> None:
    """`read_as_units` is `read_units` on the outcomes' table."""
    reading = units.reading if isinstance(units, UnitTable) else units.facts.reading
    if reading.rows == outcomes.reading.rows and any(each.metric for each in namesakes(plan)):
        same_table = False
        with suppress(InputError):
            same_table = _digests(read_as_units()).items() <= _digests(units).items()
        if same_table:
            read_as_units(holds_outcomes=True)
    _refuse_identical(plan, units, outcomes)


def check_stored_outcomes(record: Record) -> None:
    """For outcomes that a release without these checks stored, and did not seal."""
    plan, analysis = record.plan(), record.rounds[-1]
    roster = StoredRoster(analysis.roster)
    values = {
        metric.name: read_numbers(analysis.outcomes, metric_file(place), roster.facts.units)
        for place, metric in enumerate(plan.metrics)
    }
    _refuse_identical(plan, roster, OutcomeTable(analysis.ingestion.reading, values))


def _refuse_identical(plan: Plan, units: ReadOrStored, outcomes: OutcomeTable) -> None:
    for place, name in enumerate(plan.baseline_columns):
        for metric in plan.metrics:
            if label_key(name) not in map(label_key, metric.adjust):
                continue
            before = (
                units.baseline[place].values
                if isinstance(units, UnitTable)
                else units.baseline(place)
            )
            columns = np.atleast_2d(outcomes.values[metric.name])
            if any(_identical(before, after) for after in columns):
                cause = f"{name!r}, in adjust, equals the outcome {metric.name!r} in every unit"
                fix = "adjust only for columns from before the assignment"
                raise TableError(outcomes.reading.name, [Problem(cause, fix)])


def _digests(units: ReadOrStored) -> dict[str, str]:
    if isinstance(units, StoredRoster):
        return units.stored.entry.files
    return {name: sha256(content) for name, content in roster_columns(units).items()}


def _identical(before: Floats, after: Floats) -> bool:
    """Beyond chance: a few units, or a yes or no, may well stay as they were."""
    if before.shape != after.shape or (np.abs(before[:100] - after[:100]) > 0).any():
        return False
    known = ~np.isnan(before + after)
    before, after = before[known], after[known]
    return len(before) >= 20 and np.array_equal(before, after) and len(np.unique(before)) > 2
