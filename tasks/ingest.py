"""Check the outcomes against the plan and the roster, and store them."""

import logging
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from ..analysis.replay import stored_assignment
from ..record import names
from ..record.columns import number_bytes, read_arms
from ..record.durable import Content
from ..record.experiment import Experiment
from ..record.ledger import sha256
from ..report.render import check_options
from ..schedule.due import has_outcomes
from ..schemas.errors import InputError, SourceMissingError, TableError
from ..schemas.locations import Location
from ..schemas.record import Ingestion
from ..schemas.tables import OutcomeTable, UnitTable
from ..sources.outcomes import read_outcomes
from . import step
from .assign import roster_of

_log = logging.getLogger(__name__)


def check_ready(experiment: Experiment, amend: str | None) -> None:
    """All that can refuse an analysis before a single outcome is read."""
    plan = experiment.plan
    if plan.closes_at and datetime.now(UTC) < plan.closes_at:
        raise InputError(
            f"{plan.id} is open until {plan.closes_at:%Y-%m-%d %H:%M:%S} UTC (closes_at), and a "
            "look at the data before then voids the guarantee. Run it again once it has closed."
        )
    if not plan.assigned_elsewhere and experiment.state in (None, "registered"):
        raise InputError(
            f"{plan.id} has no assignment in {experiment.store.path}. If trialseal drew it, "
            "give --store the folder that it used. If it was made elsewhere, name its column in "
            '[units]: arm = "COLUMN". Run `trialseal assign` only if no unit was treated yet.'
        )
    if amend is not None and not amend.strip():
        raise InputError("--amend needs a reason, which the report will show. Give one in words.")
    if amend is not None and not _has_outcomes(experiment):
        raise InputError(f"{plan.id} has no outcomes to amend yet. Leave out --amend.")
    if experiment.state != "sealed" or amend is not None:
        check_options(experiment.locations.report)


def _has_outcomes(experiment: Experiment) -> bool:
    return experiment.state is not None and has_outcomes(experiment.record)


def _table_at(path: Path, planned: Location) -> Location:
    """The plan's reading keys carry over, save those that belong to the planned file alone."""
    dropped = ["query", "url_env"]
    if planned.source and planned.source.suffixes != path.suffixes:
        dropped += ["format", "member", "sheet"]
    return planned.model_copy(update={**dict.fromkeys(dropped), "source": path})


@step("Check the outcomes")
def check_outcomes(
    experiment: Experiment,
    units: UnitTable | None,
    given: Path | pd.DataFrame | None,
    amend: str | None,
) -> OutcomeTable | None:
    """None where the table is gone and the record already holds its outcomes."""
    plan, locations = experiment.plan, experiment.locations
    table = locations.outcomes_table(plan)
    if isinstance(given, Path):
        table = _table_at(given, table)
        experiment.locations = locations.model_copy(update={"outcomes": table})
    source = given if isinstance(given, pd.DataFrame) else table

    ids, arms = roster_of(experiment, units)
    assignment = units.assignment if units else None
    if not plan.assigned_elsewhere:
        assignment = stored_assignment(experiment.record)
    elif units is None:
        assignment = read_arms(experiment.record.entries[0], names.GIVEN_ARMS, len(ids), len(arms))
    try:
        if isinstance(source, Location) and not source.named:
            raise SourceMissingError(
                f"No table of outcomes is known for {plan.id}. Give --outcomes FILE, or a plan "
                "that names one."
            )
        return read_outcomes(source, plan, ids=ids, arms=arms, assignment=assignment)
    except TableError as error:
        if experiment.state is None:
            raise
        afterword = (
            "The plan is registered, so only its keys for finding and reading the table can "
            f"change: mend the table if you can. {experiment.way_out()}"
        )
        raise TableError(error.table, error.problems, afterword) from None
    except SourceMissingError:
        if given is not None or amend is not None or not _has_outcomes(experiment):
            raise
    _log.warning("The outcomes' table is not there, so the outcomes in the record stand.")
    return None


@step("Ingest the outcomes")
def ingest(experiment: Experiment, outcomes: OutcomeTable, amend: str | None) -> None:
    files: dict[str, Content] = {
        names.metric_file(position): number_bytes(outcomes.values[metric.name])
        for position, metric in enumerate(experiment.plan.metrics)
    }
    earlier = experiment.record.all_of("ingested", "amended")
    if earlier:
        changed = [
            metric.name
            for metric, name in zip(experiment.plan.metrics, files, strict=True)
            if sha256(files[name]) != earlier[-1].entry.files.get(name)
        ]
        if not changed:
            say = _log.info if amend is None else _log.warning
            say("These are the outcomes that are sealed already, so nothing changes.")
            experiment.remember_locations()
            return
        if amend is None:
            raise InputError(
                f"{outcomes.reading.name}: {experiment.plan.id} is sealed with other outcomes for "
                f"{', '.join(changed)}. To replace them, give --amend REASON: the earlier results "
                "are kept, and the new report shows both."
            )
    reason = amend.strip() if amend and earlier else None
    files[names.INGESTION] = Ingestion(reading=outcomes.reading, reason=reason)._stored_bytes()
    if outcomes.snapshot is not None:
        files[names.SNAPSHOT] = outcomes.snapshot
    experiment.remember_locations()
    experiment.append("amended" if earlier else "ingested", files)
