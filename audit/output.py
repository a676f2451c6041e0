"""Where a bundle or a copy of a report may be written."""

from collections.abc import Callable
from pathlib import Path

from ..record.store import Store
from ..schemas.errors import InputError


def check_output(
    store: Store, out: Path, example: str, kind: str, is_of_kind: Callable[[Path], bool]
) -> None:
    """Refuse an `out` that would replace anything but an empty file or an output of its `kind`."""
    store.refuse_as_output(out)
    if out.is_dir():
        raise InputError(f"{out}: this is a folder. Give --out a file's name, such as {example}.")
    if not out.parent.is_dir():
        raise InputError(f"{out.parent}: no such folder. Make it, or give --out another place.")
    if out.exists() and not (out.is_file() and (out.stat().st_size == 0 or is_of_kind(out))):
        raise InputError(
            f"{out}: this file is no {kind}, so it is not replaced. Give --out another name."
        )
