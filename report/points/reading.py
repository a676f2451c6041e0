"""Points on tables that were not read from the place, or in the way, that was registered."""

from collections.abc import Iterator, Sequence

from ...schemas.points import Point
from ...schemas.report import QueryChange, ReadingChange
from ..wording import few, quoted, shortened
from .kinds import point

_QUERY_EXCERPT = 160


def reading_points(changes: Sequence[QueryChange | ReadingChange]) -> Iterator[Point]:
    for change in changes:
        if isinstance(change, QueryChange):
            yield point("reading-changed", "Query changed", _query_change(change))
    if others := [_change(each) for each in changes if isinstance(each, ReadingChange)]:
        text = f"Since registration, {few(others)}. That can change every result."
        yield point("reading-changed", "Tables not read as registered", text)


def _change(change: ReadingChange) -> str:
    registered, used = (
        quoted(shortened(text, 60)) if text else "none" for text in (change.registered, change.used)
    )
    if change.key != "source":
        return f"{change.key} for the {change.table} changed from {registered} to {used}"
    other = f"another {used}" if registered == used else f"{used} in place of {registered}"
    return f"the {change.table} came from {other}"


def _query_change(change: QueryChange) -> str:
    """Quotes both queries; of long ones, the part where they begin to differ."""
    texts = [" ".join((query or "").split()) for query in (change.registered, change.used)]
    differences = (at for at, pair in enumerate(zip(*texts, strict=False)) if len(set(pair)) > 1)
    alike = next(differences, min(map(len, texts)))
    start = max(0, alike - 40) if max(map(len, texts)) > _QUERY_EXCERPT else 0
    registered, used = (
        quoted("…" * bool(start) + shortened(text[start:], _QUERY_EXCERPT)) if text else "no query"
        for text in texts
    )
    return (
        f"The {change.table} were not read by the registered query. "
        f"Registered: {registered}. Used: {used}."
    )
