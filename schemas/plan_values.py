"""The kinds of value that a plan holds, and how its labels compare."""

from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    Strict,
)

Text = Annotated[str, Field(min_length=1)]
Number = Annotated[float, Strict(), Field(ge=-1e100, le=1e100)]
Role = Literal["primary", "guardrail", "secondary"]
Combine = Literal["refuse", "sum", "max", "min", "mean", "first", "last", "count", "any"]


def label_key(label: str) -> str:
    """Headers and labels match whatever their case and spacing."""
    return " ".join(label.split()).casefold()


def arm_order(labels: Iterable[str], control: str) -> list[str]:
    """Arms as records number them: control is 0, then the others by their UTF-8 bytes."""
    return [control, *sorted((label for label in labels if label != control), key=str.encode)]


def refuse_repeats(labels: Iterable[str], what: str) -> None:
    for key, count in Counter(map(label_key, labels)).items():
        if count > 1:
            raise ValueError(f"{count} {what} are named {key!r}, ignoring case; rename one")


def as_labels(given: object) -> list[object]:
    """One value stands for a list of one, and a number or a truth value for its text."""
    values = given if isinstance(given, list | tuple) else [given]
    return [str(value).lower() if isinstance(value, int | float) else value for value in values]


def _as_choice(given: object) -> object:
    if isinstance(given, dict):
        return {key: as_labels(labels) for key, labels in given.items()}
    return as_labels(given)


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


def _no_number(moment: object) -> object:
    if isinstance(moment, int | float):
        raise ValueError("must be a date and time, such as 2027-01-15T00:00:00Z")
    return moment


def _in_utc(moment: datetime) -> datetime:
    if moment.tzinfo is None:
        raise ValueError(f"needs a time and a zone, such as {moment.isoformat()}Z for UTC")
    return moment.astimezone(UTC)


Columns = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]
# "" stands for a blank cell.
Labels = Annotated[tuple[str, ...], BeforeValidator(as_labels)]
_SomeLabels = Annotated[tuple[str, ...], Field(min_length=1)]
# The labels that a column must hold one of, or under "not" those that it must not hold.
Choice = _SomeLabels | Annotated[dict[Literal["not"], _SomeLabels], Field(min_length=1)]
Where = dict[Text, Annotated[Choice, BeforeValidator(_as_choice)]]
Moment = Annotated[datetime, BeforeValidator(_no_number), AfterValidator(_in_utc)]


def labels_in(choice: Choice) -> tuple[str, ...]:
    return choice["not"] if isinstance(choice, dict) else choice
