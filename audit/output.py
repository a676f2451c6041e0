"""Where a bundle or a copy of a report may be written."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..record.cloud.local_copy import as_file
from ..record.store import Store
from ..schemas.errors import InputError
from ..schemas.urls import Address


@contextmanager
def output_file(
    store: Store, out: Address, example: str, kind: str, is_of_kind: Callable[[Path], bool]
) -> Iterator[Path]:
    """The file to write. Only an empty one, or an earlier output of its `kind`, may be replaced."""
    store.refuse_as_output(out)
    with as_file(out) as path:
        _check_replaceable(path, example, kind, is_of_kind)
        yield path


def _check_replaceable(
    out: Path, example: str, kind: str, is_of_kind: Callable[[Path], bool]
) -> None:
    if out.is_dir():
        raise InputError(f"{out}: this is a folder. Give --out a file's name, such as {example}.")
    if not out.parent.is_dir():
        raise InputError(f"{out.parent}: no such folder. Make it, or give --out another place.")
    if out.exists() and not (out.is_file() and (out.stat().st_size == 0 or is_of_kind(out))):
        raise InputError(
            f"{out}: this file is no {kind}, so it is not replaced. Give --out another name."
        )
