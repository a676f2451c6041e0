"""What timestamps prove about a record's dates.

A timestamp proves that its entry, and through the chain every earlier one, existed by its time. It
cannot prove that an entry is no older than it says. A late one is no failure: an authority may be
down, and a forger could as well delete it. It then confirms nothing but its own time.
"""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

from cryptography import x509

from ..record.entry import StoredEntry
from ..record.ledger import Record
from ..record.timestamps import read_token, token_place
from ..schemas.attestations import CLOCK_TOLERANCE, Timestamp
from ..schemas.errors import RecordError
from ..schemas.times import clock


def check_timestamps(record: Record, roots: Sequence[x509.Certificate]) -> tuple[Timestamp, ...]:
    """Raises RecordError unless every token is from these roots and agrees with the ledger."""
    stamps = []
    for stored in record.entries:
        if (token := read_token(record, stored)) is None:
            continue
        if fault := token.fault_under(roots):
            raise RecordError(
                f"{token_place(record, stored)} names {token.authority!r}, but no timestamp "
                f"authority under a root that you gave signed it as it stands: {fault}."
            )
        number = stored.entry.number
        stamps.append(Timestamp(entry=number, time=token.time, authority=token.authority))
    for stored in record.entries:
        known = existed_by(stored, stamps)
        if known and stored.entry.time - known > CLOCK_TOLERANCE:
            raise RecordError(
                f"Entry {stored.entry.number} is dated {clock(stored.entry.time)}, but a timestamp "
                f"shows that it already existed at {clock(known)}. The signer's clock was ahead."
            )
    for earlier, later in pairwise(stored.entry for stored in record.entries if stamps):
        if earlier.time - later.time > CLOCK_TOLERANCE:
            raise RecordError(
                f"Entry {later.number} is dated {clock(later.time)}, before the entry that it "
                f"follows ({clock(earlier.time)}). One of the two dates is false."
            )
    return tuple(stamps)


def existed_by(stored: StoredEntry, stamps: Sequence[Timestamp]) -> datetime | None:
    return min((s.time for s in stamps if s.entry >= stored.entry.number), default=None)


def describe_timestamps(record: Record, stamps: Sequence[Timestamp]) -> tuple[str, str | None]:
    """What is vouched for, and a caveat if some entry's date is not."""
    confirmed, late, lacking = [], [], []
    for stored in record.entries:
        entry, known = stored.entry, existed_by(stored, stamps)
        if known is None:
            lacking.append(entry.number)
        elif known - entry.time > CLOCK_TOLERANCE:
            late.append((entry, known))
        else:
            confirmed.append(entry.number)
    authorities = " and ".join(dict.fromkeys(stamp.authority for stamp in stamps))
    said = [f"They are from {authorities}, under a root that you gave."]
    if confirmed:
        said.append(f"They confirm the date of {_entries(confirmed)}.")
    said += [
        f"Entry {entry.number} is dated {clock(entry.time)}, but is shown to exist only by "
        f"{clock(known)}."
        for entry, known in late
    ]
    if lacking:
        said.append(f"No timestamp covers {_entries(lacking)}.")
    doubtful = [*(entry.number for entry, _ in late), *lacking]
    caveat = f"No timestamp confirms the date of {_entries(doubtful)}." if doubtful else None
    return " ".join(said), caveat


def plan_came_first(record: Record, stamps: Sequence[Timestamp]) -> tuple[bool, str] | None:
    """Whether the plan is shown to be older than its first analysis, where the record says so."""
    plan, registered = record.plan(), record.registered
    dates = [(date, f"look {number}") for number, date in enumerate(plan.looks, start=1)]
    dates += [(plan.closes_at, "the close")] if plan.closes_at else []
    ahead = [(date, name) for date, name in dates if registered.entry.time < date]
    if not ahead or (known := existed_by(registered, stamps)) is None:
        return None
    missed = [(date, name) for date, name in ahead if date <= known]
    date, name = missed[-1] if missed else ahead[0]
    if not missed:
        return True, f"The plan existed by {clock(known)}, before {name} ({clock(date)})."
    return False, (
        f"The plan is said to be registered before {name} ({clock(date)}), but its earliest "
        f"timestamp is from {clock(known)}. It could have been written with the outcomes in hand."
    )


def _entries(numbers: Sequence[int]) -> str:
    if len(numbers) == 1:
        return f"entry {numbers[0]}"
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"entries {numbers[0]} to {numbers[-1]}"
    return f"entries {', '.join(map(str, numbers[:-1]))} and {numbers[-1]}"
