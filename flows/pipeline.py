"""The order of the steps, written once. A runner runs them in process or as Prefect tasks.

Every table is checked before anything is written, so that bad input leaves no trace.
"""

import os
from pathlib import Path

import pandas as pd

from ..record.experiment import Experiment
from ..record.store import Store
from ..schemas.answers import Analysis, Assigned, Registered
from ..schemas.errors import plain_os_errors
from ..schemas.locations import refuse_urls
from ..tasks import P, R, Step, assign, ingest, register
from ..tasks.compute import compute
from ..tasks.read_plan import open_experiment
from ..tasks.render import render
from ..tasks.seal import seal, sealed_analysis

Target = str | os.PathLike[str]


class Runner:
    """Runs each step in this process."""

    flow_run: str | None = None

    def __call__(self, step: Step[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        return step(*args, **kwargs)


@plain_os_errors()
def register_experiment(
    run: Runner, plan: Target, store: Target | None, *, frame: pd.DataFrame | None = None
) -> Registered:
    experiment = run(open_experiment, plan, Store(store), run.flow_run)
    units = run(register.check_units, experiment, frame)
    with experiment.writing():
        run(register.register, experiment, units, with_outcomes=False)
        if experiment.plan.assigned_elsewhere:
            run(assign.assign, experiment, None)
        return register.registered(experiment)


@plain_os_errors()
def assign_experiment(
    run: Runner,
    plan_or_id: Target,
    store: Target | None,
    *,
    out: Target | None = None,
    witness: str | None = None,
    frame: pd.DataFrame | None = None,
) -> Assigned:
    export = None if out is None else _absolute(out)
    witness = witness and witness.strip()
    experiment = run(open_experiment, plan_or_id, Store(store), run.flow_run)
    assign.check_witness(experiment, witness)
    units = run(register.check_units, experiment, frame)
    if export:
        run(assign.check_output, experiment, units, export)
    with experiment.writing():
        run(register.register, experiment, units, with_outcomes=False)
        run(assign.assign, experiment, witness)
    if export:
        run(assign.export_assignment, experiment, units, export)
    return assign.assigned(experiment, export)


@plain_os_errors()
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
    ingest.check_ready(experiment, amend)
    if experiment.state in _UNSEALED:
        with experiment.writing():
            _finish(run, experiment)

    given = _absolute(outcomes) if isinstance(outcomes, str | os.PathLike) else outcomes
    if given is None and experiment.plan.outcomes is None:
        given = frame
    units = run(register.check_units, experiment, frame)
    table = run(ingest.check_outcomes, experiment, units, given, amend)
    with experiment.writing():
        if units is not None:
            run(register.register, experiment, units, with_outcomes=True)
        if experiment.state == "registered":
            run(assign.assign, experiment, None)
        _finish(run, experiment)
        if table is not None:
            run(ingest.ingest, experiment, table, amend)
        del units, table  # the rest works from the record, and can use their memory
        _finish(run, experiment)
        return sealed_analysis(experiment.record)


_UNSEALED = ("ingested", "amended", "analyzed")


def _finish(run: Runner, experiment: Experiment) -> None:
    """Outcomes that are in the record get their report, whichever run brought them."""
    if experiment.state in _UNSEALED:
        run(compute, experiment)
        run(seal, experiment, run(render, experiment))


def _absolute(path: Target) -> Path:
    refuse_urls(path)
    return Path(path).expanduser().absolute()
