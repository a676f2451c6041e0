"""A whole simulated experiment, through Prefect."""

from pathlib import Path

from ..record.store import Store
from ..schemas.answers import Analysis
from ..tasks.demo import write_demo, write_demo_outcomes
from .runtime.session import prefect_session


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
