"""The order of the steps, written once. A runner runs them in process or as Prefect tasks.

Every table is checked before anything is written, so that bad input leaves no trace.
"""

import os
from collections.abc import Callable
from contextlib import closing
from functools import wraps

import pandas as pd

from ..enrolment.registry import enrolment_of
from ..record.append import OvertakenError
from ..record.experiment import Experiment
from ..record.ledger import UNSEALED
from ..record.store import Store
from ..schemas.answers import Analysis, Assigned, Registered
from ..schemas.dry_run import Checked
from ..schemas.errors import InputError, TrialsealError, plain_os_errors
from ..schemas.tables import UnitTable
from ..schemas.urls import Address, address_of
from ..tasks import P, R, Step
from ..tasks.assign import assign, assigned, check_assignable
from ..tasks.check_design import check_design
from ..tasks.check_outcomes import check_outcomes
from ..tasks.check_ready import check_final, check_look
from ..tasks.check_units import check_units, frozen_roster
from ..tasks.compute import compute
from ..tasks.draw_wave import check_arrivals, draw_wave, drawn_so_far
from ..tasks.dry_run import dry_run
from ..tasks.export_assignment import check_output, export_assignment
from ..tasks.ingest import ingest
from ..tasks.read_plan import open_experiment
from ..tasks.register import register, registered
from ..tasks.render import render
from ..tasks.seal import seal, sealed_analysis
from ..tasks.stop import check_stoppable, stop
from .head_start import HeadStart

Target = str | os.PathLike[str]

_RACES_TO_LOSE = 8


