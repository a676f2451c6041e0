"""What a reader must know before signing. The terminal and the register show the same list."""

from ...schemas.answers import Point
from ...schemas.report import ReportData
from ..findings import findings_of
from .history import history_points
from .results import result_points
from .tables import table_points


def points_of(data: ReportData) -> tuple[Point, ...]:
    """The points to resolve, then the notes. Those of one kind are merged, to fit on page 1."""
    findings = findings_of(data.plan, data.results)
    sources = result_points, history_points, table_points
    raised = dict.fromkeys(point for source in sources for point in source(data, findings))
    return tuple(sorted(raised, key=lambda point: not point.serious))
