"""Format 1: a fixed roster, randomized unit by unit, and one analysis that can be amended."""

from typing import get_args

from ...schemas.plan import Plan
from ...schemas.record import Entry, Ingestion, Registration, Roster, SeedLog
from ...schemas.results import Results
from .. import names
from ..plan_rules import check_plan
from . import models1
from .format import Document, Fields, Format


def _plan(stored: Fields) -> Fields:
    return {**stored, "method_versions": dict.fromkeys(get_args(models1.Method), 1)}


def _registration(stored: Fields) -> Fields:
    return {key: stored[key] for key in ("entropy", "outcomes_seen", "earlier_draws")}


def _roster(stored: Fields) -> Fields:
    return {key: stored[key] for key in ("units", "arms", "baseline", "reading")}


def _results(stored: Fields) -> Fields:
    def units(arm: str) -> int:
        if stored["estimand"] == "sample":
            return int(stored["units"])
        return sum(stored["arms"].get(name, 0) for name in (arm, stored["control"]))

    comparisons = [
        {**each, "units": units(each["arm"]), "unadjusted": each["estimate"]}
        for each in stored["results"]
    ]
    return {**stored, "results": comparisons}


def _without_younger_checks(results: Fields) -> Fields:
    known = get_args(models1.CheckName)
    return {**results, "checks": [each for each in results["checks"] if each["check"] in known]}


FORMAT = Format(
    number=1,
    transitions={
        "new": {"registered": "unassigned"},
        "unassigned": {"assigned": "running"},
        "running": {"ingested": "ingested"},
        "ingested": {"analyzed": "analyzed"},
        "analyzed": {"sealed": "sealed"},
        "sealed": {"amended": "ingested"},
    },
    required_files={
        "registered": {names.PLAN, names.REGISTRATION, names.ROSTER},
        "assigned": {names.SEED_LOG, names.ASSIGNMENT},
        "ingested": {names.INGESTION},
        "amended": {names.INGESTION},
        "analyzed": {names.RESULTS},
        "sealed": {names.PDF, names.HTML},
    },
    documents={
        Entry: Document(names.ENTRY, models1.Entry),
        Plan: Document(names.PLAN, models1.Plan, _plan, check=check_plan),
        Registration: Document(names.REGISTRATION, models1.Registration, _registration),
        Roster: Document(names.REGISTRATION, models1.Registration, _roster),
        SeedLog: Document(names.SEED_LOG, models1.SeedLog),
        Ingestion: Document(names.INGESTION, models1.Ingestion),
        Results: Document(names.RESULTS, models1.Results, _results, _without_younger_checks),
    },
)
