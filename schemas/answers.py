"""What commands and the Python functions return. `--json` prints these."""

from pathlib import Path

from .base import Frozen
from .points import Point
from .record import Provenance, RowsLeftOut
from .results import Results
from .urls import Address


class Registered(Frozen):
    """`units` is 0 while an open roster has not been read.

    `left_out` counts the rows of the units' table that were not used, and `points` has what the
    report is already sure to say.
    """

    experiment: str
    units: int
    record: Address
    receipt: str
    left_out: dict[str, tuple[RowsLeftOut, ...]]
    points: tuple[Point, ...]


class Assigned(Registered):
    """`out` is the exported table, if one was asked for.

    With waves, `units` and `arms` count all `waves` so far, and this call drew the `new_units`.
    """

    arms: dict[str, int]
    provenance: Provenance
    out: Address | None
    waves: int | None = None
    new_units: int | None = None


class Analysis(Results):
    """`sentences` gives each entry of `results` in plain words.

    `stopped` is the reason, where the experiment was stopped on this look. `left_out` counts the
    rows of the tables "units" and "outcomes" that were not used.
    """

    sentences: tuple[str, ...]
    provenance: Provenance
    amendments: int
    record: Address
    report: Address
    report_html: Address
    receipt: str
    stopped: str | None
    points: tuple[Point, ...]
    left_out: dict[str, tuple[RowsLeftOut, ...]]


class Exported(Frozen):
    experiment: str
    bundle: Address
    receipt: str


class StarterPlan(Frozen):
    plan: Path


class PublicKey(Frozen):
    key: str
    pem: str
