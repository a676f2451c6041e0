"""The tables that an analysis will read, and why it must wait where that shows without reading."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from ..record.locations import recall_locations
from ..record.store import Store
from ..schemas.locations import Location
from ..schemas.plan import Plan
from ..schemas.shapes.registry import shape_of
from ..schemas.times import clock
from ..sources.formats.probe import exists


@dataclass(frozen=True)
class Input:
    """A table, with the `columns` that the plan uses. With a `time` column, it is a log."""

    name: str
    location: Location
    columns: tuple[str, ...]
    time: str | None


def inputs_of(store: Store, plan: Plan) -> list[Input]:
    locations = recall_locations(store, plan.id)
    shape, outcomes = shape_of(plan), locations.outcomes_table(plan)
    of_units = tuple(filter(None, (*shape.unit_columns, plan.units.time)))
    of_rows = [name for name, needed in shape.row_columns.items() if needed]
    of_metrics = [name for metric in plan.metrics for name in metric.named_columns]
    columns = (*(of_rows if shape.separate else of_units), *of_metrics)
    read = Input("outcomes", outcomes, columns, shape.keys.time)
    if plan.enrolment == "open" and (shape.separate or outcomes != locations.units):
        return [Input("units", locations.units, of_units, plan.units.time), read]
    return [read]


def grace_ends(plan: Plan, since: datetime | None) -> datetime | None:
    """When the plan's grace period ends, counted from `since`. None once it is over."""
    if since is None or not plan.grace_minutes:
        return None
    end = since + timedelta(minutes=plan.grace_minutes)
    return end if datetime.now(UTC) < end else None


def absence(tables: list[Input]) -> str | None:
    for table in tables:
        if not table.location.named:
            return (
                f"No table of {table.name} is known. Give [{table.name}] a source in the plan, "
                "and run `trialseal register PLAN` again."
            )
        if not exists(table.location):
            where = " or ".join(map(str, table.location.paths))
            return f"The {table.name} have not arrived: {where} does not exist."
    return None


def grace_wait(plan: Plan, look: int | None) -> str | None:
    end = grace_ends(plan, plan.cutoff(look))
    return f"The grace period lasts until {clock(end)}." if end else None
