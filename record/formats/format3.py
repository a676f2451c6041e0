"""Format 3 holds plans to stricter rules. It is format 2 wherever this file does not differ."""

from dataclasses import replace

from ...schemas.attestations import Approval
from ...schemas.plan import Plan
from ...schemas.record import Entry, Ingestion, Registration, Roster, Wave
from ...schemas.results import Results
from .. import names
from ..plan_rules import check_plan
from . import format2, models3
from .format import Document, Stage

# Also while a look is under way, so that a report that fails to render halts no enrolment.
ENROLLING: tuple[Stage, ...] = ("running", "look ingested", "look analyzed", "look sealed")

FORMAT = replace(
    format2.FORMAT,
    number=3,
    transitions={
        stage: {**moves, "enrolled": stage} if stage in ENROLLING else moves
        for stage, moves in format2.FORMAT.transitions.items()
    },
    required_files={**format2.FORMAT.required_files, "enrolled": {names.WAVE, names.WAVE_UNITS}},
    documents={
        **format2.FORMAT.documents,
        Approval: Document(names.APPROVAL, models3.Approval),
        Entry: Document(names.ENTRY, models3.Entry),
        Wave: Document(names.WAVE, models3.Wave),
        Plan: Document(names.PLAN, models3.Plan, check=check_plan),
        Registration: Document(names.REGISTRATION, models3.Registration),
        Roster: Document(names.ROSTER_FACTS, models3.Roster),
        Ingestion: Document(names.INGESTION, models3.Ingestion),
        Results: Document(names.RESULTS, models3.Results),
    },
)
