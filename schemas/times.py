"""Times in columns are microseconds since 1970 UTC, as floats, which hold them exactly."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def microseconds(moment: datetime) -> float:
    return float((moment - _EPOCH) // timedelta(microseconds=1))


def moment_at(time: float) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time))


def clock(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
