"""One experiment as the register shows it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from ...schemas.points import Point
from ...schemas.register import ListedReport, ListedVerdict, Listing
from ..wording import HARMFUL
from .wording import STATES, TAGS, ListedState, Words

_UNSOUND = ("damaged", "missing", "unchecked")
_VERDICTS_IN_INDEX = 4


@dataclass(frozen=True)
class Row:
    """One experiment. `pdfs` gives the file of each entry with a report, or None if lost."""

    experiment: str
    state: ListedState
    listing: Listing
    failed: tuple[str, ...] = ()
    pdfs: Mapping[int, str | None] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return self.listing.title or self.experiment

    @property
    def words(self) -> Words:
        return STATES[self.state]

    @property
    def verifies(self) -> bool:
        return self.state not in _UNSOUND

    @property
    def is_problem(self) -> bool:
        return self.state == "overdue" or not self.verifies

    @property
    def stopped(self) -> datetime | None:
        return next((e.time for e in self.listing.history if e.kind == "stopped"), None)

    @property
    def amended(self) -> bool:
        return any(entry.kind == "amended" for entry in self.listing.history)

    @property
    def being_amended(self) -> bool:
        """The outcomes behind the latest report were replaced, and no new report is out yet."""
        kinds = [e.kind for e in self.listing.history if e.kind in ("amended", "sealed")]
        return kinds[-1:] == ["amended"]

    @property
    def current(self) -> ListedReport | None:
        """The report that a reader may rely on, if there is one."""
        standing = self.listing.reports and self.verifies and not self.being_amended
        return self.listing.reports[-1] if standing else None

    @property
    def final(self) -> ListedReport | None:
        return self.current if self.current and not self.current.interim else None

    @property
    def points(self) -> list[Point]:
        return [point for point in self.listing.points if point.serious and self.current]

    @property
    def notes(self) -> list[Point]:
        return [point for point in self.listing.points if not point.serious and self.current]

    @property
    def signers(self) -> list[str]:
        approvals = self.current.approvals if self.current else ()
        return list(dict.fromkeys(name for each in approvals for name in each.signers))

    @property
    def approved_earlier(self) -> bool:
        return any(report.approvals for report in self.listing.reports if report != self.current)

    @property
    def verdicts(self) -> tuple[ListedVerdict, ...]:
        return self.current.verdicts if self.current else ()

    @property
    def main_verdicts(self) -> list[ListedVerdict]:
        """As many as fit in the index, in the report's order. Harm is never crowded out."""
        harm_first = sorted(self.verdicts, key=lambda v: v.verdict not in HARMFUL)
        return [each for each in self.verdicts if each in harm_first[:_VERDICTS_IN_INDEX]]

    @property
    def several_arms(self) -> bool:
        return any(len({v.arm for v in report.verdicts}) > 1 for report in self.listing.reports)

    @property
    def tags(self) -> list[str]:
        applies = {
            "damaged": not self.verifies,
            "overdue": self.state == "overdue",
            "stopped": self.stopped,
            "amended": self.amended,
            "points": self.points,
            "unapproved": self.final and self.listing.takes_approvals and not self.signers,
            "unreported": self.verifies and not self.final,
        }
        return [tag for tag in TAGS if applies[tag]]

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Damaged first, then overdue, then the rest; within each, the latest change first."""
        history = self.listing.history
        return self.verifies, not self.is_problem, -history[-1].time.timestamp() if history else 0
