"""What a reader must know before signing. Every command, page and event shows this one list."""

from ...schemas.points import Point
from ...schemas.report import ReportData
from ..findings import findings_of
from ..labels import labelled
from .blind import BlindFacts, blind_points, raise_blind
from .history import history_points
from .kinds import VOIDING, arranged, kind_of
from .results import result_points
from .summaries import summary_points
from .width import width_points

__all__ = ["VOIDING", "BlindFacts", "blind_points", "kind_of", "points_of"]


def points_of(data: ReportData) -> tuple[Point, ...]:
    """The points to resolve, heaviest first, and then the notes."""
    data = labelled(data, data.plan)
    findings = findings_of(data.plan, data.results)
    return arranged(
        [
            *result_points(data, findings),
            *summary_points(findings),
            *width_points(data, findings),
            *history_points(data, findings),
            *raise_blind(BlindFacts.of_report(data)),
        ]
    )
