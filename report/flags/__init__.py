"""What a reader must know before signing. The terminal and the register show the same list.

Flags of one kind are merged and names are shortened, so that page 1 has room for all.
"""

from collections.abc import Sequence

from ...schemas.report import ReportData
from ..findings import Finding
from .data import data_flags
from .flag import Flag
from .history import history_flags
from .results import result_flags

__all__ = ["Flag", "flags"]


def flags(data: ReportData, found: Sequence[Finding]) -> list[Flag]:
    """The points to resolve, then the notes."""
    raised = [*result_flags(data, found), *history_flags(data, found), *data_flags(data, found)]
    return sorted(dict.fromkeys(raised), key=lambda flag: not flag.serious)
