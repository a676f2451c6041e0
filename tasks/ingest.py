"""Store the outcomes of a look, of the final analysis or of an amendment."""

import logging

from ..analysis.rivals import rivals_of
from ..enrolment.registry import enrolment_of
from ..record import names
from ..record.columns import number_bytes
from ..record.durable import Content
from ..record.entry import sha256
from ..record.experiment import Experiment
from ..record.ledger import ENDED
from ..record.locations import recall_locations
from ..record.roster import describe_roster, roster_files
from ..record.table_sources import source_changes, table_source
from ..report.points import BlindFacts, blind_points
from ..schemas.base import Frozen
from ..schemas.errors import InputError
from ..schemas.points import Point
from ..schemas.record import EntryKind, Ingestion
from ..schemas.tables import OutcomeTable, UnitTable
from . import step
from .check_ready import check_final, check_look

_log = logging.getLogger(__name__)


@step("Ingest the outcomes")
def ingest(
    experiment: Experiment,
    units: UnitTable | None,
    outcomes: OutcomeTable,
    amend: str | None,
    look: int | None = None,
) -> None:
    """An open roster goes into the same entry, so that no crash can part it from its outcomes."""
    # Asked again under the lock: another run may have stopped or ended the experiment since.
    if look is None:
        check_final.function(experiment, amend)
    else:
        check_look.function(experiment)
        if experiment.record.last_look >= look:
            return
    files: dict[str, Content] = {
        names.metric_file(position): number_bytes(outcomes.values[metric.name])
        for position, metric in enumerate(experiment.plan.metrics)
    }
    kind: EntryKind = "ingested" if look is None else "looked"
    if experiment.stage in ENDED:
        if not _amends(experiment, files, outcomes, amend):
            experiment.remember_locations()
            return
        kind = "amended"
    reason = amend.strip() if amend and kind == "amended" else None
    rivals = rivals_of(experiment, units, remember=True)
    ingestion = Ingestion(reading=outcomes.reading, reason=reason, look=look, rivals=rivals)
    documents: list[Frozen] = [ingestion]
    if outcomes.snapshot is not None:
        files[names.SNAPSHOT] = outcomes.snapshot
    if kind in enrolment_of(experiment.plan).roster_in:
        assert units, "an open roster is read for each analysis"
        enrolment_of(experiment.plan).check_complete(experiment.record, units, look)
        documents.append(describe_roster(units))
        files |= roster_files(units)
    unrecorded = _unrecorded(experiment, ingestion)
    experiment.append(kind, *documents, files=files)
    for point in unrecorded:
        _log.warning("%s. %s", point.title, point.text)


def _unrecorded(experiment: Experiment, ingestion: Ingestion) -> list[Point]:
    """The points for which an older format has no place, so that its report cannot raise them."""
    plan, stored = experiment.plan, experiment.record.format.as_stored(ingestion)
    if stored == ingestion or ingestion.reading.source is None:
        return []
    known = recall_locations(experiment.store, plan.id)
    before = table_source(known.outcomes_table(plan), known.folder)
    changes = tuple(source_changes("outcomes", before, ingestion.reading.source))
    if not known.units.named:  # nothing is remembered to compare with
        changes = ()
    points = blind_points(BlindFacts(plan=plan, changes=changes, rivals=ingestion.rivals))
    lost = [notice for notice in ingestion.reading.notices if notice not in stored.reading.notices]
    return lost + [point for point in points if point.kind in ("reading-changed", "rival-plan")]


def _amends(
    experiment: Experiment, files: dict[str, Content], outcomes: OutcomeTable, amend: str | None
) -> bool:
    sealed = experiment.record.rounds[-1].outcomes.entry.files
    changed = [
        metric.name
        for metric, name in zip(experiment.plan.metrics, files, strict=True)
        if sha256(files[name]) != sealed.get(name)
    ]
    if not changed:
        say = _log.info if amend is None else _log.warning
        say("These are the outcomes that are sealed already, so nothing changes.")
    elif amend is None:
        raise InputError(
            f"{outcomes.reading.name}: {experiment.plan.id} is sealed with other outcomes for "
            f"{', '.join(changed)}. To replace them, give --amend REASON: the earlier results "
            "are kept, and the new report shows both."
        )
    return bool(changed)
