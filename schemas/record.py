"""The documents of a record, as the code sees them. `record/formats` says how each is stored."""

from collections.abc import Iterable
from itertools import groupby
from typing import Annotated, Literal, Protocol, TypeVar

from pydantic import AwareDatetime, Field

from ..stats.designs.registry import DesignMethod
from .base import Frozen
from .points import Point

Digest = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
EntryKind = Literal[
    "registered",
    "assigned",
    "enrolled",
    "looked",
    "ingested",
    "amended",
    "analyzed",
    "stopped",
    "sealed",
    "approved",
]
Provenance = Literal[
    "witnessed",
    "self-drawn",
    "chosen",
    "elsewhere-before-outcomes",
    "elsewhere-after-outcomes",
    "elsewhere-open-roster",
]
LeftOutReason = Literal[
    "extra-header",  # a survey tool's rows under the header
    "where",  # not among the rows that `where` chooses
    "not-randomized",
    "before-open",  # a row of the unit table from before `opens_at`
    "repeat",  # a later row of a unit, under repeats = "first"
    "duplicate",  # the same `distinct` value as another row
    "unknown-unit",
    "left-out-unit",  # an outcome of someone whom the roster leaves out
    "no-time",
    "before-entry",
    "after-cutoff",  # at or after the close, or the date of the look
    "before-window",
    "after-window",
]


class Entry(Frozen):
    """The signed payload of one ledger entry. `key` is the signer's Ed25519 public key in hex."""

    format: int
    experiment: str
    number: int
    kind: EntryKind
    time: AwareDatetime
    actor: str
    key: Digest
    software: dict[str, str]
    flow_run: str | None
    previous: Digest | None
    files: dict[str, Digest]


class _OfAKind(Protocol):
    @property
    def kind(self) -> EntryKind: ...


_Step = TypeVar("_Step", bound=_OfAKind)


def fold_waves(history: Iterable[_Step]) -> list[list[_Step]]:
    """The steps for a reader: each by itself, but waves in a row as one, since thousands may be."""
    runs = [list(run) for _, run in groupby(history, lambda step: step.kind == "enrolled")]
    return [
        steps
        for run in runs
        for steps in ([run] if run[0].kind == "enrolled" else [[s] for s in run])
    ]


class RowsLeftOut(Frozen):
    """Each row is counted under one reason. `metric` is set where only that metric leaves it out.

    `by_arm` counts those of the rows that have an arm.
    """

    reason: LeftOutReason
    metric: str | None = None
    rows: int
    by_arm: dict[str, int] = Field(default_factory=dict)


class TableSource(Frozen):
    """Where a table is, and the `keys` for reading it that can change a value.

    `places` are digests of its path, and empty for a table that the plan does not name.
    """

    name: str | None
    places: tuple[Digest, ...]
    keys: dict[str, str]


class Reading(Frozen):
    """What the reader found and decided. `name` is a file's name, never a path or a URL."""

    name: str
    format: str
    sha256: Digest
    rows: int
    compression: str | None = None
    member: str | None = None
    sheet: str | None = None
    query: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header_row: int | None = None
    rows_skipped: int = 0
    unknown_rows_ignored: int = 0
    repeated_rows_combined: int = 0
    parts: int = 1
    timezone: str | None = None  # the one that times with no zone were taken to be in, if any were
    left_out: tuple[RowsLeftOut, ...] = ()
    notices: tuple[Point, ...] = ()
    source: TableSource | None = None  # from format 3 on


class BaselineName(Frozen):
    name: str
    levels: tuple[str, ...] | None


class Roster(Frozen):
    """The units: at registration or, where the roster is open, at one look or at the close.

    `baseline` follows the plan's `baseline_columns`, and `subgroups` its `subgroups`.
    """

    units: int
    arms: tuple[str, ...]
    baseline: tuple[BaselineName, ...]
    subgroups: tuple[BaselineName, ...] = ()
    reading: Reading


class Queries(Frozen):
    """None for a table that was not to come from a query."""

    units: str | None
    outcomes: str | None


class Sources(Frozen):
    units: TableSource
    outcomes: TableSource


class Registration(Frozen):
    """`outcomes_seen` is true unless the outcomes were evidently not there yet.

    `earlier_draws` counts the experiments in the store that already drew for the same units.
    `queries` is None in format 1, and `sources` in formats 1 and 2, which do not record them.
    """

    entropy: Digest
    outcomes_seen: bool
    earlier_draws: int
    queries: Queries | None = None
    sources: Sources | None = None


class BatchRun(Frozen):
    """`count` batches in a row, each of `size` units, `from_smaller_arm` of them in that arm."""

    count: int
    size: int
    from_smaller_arm: int


class SeedLog(Frozen):
    """`layout` is empty unless the assignment was drawn here in batches.

    `earlier_draws` is the registration's count, taken again at the draw.
    """

    algorithm: str
    method: DesignMethod
    provenance: Provenance
    seed: Digest
    entropy: Digest | None
    witness_value: str | None
    plan_sha256: Digest
    roster_sha256: Digest
    assignment_sha256: Digest
    arm_sizes: dict[str, int]
    layout: tuple[BatchRun, ...]
    earlier_draws: int = 0


class WavesSoFar(Frozen):
    """All waves up to one: each arm's units, and the size and digest of their lines, joined."""

    arm_sizes: dict[str, int]
    size: int
    sha256: Digest


class Wave(Frozen):
    """The seed log of one wave. `number` counts from 1, and `reading` is of the whole table."""

    number: int
    algorithm: str
    entropy: Digest
    seed: Digest
    arm_sizes: dict[str, int]
    so_far: WavesSoFar
    reading: Reading


class Ingestion(Frozen):
    """`reason` is set where these outcomes amend earlier ones, and `look` for an interim look.

    `rivals` are the other experiments in the store on mostly the same units in the same arms.
    """

    reading: Reading
    reason: str | None
    look: int | None = None
    rivals: tuple[str, ...] = ()


class Stop(Frozen):
    """The experiment ends on this look."""

    look: int
    reason: str
