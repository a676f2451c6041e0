"""Have the outcomes arrived, have they come to rest, and are they the ones seen before?"""

from dataclasses import dataclass
from datetime import UTC, datetime

from ..record.entry import sha256
from ..record.store import Store
from ..schemas.errors import InputError, SourceMissingError, TransientError
from ..schemas.plan import Plan
from ..schemas.schedule import Sighting
from ..sources.formats.probe import modified_at, source_digest
from .due import clock, evident_wait, grace_ends, outcomes_table


@dataclass(frozen=True)
class Arrival:
    """Either a reason to `wait`, or `data`: a fingerprint of the table and of how it is read."""

    wait: str | None = None
    data: str | None = None
    sighting: Sighting | None = None


def look_for_outcomes(store: Store, plan: Plan, earlier: Sighting | None) -> Arrival:
    table = outcomes_table(store, plan)
    if wait := evident_wait(plan, table):
        return Arrival(wait)

    def fingerprint(content: str) -> str:
        return sha256(ascii((table.model_dump(), content)).encode())

    try:
        if end := grace_ends(plan, modified_at(table)):
            return Arrival(_resting(end))
        data = fingerprint(source_digest(table))
    except SourceMissingError as error:
        return Arrival(f"The outcomes have not arrived. {error}")
    except TransientError as error:
        return Arrival(str(error), sighting=earlier)
    except InputError as error:
        # A run reports this fault, and the fault stands in for the data until it is mended.
        return Arrival(data=fingerprint(error._without_unit_data))

    if table.query is None or not plan.grace_minutes:
        return Arrival(data=data)
    if earlier is None or earlier.data != data:
        earlier = Sighting(data=data, since=datetime.now(UTC))
    if end := grace_ends(plan, earlier.since):
        return Arrival(_resting(end), sighting=earlier)
    return Arrival(data=data, sighting=earlier)


def _resting(end: datetime) -> str:
    return f"The outcomes are new, and must stay unchanged until {clock(end)} (grace_minutes)."
