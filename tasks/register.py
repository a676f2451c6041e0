"""Check the units, and freeze them with the plan."""

import logging
import secrets
from datetime import UTC, datetime

import pandas as pd

from ..record import names
from ..record.columns import number_bytes, roster_bytes
from ..record.durable import Content
from ..record.experiment import Experiment
from ..record.ledger import sha256
from ..schemas.answers import Registered
from ..schemas.errors import InputError, SourceMissingError
from ..schemas.plan import label_key
from ..schemas.record import BaselineName, Registration
from ..schemas.tables import UnitTable
from ..sources.formats.header import column_key
from ..sources.formats.probe import column_names, source_digest
from ..sources.units import read_units
from ..stats.designs.draw import arm_sizes, count_arms
from ..stats.methods.registry import ruled_out_by_size
from . import step

_log = logging.getLogger(__name__)


@step("Check the units")
def check_units(experiment: Experiment, frame: pd.DataFrame | None) -> UnitTable | None:
    """None where the registered roster stands and there is nothing new to hold against it."""
    if frame is None and experiment.state and not _may_have_changed(experiment):
        return None
    if frame is None and not experiment.locations.units.named:
        raise InputError(f'{experiment.plan_path}: [units] names no table. Add source = "FILE".')
    units = read_units(experiment.locations.units if frame is None else frame, experiment.plan)
    if experiment.state:
        _refuse_another_roster(experiment, units)
    else:
        _check_design(experiment, units)
    return units


def _may_have_changed(experiment: Experiment) -> bool:
    """A query is not run again: a warehouse moves on, and its snapshot is what was registered."""
    table = experiment.locations.units
    if experiment.plan_path is None or table.source is None or not table.source.exists():
        return False
    return source_digest(table) != experiment.record.registration().reading.sha256


def _check_design(experiment: Experiment, units: UnitTable) -> None:
    plan, n = experiment.plan, len(units.ids)
    bernoulli = plan.design.method == "bernoulli"
    try:
        plan.check_methods(len(units.arms))
    except ValueError as error:
        raise InputError(f"{experiment.plan_path}: {error}.") from None
    if units.assignment is not None:
        sizes = count_arms(units.assignment, len(units.arms))
    else:
        sizes = arm_sizes(n, plan.design.shares() or [])
        if empty := [arm for arm, size in zip(units.arms, sizes, strict=True) if size < 1]:
            raise InputError(
                f"{experiment.plan_path}: with {n:,} units, the ratio in [design] arms leaves "
                f"{empty[0]!r} empty. Enrol more units or even out the ratio."
            )
    for metric in plan.metrics:
        for size in sizes[1:]:
            if reason := ruled_out_by_size(
                metric.interval, treated=size, control=sizes[0], bernoulli=bernoulli
            ):
                raise InputError(
                    f"{experiment.plan_path}: metric {metric.name!r} cannot be decided by "
                    f"{metric.interval}: {reason}. Remove interval to use the default."
                )


def _unit_files(units: UnitTable) -> dict[str, Content]:
    files: dict[str, Content] = {names.ROSTER: roster_bytes(units.ids)}
    if units.assignment is not None:
        files[names.GIVEN_ARMS] = units.assignment.tobytes()
    for position, column in enumerate(units.baseline):
        files[names.baseline_file(position)] = number_bytes(column.values)
    return files


def _refuse_another_roster(experiment: Experiment, units: UnitTable) -> None:
    registration, listed = (
        experiment.record.registration(),
        experiment.record.entries[0].entry.files,
    )
    changed = {
        name for name, data in _unit_files(units).items() if sha256(data) != listed.get(name)
    }
    if names.ROSTER in changed:
        what = f"its ids differ ({len(units.ids):,} now, {registration.units:,} registered)"
    elif names.GIVEN_ARMS in changed or [*map(label_key, units.arms)] != [
        *map(label_key, registration.arms)
    ]:
        what = "its arms differ"
    elif changed:
        what = "its balance columns differ"
    else:
        return
    raise InputError(
        f"{units.reading.name}: a registered roster cannot change, and {what}. Restore the table, "
        f"or give the id {experiment.plan.id} in place of the plan to go on with what was "
        "registered."
    )


@step("Register the plan and the roster")
def register(experiment: Experiment, units: UnitTable | None, *, with_outcomes: bool) -> None:
    if units is not None and experiment.state:  # another run may have come first
        _refuse_another_roster(experiment, units)
    # Before the entry, so that no crash leaves a record whose tables cannot be found.
    experiment.remember_locations()
    if units is None or experiment.state:
        return
    files = _unit_files(units)
    earlier = experiment.store.drawn_from(sha256(files[names.ROSTER]))
    registration = Registration(
        units=len(units.ids),
        arms=units.arms,
        entropy=secrets.token_hex(32),
        outcomes_seen=with_outcomes or _outcomes_seen(experiment),
        earlier_draws=len(earlier),
        baseline=tuple(BaselineName(name=c.name, levels=c.levels) for c in units.baseline),
        reading=units.reading,
    )
    files[names.PLAN] = experiment.plan._stored_bytes()
    files[names.REGISTRATION] = registration._stored_bytes()
    if units.snapshot is not None:
        files[names.SNAPSHOT] = units.snapshot
    experiment.append("registered", files)
    if not experiment.plan.assigned_elsewhere and (earlier or registration.outcomes_seen):
        cause = f"{earlier[-1]} drew for the same units" if earlier else "Outcomes exist already"
        _log.warning(
            "%s, and this is a NEW draw. It says nothing of units that were treated under "
            "another. The report will note this.",
            cause,
        )


def _outcomes_seen(experiment: Experiment) -> bool:
    """An assignment made elsewhere gets no benefit of the doubt."""
    plan, locations = experiment.plan, experiment.locations
    still_open = plan.closes_at is not None and datetime.now(UTC) < plan.closes_at
    if plan.assigned_elsewhere and plan.closes_at and not still_open:
        return True
    table = locations.outcomes or locations.units
    if table.source is None:
        unknowable = table.query is not None or plan.outcomes is None
        return plan.assigned_elsewhere and unknowable and not still_open
    if locations.outcomes:
        return table.source.exists()
    try:
        present = set(map(column_key, column_names(table)))
    except SourceMissingError:
        return plan.assigned_elsewhere
    return any(column_key(metric.column) in present for metric in plan.metrics)


def registered(experiment: Experiment) -> Registered:
    record = experiment.record
    return Registered(
        experiment=experiment.plan.id,
        units=record.registration().units,
        record=record.folder,
        receipt=str(record.head.receipt),
    )
