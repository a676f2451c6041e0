"""What the sweep needs of Prefect, so that this folder can do without it."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, Protocol

from .events import Notification

KEY_PREFIX = "trialseal-sweep:"
# A worker that dies while it launches a run leaves no other sign than this much silence.
LAUNCH_PATIENCE = timedelta(minutes=5)


@dataclass(frozen=True)
class RunState:
    """`queued` runs wait for a worker, and `taken` ones have had one `since` then."""

    phase: Literal["queued", "taken", "cancelled", "ended"]
    since: datetime


class Runs(Protocol):
    def start(self, experiment: str, look: int | None, key: str) -> str:
        """Return the run's id at once. The same key gives the same run."""

    def start_wave(self, experiment: str, key: str) -> str:
        """As `start`, for the draw of a wave."""

    def state(self, run: str) -> RunState | None:
        """None where the server knows no such run."""

    def give_up(self, run: str, cause: str) -> None:
        """Mark the run as crashed, unless it has ended."""

    def send(self, notification: Notification) -> bool:
        """Whether the server has accepted the event."""
