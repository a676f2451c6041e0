"""Format 2 adds strata, clusters and covariates, open rosters, looks, stopping and approvals."""

from ...schemas.attestations import Approval
from ...schemas.plan import Plan
from ...schemas.record import Entry, Ingestion, Registration, Roster, SeedLog, Stop
from ...schemas.results import Results
from .. import names
from ..plan_rules import check_plan
from . import models2
from .format import Document, Format

FORMAT = Format(
    number=2,
    transitions={
        "new": {"registered": "unassigned"},
        "new with an open roster": {"registered": "running"},
        "unassigned": {"assigned": "running"},
        "running": {"looked": "look ingested", "ingested": "ingested"},
        "look ingested": {"analyzed": "look analyzed"},
        "look analyzed": {"sealed": "look sealed"},
        "look sealed": {
            "looked": "look ingested",
            "ingested": "ingested",
            "stopped": "stopping",
            "approved": "look sealed",
        },
        "stopping": {"sealed": "stopped"},
        "stopped": {"approved": "stopped"},
        "ingested": {"analyzed": "analyzed"},
        "analyzed": {"sealed": "sealed"},
        "sealed": {"amended": "ingested", "approved": "sealed"},
    },
    required_files={
        "registered": {names.PLAN, names.REGISTRATION},
        "assigned": {names.SEED_LOG, names.ASSIGNMENT},
        "looked": {names.INGESTION},
        "ingested": {names.INGESTION},
        "amended": {names.INGESTION},
        "analyzed": {names.RESULTS},
        "stopped": {names.STOP},
        "sealed": {names.PDF, names.HTML},
        "approved": {names.APPROVAL, names.SIGNED_PDF},
    },
    documents={
        Entry: Document(names.ENTRY, models2.Entry),
        Plan: Document(names.PLAN, models2.Plan, check=check_plan),
        Registration: Document(names.REGISTRATION, models2.Registration),
        Roster: Document(names.ROSTER_FACTS, models2.Roster),
        SeedLog: Document(names.SEED_LOG, models2.SeedLog),
        Ingestion: Document(names.INGESTION, models2.Ingestion),
        Results: Document(names.RESULTS, models2.Results),
        Stop: Document(names.STOP, models2.Stop),
        Approval: Document(names.APPROVAL, models2.Approval),
    },
    timestamps=True,
)
