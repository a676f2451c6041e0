"""Find the experiment that a plan's file or an id names."""

import os
from pathlib import Path

from ..record.experiment import Experiment
from ..record.locations import recall_locations
from ..record.store import DEFAULT_STORE, Store
from ..schemas.errors import InputError
from ..schemas.locations import PlanFile
from ..sources.plan.file import load_plan
from . import step


def _refuse_the_wrong_default_store(store: Store, plan_file: PlanFile) -> None:
    """The default store follows the current folder, where the plan would be drawn a second time."""
    beside = plan_file.path.parent / DEFAULT_STORE
    unknown_here = store.path == Path(DEFAULT_STORE).resolve() and not store.has(plan_file.plan.id)
    if unknown_here and (beside / plan_file.plan.id).is_dir():
        raise InputError(
            f"{plan_file.plan.id} is not in {store.path}, but is registered beside its plan. Add "
            f'--store "{beside}", or run the command in that plan\'s folder.'
        )


@step("Read the plan")
def open_experiment(
    plan_or_id: str | os.PathLike[str], store: Store, flow_run: str | None = None
) -> Experiment:
    name = os.fspath(plan_or_id)
    path = Path(name).expanduser()
    if not store.has(name) and (path.is_file() or path.suffix.lower() == ".toml"):
        plan_file = load_plan(path, store.has)
        _refuse_the_wrong_default_store(store, plan_file)
        return Experiment(store, plan_file.plan, plan_file.locations, plan_file.path, flow_run)
    plan = store.open(name).plan()
    return Experiment(store, plan, recall_locations(store, name), flow_run=flow_run)
