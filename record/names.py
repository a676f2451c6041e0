"""The names in a record's folder."""

import re
from collections.abc import Iterable
from typing import cast

from ..schemas.record import EntryKind

ENTRY = "entry.json"
PLAN = "plan.json"
REGISTRATION = "registration.json"
ROSTER = "roster.txt"
GIVEN_ARMS = "given-arms.u8"
ROSTER_FACTS = "roster.json"
LEFT_OUT = "left-out.txt"
STRATA = "strata.u32"
CLUSTERS = "clusters.u32"
ENTERED = "entered.f64"
UNITS_SNAPSHOT = "units.parquet"
SNAPSHOT = "snapshot.parquet"
SEED_LOG = "seed-log.json"
ASSIGNMENT = "assignment.u8"
WAVE = "wave.json"
WAVE_UNITS = "wave.tsv"
INGESTION = "ingestion.json"
RESULTS = "results.json"
PDF = "report.pdf"
HTML = "report.html"
STOP = "stop.json"
APPROVAL = "approval.json"
SIGNED_PDF = "signed.pdf"
TIMESTAMPS = "timestamps"

_NUMBER = "(?:[0-9]{4}|[1-9][0-9]{4,8})"
ENTRY_FOLDER = re.compile(rf"{_NUMBER}-[a-z]+")
TIMESTAMP_FILE = re.compile(rf"{_NUMBER}\.tsr")
STORED_FILE = re.compile(r"[a-z0-9-]{1,64}\.[a-z0-9]{1,16}")


def entry_folder(number: int, kind: str) -> str:
    return f"{number:04d}-{kind}"


def entry_number(folder: str) -> int:
    return int(folder.partition("-")[0])


def entry_kind(folder: str) -> EntryKind:
    """As the name has it, which the chain's check confirms."""
    return cast(EntryKind, folder.partition("-")[2])


def in_ledger_order(listed: Iterable[str]) -> list[str]:
    """The entry folders among these names. As text, entry 10000 would sort before entry 2000."""
    return sorted(sorted(filter(ENTRY_FOLDER.fullmatch, listed)), key=entry_number)


def timestamp_file(number: int) -> str:
    return f"{number:04d}.tsr"


def metric_file(position: int) -> str:
    return f"metric-{position + 1}.f64"


def baseline_file(position: int) -> str:
    return f"baseline-{position + 1}.f64"


def subgroup_file(position: int) -> str:
    return f"subgroup-{position + 1}.f64"
