"""A whole simulated experiment, through Prefect."""

import logging
from pathlib import Path

from ..audit.register_folder import RegisterFolder
from ..record.store import Store
from ..schemas.answers import Analysis
from ..schemas.errors import InputError
from ..schemas.register import Inspection, Published
from ..schemas.urls import parent_of
from ..tasks.demo import write_demo, write_demo_outcomes
from ..tasks.publish import publish
from .runtime.session import prefect_session

_log = logging.getLogger(__name__)


def run_demo(folder: Path, store: str | None) -> Analysis:
    folder = folder.expanduser().absolute()
    records = Store(store or folder / "store")
    plan = str(write_demo(folder))
    with prefect_session():
        from .experiments import analyze_experiment, assign_experiment

        out = str(folder / "assignment.csv")
        assigned = assign_experiment(plan, out=out, store=str(records.path))
        write_demo_outcomes(folder, records, assigned.experiment)
        return analyze_experiment(plan, store=str(records.path))


def publish_demo(folder: Path, analysis: Analysis) -> Published | None:
    """None where the demo's folder cannot hold a register, as when it is the store itself."""
    store, out = Store(parent_of(analysis.record)), folder / "register"
    try:
        # An earlier demo's record may have been deleted, and the register would call that damage.
        RegisterFolder(store, out).remember(analysis.experiment, Inspection())
        return publish(store, out)
    except InputError as error:
        _log.warning("No register was written. %s", error)
        return None
