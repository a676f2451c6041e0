"""Format 3 holds plans to stricter rules. It is format 2 wherever this file does not differ."""

from dataclasses import replace

from ...schemas.attestations import Approval
from ...schemas.plan import Plan
from ...schemas.record import Ingestion, Roster
from ...schemas.results import Results
from .. import names
from ..plan_rules import check_plan
from . import format2, models3
from .format import Document

FORMAT = replace(
    format2.FORMAT,
    number=3,
    documents={
        **format2.FORMAT.documents,
        Approval: Document(names.APPROVAL, models3.Approval),
        Plan: Document(names.PLAN, models3.Plan, check=check_plan),
        Roster: Document(names.ROSTER_FACTS, models3.Roster),
        Ingestion: Document(names.INGESTION, models3.Ingestion),
        Results: Document(names.RESULTS, models3.Results),
    },
)
