"""The Prefect flows for one experiment. They take only ids and paths."""

from . import runtime  # noqa: F401  (turns usage reports off, before Prefect is imported)

# isort: split
from collections.abc import Callable

from prefect import flow
from prefect.runtime import flow_run

from ..schemas.answers import Analysis, Assigned
from . import pipeline
from .runtime.analysis import AnalysisRun
from .runtime.parameters import Words, as_text, check_experiment, open_store, require_absolute
from .runtime.privacy import without_unit_data
from .runtime.runner import PrefectRunner, short_name


def _run_name(verb: str) -> Callable[[], str]:
    return lambda: f"{verb} {short_name(flow_run.get_parameters()['experiment'])}"


@flow(name="assign-experiment", flow_run_name=_run_name("assign"), persist_result=False)
def assign_experiment(
    experiment: str,
    out: str | None = None,
    witness: Words = None,
    store: str | None = None,
) -> Assigned:
    """Register an experiment if needed, draw once, and export the assignment.

    With waves, each run draws the units that are new in the table.

    Args:
        experiment: A registered experiment's id, or the absolute path of a plan.
        out: The URL or absolute path of a file for the columns unit_id and arm.
        witness: The value that the witness supplied.
        store: A bucket's URL, or the absolute path of the folder of records.
    """
    with without_unit_data():
        records = open_store(store)
        check_experiment(records, experiment)
        require_absolute("out", out)
        return pipeline.assign_experiment(
            PrefectRunner("assign"),
            experiment,
            records.path,
            out=out,
            witness=as_text("witness", witness),
        )


@flow(name="analyze-experiment", flow_run_name=_run_name("analyze"), persist_result=False)
def analyze_experiment(
    experiment: str,
    outcomes: str | None = None,
    amend: Words = None,
    store: str | None = None,
) -> Analysis:
    """Ingest an experiment's outcomes, compute the intervals, render the report and seal it.

    Args:
        experiment: A registered experiment's id, or the absolute path of a plan.
        outcomes: The URL or absolute path of a table to read in place of the plan's.
        amend: The reason to replace outcomes that are sealed.
        store: A bucket's URL, or the absolute path of the folder of records.
    """
    return AnalysisRun(experiment, interim=False).run(store, outcomes, amend)


@flow(name="look-experiment", flow_run_name=_run_name("look"), persist_result=False)
def look_experiment(
    experiment: str, store: str | None = None, outcomes: str | None = None
) -> Analysis:
    """Run the latest interim look that is due, and seal its report.

    Args:
        experiment: A registered experiment's id, or the absolute path of a plan.
        store: A bucket's URL, or the absolute path of the folder of records.
        outcomes: The URL or absolute path of a table to read in place of the plan's.
    """
    return AnalysisRun(experiment, interim=True).run(store, outcomes, None)
