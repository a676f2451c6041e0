"""Where tables are and how to read them. None of this is registered, so it can be corrected."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from .base import Frozen
from .errors import InputError
from .plan import Plan, Text
from .urls import Address, address_of, is_bucket_url

TableFormat = Literal["csv", "tsv", "parquet", "excel", "jsonl", "stata", "spss", "sas"]
Quote = Literal["double", "backslash", "none"]
TimeNumbers = Literal["unix", "calendar", "excel", "sas", "stata", "spss"]
# The refusals that rest on a guess, and that `accept` overrules.
Guess = Literal[
    "similar-labels",
    "absent-event",
    "few-matches",
    "changed-ids",
    "blank-ids",
    "blank-times",
    "tied-arms",
    "every-row-counts",
    "totals-row",
    "other-labels",
    "exact-clusters",
    "na-labels",
    "shared-rows",
    "departed-units",
    "changed-units",
    "late-members",
    "small-waves",
]


class Location(Frozen):
    """Files (`source`), or a `query` on the database whose URL is in `url_env`.

    `source` is a file, a folder of parts, a pattern such as "events/*.csv", or a list of those.
    Each is a path, or a bucket's URL.
    """

    source: Address | tuple[Address, ...] | None = None
    query: Text | None = None
    url_env: Text | None = None
    format: TableFormat | None = None
    member: Text | None = None
    sheet: Text | int | None = None
    encoding: Text | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    quote: Quote | None = None
    decimal: Literal[".", ","] | None = None
    thousands: Annotated[str, Field(max_length=1)] | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    data_row: Annotated[int, Field(ge=2)] | None = None
    timezone: Text | None = None
    time_step: Literal["second", "minute", "hour", "day"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    time_numbers: TimeNumbers | None = None
    accept: tuple[Guess, ...] = ()

    @field_validator("source", mode="before")
    @classmethod
    def _paths(cls, given: object) -> object:
        """One message, where pydantic would give one for each kind of source."""
        listed: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
        if given is None:
            return None
        if not listed or not all(isinstance(path, str | PathLike) for path in listed):
            raise ValueError("must be a file, a folder or a pattern in quotes, or a list of them")
        paths = [address_of(path) if is_bucket_url(path) else fspath(path) for path in listed]
        return paths if len(paths) > 1 else paths[0]

    @field_validator("accept", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        from zoneinfo import ZoneInfo

        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(
                'is not a known time zone; use a name such as "Europe/Berlin", '
                '"America/New_York" or "UTC"'
            ) from None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.source is not None and self.query is not None:
            raise ValueError("give source or query, not both")
        if (self.query is None) != (self.url_env is None):
            raise ValueError(
                "query goes with url_env, the name of the environment variable that holds the "
                "database's URL; give both"
            )
        if self.data_row and self.header_row and self.data_row <= self.header_row:
            raise ValueError("data_row, the first row of data, must come after header_row")
        return self

    @property
    def paths(self) -> tuple[Address, ...]:
        """What `source` names: files, folders or patterns."""
        return (self.source,) if isinstance(self.source, str | Path) else self.source or ()

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        """With each path changed. A bucket's URL means the same everywhere."""
        paths = tuple(change(path) if isinstance(path, Path) else path for path in self.paths)
        source = paths if len(paths) > 1 else next(iter(paths), None)
        return self.model_copy(update={"source": source})

    def relative_to(self, folder: Path) -> Self:
        """With each relative path taken from `folder`."""
        return self.with_paths(lambda path: folder / path.expanduser())

    @property
    def named(self) -> bool:
        """False where the plan leaves the table to `--outcomes` or to a frame."""
        return self.source is not None or self.query is not None


class ReportOptions(Frozen):
    paper: Literal["A4", "Letter"] = "A4"
    organization: Text | None = None
    logo: Path | None = None
    certificate: Path | None = None
    passphrase_env: Text | None = None


class WaveOptions(Frozen):
    """Where each `assign` writes the arms so far, and when a sweep starts one, in UTC."""

    out: Address | None = None
    cron: Text | None = None

    @field_validator("out", mode="before")
    @classmethod
    def _only_a_buckets_url(cls, out: object) -> object:
        return address_of(out) if isinstance(out, str) and "://" in out else out

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, cron: str | None) -> str | None:
        from cronsim import CronSim, CronSimError

        try:
            if cron is not None:
                CronSim(cron, datetime.now(UTC))
        except CronSimError:
            raise ValueError(
                'must be five fields in quotes, such as "0 6 * * MON" for 06:00 UTC on Mondays'
            ) from None
        return cron


class Locations(Frozen):
    """With absolute paths. `outcomes` is None where the units' table holds the outcomes."""

    units: Location
    outcomes: Location | None = None
    report: ReportOptions = Field(default_factory=ReportOptions)
    folder: Path | None = None  # the plan's own
    waves: WaveOptions = Field(default_factory=WaveOptions)

    def outcomes_table(self, plan: Plan) -> Location:
        return self.outcomes or (self.units if plan.outcomes is None else Location())


@dataclass(frozen=True)
class PlanFile:
    path: Path
    plan: Plan
    locations: Locations


def refuse_urls(*paths: object) -> None:
    """Without quoting them, since a database's URL holds its password."""
    if any("://" in str(path) for path in paths):
        raise InputError(
            "A URL cannot stand for a file. To read from a database, give query and url_env in "
            "the plan, which keeps the password out of the record."
        )
