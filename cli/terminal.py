"""What a handler hands back, and helpers to lay it out."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pydantic import BaseModel

    from ..record.store import Store

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Reply(NamedTuple):
    answer: "BaseModel"
    text: str
    exit_code: int = 0


Handler = Callable[[Namespace], Reply]
# Adds a command by its name, its handler and what it does, and returns it for its arguments.
AddCommand = Callable[[str, Handler, str], ArgumentParser]


def store_of(args: Namespace) -> "Store":
    from ..record.store import Store

    return Store(args.store)


def printable(text: str) -> str:
    """Escapes control characters, so that text from a table cannot steer the terminal."""
    return _CONTROL.sub(lambda control: repr(control[0])[1:-1], text)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """One line a row, whatever the cells hold."""
    cells = [[" ".join(cell.splitlines()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
