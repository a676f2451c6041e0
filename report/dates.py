"""Which of the record's dates a timestamp authority vouches for.

A timestamp proves only that an entry existed by the authority's time. It confirms the entry's own
date where the two are close.
"""

from ..schemas.attestations import CLOCK_TOLERANCE, Timestamp
from ..schemas.record import Entry
from ..schemas.report import ReportData
from .wording import few_names, listed

_MOST_LISTED = 6


def timestamp_of(data: ReportData, entry: Entry) -> Timestamp | None:
    return data.earliest_timestamps.get(entry.number)


def confirmed(data: ReportData, entry: Entry) -> bool:
    stamp = timestamp_of(data, entry)
    return stamp is not None and abs(stamp.time - entry.time) <= CLOCK_TOLERANCE


def vouching(data: ReportData) -> str:
    """One or two sentences for page 1."""
    if not data.timestamps:
        return "No outsider vouches for these dates."
    names = list(dict.fromkeys(stamp.authority for stamp in data.timestamps))
    many = len(names) > 1
    who = f"The timestamp {'authorities' if many else 'authority'} {few_names(names, limit=60)}"
    vouches = f"{who} {'vouch' if many else 'vouches'} for"
    others = [str(entry.number) for entry in data.history if not confirmed(data, entry)]
    if not others:
        return f"{vouches} the date of every step, from registration on."
    if len(others) == len(data.history):
        return f"{vouches} none of these dates, only that the steps were done by a later time."
    registration = "including" if confirmed(data, data.history[0]) else "but not for"
    steps = f"step{'s' if others[1:] else ''} {listed(others)}"
    if len(others) > _MOST_LISTED:
        steps = f"{len(others)} steps"
    unconfirmed = f"Not confirmed: {steps} of the audit trail."
    return f"{vouches} some dates, {registration} the registration. {unconfirmed}"