class Runner:
    """Runs each step in this process."""

    flow_run: str | None = None

    def __call__(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        return step(*args, **kwargs)


def _command(function: Callable[P, R]) -> Callable[P, R]:
    """A run that loses a race starts again, and then does only what the winner has left."""

    @wraps(function)
    @plain_os_errors()
    def command(*args: P.args, **kwargs: P.kwargs) -> R:
        for _ in range(_RACES_TO_LOSE):
            try:
                return function(*args, **kwargs)
            except TrialsealError as error:  # Under Prefect, the cause is wrapped.
                if not isinstance(getattr(error, "in_full", error), OvertakenError):
                    raise
        return function(*args, **kwargs)

    return command


@plain_os_errors()
def check_experiment(
    plan_or_id: Target,
    store: Target | None,
    *,
    outcomes: Target | pd.DataFrame | None = None,
    frame: pd.DataFrame | None = None,
) -> Checked:
    experiment = open_experiment(plan_or_id, Store(store), None)
    return dry_run(experiment, frame, _outcomes_given(experiment, outcomes, frame))


@_command
def register_experiment(
    run: Runner, plan: Target, store: Target | None, *, frame: pd.DataFrame | None = None
) -> Registered:
    experiment = run(open_experiment, plan, Store(store), run.flow_run)
    with_units = enrolment_of(experiment.plan).registers_units
    if not with_units and frame is not None:
        raise InputError(
            f"{experiment.plan.id} has an open roster, so its plan is registered without units. "
            "Give units= to `assign`, `look` or `analyze` instead."
        )
    units = _read_units(run, experiment, frame) if with_units else None
    with experiment.writing():
        run(register, experiment, units)
        if experiment.plan.assigned_elsewhere and experiment.stage == "unassigned":
            run(assign, experiment, None)
        experiment.remember_locations()
        return registered(experiment)


@_command
def assign_experiment(
    run: Runner,
    plan_or_id: Target,
    store: Target | None,
    *,
    out: Target | None = None,
    witness: str | None = None,
    frame: pd.DataFrame | None = None,
) -> Assigned:
    export = None if out is None else address_of(out)
    witness = witness and witness.strip()
    experiment = run(open_experiment, plan_or_id, Store(store), run.flow_run)
    check_assignable(experiment, witness)
    if experiment.plan.enrolment == "waves":
        return _assign_wave(run, experiment, frame, export)
    units = _read_units(run, experiment, frame)
    if export:
        run(check_output, experiment, units, export)
    with experiment.writing():
        run(register, experiment, units)
        run(assign, experiment, witness)
        if export:
            run(export_assignment, experiment, export)
        experiment.remember_locations()
    return assigned(experiment, export)


@_command
def analyze_experiment(
    run: Runner,
    plan_or_id: Target,
    store: Target | None,
    *,
    outcomes: Target | pd.DataFrame | None = None,
    amend: str | None = None,
    frame: pd.DataFrame | None = None,
) -> Analysis:
    experiment = run(open_experiment, plan_or_id, Store(store), run.flow_run)
    _resume(run, experiment)
    run(check_final, experiment, amend)
    return _analyze(run, experiment, outcomes, frame, amend=amend)


@_command
def look_experiment(
    run: Runner,
    plan_or_id: Target,
    store: Target | None,
    *,
    outcomes: Target | pd.DataFrame | None = None,
    frame: pd.DataFrame | None = None,
) -> Analysis:
    """A look runs once. Asking again gives the sealed one, and reads no table."""
    experiment = run(open_experiment, plan_or_id, Store(store), run.flow_run)
    _resume(run, experiment)
    look = run(check_look, experiment)
    if experiment.stage and experiment.record.last_look >= look:
        with experiment.writing():
            _finish(run, experiment)
            return sealed_analysis(experiment.record)
    return _analyze(run, experiment, outcomes, frame, look=look)


@_command
def stop_experiment(
    run: Runner, plan_or_id: Target, store: Target | None, *, reason: str
) -> Analysis:
    experiment = run(open_experiment, plan_or_id, Store(store), run.flow_run)
    _resume(run, experiment)
    check_stoppable(experiment, reason)
    with experiment.writing():
        _finish(run, experiment)
        run(stop, experiment, reason)
        _finish(run, experiment)
        return sealed_analysis(experiment.record)


def _assign_wave(
    run: Runner, experiment: Experiment, frame: pd.DataFrame | None, out: Address | None
) -> Assigned:
    exports = [path for path in dict.fromkeys([experiment.locations.waves.out, out]) if path]
    units = run(check_arrivals, experiment, frame)
    for path in exports:
        run(check_output, experiment, units, path)
    with experiment.writing():  # also for the exports, so that an older one replaces no newer one
        run(register, experiment, None)
        before = experiment.record.unit_count() or 0
        run(draw_wave, experiment, units)
        for path in exports:
            run(export_assignment, experiment, path)
        experiment.remember_locations()
        return drawn_so_far(experiment, before, exports[-1] if exports else None)


def _read_units(
    run: Runner, experiment: Experiment, frame: pd.DataFrame | None, look: int | None = None
) -> UnitTable | None:
    units = run(check_units, experiment, frame, look)
    if units and not frozen_roster(experiment):
        run(check_design, experiment, units)
    return units


def _outcomes_given(
    experiment: Experiment, outcomes: Target | pd.DataFrame | None, frame: pd.DataFrame | None
) -> Address | pd.DataFrame | None:
    if outcomes is None:
        return frame if experiment.plan.outcomes is None else None
    return address_of(outcomes) if isinstance(outcomes, str | os.PathLike) else outcomes


def _analyze(
    run: Runner,
    experiment: Experiment,
    outcomes: Target | pd.DataFrame | None,
    frame: pd.DataFrame | None,
    *,
    amend: str | None = None,
    look: int | None = None,
) -> Analysis:
    given = _outcomes_given(experiment, outcomes, frame)
    with closing(HeadStart(experiment)) as head_start:
        units = _read_units(run, experiment, frame, look)
        table = run(check_outcomes, experiment, units, given, amend, look)
        head_start.load_libraries()
        with experiment.writing():
            if units is not None:
                run(register, experiment, units, table)
            if experiment.stage == "unassigned":
                run(assign, experiment, None)
            _finish(run, experiment)
            if table is not None:
                run(ingest, experiment, units, table, amend, look)
            del units, table  # the rest works from the record, and can use their memory
            _finish(run, experiment, head_start)
            return sealed_analysis(experiment.record)


def _resume(run: Runner, experiment: Experiment) -> None:
    """Complete what an earlier run left undone, even if this one is then refused."""
    if experiment.stage in UNSEALED:
        with experiment.writing():
            _finish(run, experiment)


def _finish(run: Runner, experiment: Experiment, head_start: HeadStart | None = None) -> None:
    """Outcomes that are in the record get their report, whichever run brought them."""
    if experiment.stage in UNSEALED:
        run(compute, experiment, head_start.draw if head_start else None)
        if head_start:
            head_start.close()  # so that no library is half loaded
        run(seal, experiment, run(render, experiment))
