"""Keeps unit-level data out of Prefect's database and logs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from ...schemas.errors import TrialsealError


class RunFailedError(TrialsealError):
    """What Prefect may store. `in_full` has the example rows, and never goes to Prefect."""

    in_full: BaseException
    logged = False

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Prefect pickles a failed flow's error into its result storage, whatever we set."""
        return type(self), self.args


def _cause_alone(record: logging.LogRecord) -> bool:
    """Prefect logs a failed flow twice, each time under a page of its own traceback."""
    error = record.exc_info[1] if record.exc_info else None
    if not isinstance(error, RunFailedError):
        return True
    record.msg, record.args, record.exc_info = "%s", (str(error),), None
    first, error.logged = not error.logged, True
    return first


logging.getLogger("prefect.flow_runs").addFilter(_cause_alone)


@contextmanager
def without_unit_data() -> Iterator[None]:
    try:
        yield
    except RunFailedError:
        raise
    except Exception as error:
        # Any library's message may quote a cell, so only our own are passed on.
        failure = RunFailedError(
            error._without_unit_data
            if isinstance(error, TrialsealError)
            else f"Unexpected {type(error).__name__}. Run the command in process to see it in full."
        )
        failure.in_full = error
        raise failure from None
