"""Errors that users are meant to read. Each says where, why, and what to do."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass


class TrialsealError(Exception):
    """A run could not finish. Commands exit with 1."""

    _exit_code = 1

    @property
    def _without_unit_data(self) -> str:
        """The message as it may appear in Prefect's database and logs."""
        return str(self)


class InputError(TrialsealError, ValueError):
    """The plan, a table or an argument is wrong, and trying again cannot help. Exit code 2."""

    _exit_code = 2


class SourceMissingError(InputError):
    """The table is not there (yet): no such file, or a query with no rows."""


class TransientError(TrialsealError):
    """A transient I/O or database error, worth another try."""


class RecordError(TrialsealError):
    """A stored record is damaged, or was changed after it was written."""


def damaged(place: object, cause: str) -> RecordError:
    return RecordError(f"{place}: {cause}. Restore the record from a backup or a bundle.")


@dataclass(frozen=True)
class Problem:
    """One kind of fault in a table. Ids and cell values belong in `examples` and nowhere else."""

    cause: str
    fix: str
    examples: Sequence[str] = ()


class TableError(InputError):
    """All the problems of one table."""

    def __init__(self, table: str, problems: Sequence[Problem], afterword: str = "") -> None:
        super().__init__(table, problems, afterword)
        self.afterword = afterword
        self.table = table
        self.problems = tuple(problems)

    def __str__(self) -> str:
        return self._describe(with_examples=True)

    @property
    def _without_unit_data(self) -> str:
        return self._describe(with_examples=False)

    def _describe(self, *, with_examples: bool) -> str:
        count = len(self.problems)
        lines = [f"{self.table}: {count} problem{'' if count == 1 else 's'}"]
        for problem in self.problems:
            lines.append(f"- {problem.cause}")
            if with_examples:
                lines += [f"    {example}" for example in problem.examples]
            lines.append(f"  Fix: {problem.fix}")
        return "\n".join(filter(None, [*lines, self.afterword]))


_TRANSIENT = {errno.EIO, errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT, errno.ENOLCK}


@contextmanager
def plain_os_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"{error.filename or 'Cannot read or write'}: {error.strerror or error}."
        if error.errno in _TRANSIENT:
            raise TransientError(f"{cause} Try again.") from error
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some space" if full else "Check the path and its permissions"
        raise TrialsealError(f"{cause} {fix}, then run again; no record is harmed.") from error
