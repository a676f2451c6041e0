"""Rows that must be seen all together, kept in groups of neighbouring units.

Each group is small enough to sort. Past a fixed size they wait in a temporary file.
"""

import weakref
from collections import defaultdict
from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .roster import UnitNumbers

_GROUP_BITS = 7
_BYTES_IN_MEMORY = 2**27


class Spool:
    def __init__(self, units: int) -> None:
        self._shift = max(0, units.bit_length() - _GROUP_BITS)
        self._types: list[np.dtype[Any]] = []
        # A piece is the columns themselves, or their place in the file and their length.
        self._pieces: dict[int, list[list[NDArray[Any]] | tuple[int, int]]] = defaultdict(list)
        self._bytes = 0
        self._file: IO[bytes] | None = None

    def add(self, unit: UnitNumbers, *columns: NDArray[Any]) -> None:
        group = (unit >> self._shift).astype(np.uint8)
        order = np.argsort(group, kind="stable")
        edges = np.concatenate([[0], np.cumsum(np.bincount(group))])
        ordered = [column.take(order) for column in columns]
        self._types = [column.dtype for column in columns]
        self._bytes += sum(column.nbytes for column in columns)
        for number in np.flatnonzero(np.diff(edges)).tolist():
            piece = [column[edges[number] : edges[number + 1]] for column in ordered]
            in_memory = self._bytes <= _BYTES_IN_MEMORY
            self._pieces[number].append(piece if in_memory else self._write(piece))

    def groups(self) -> Iterator[list[NDArray[Any]]]:
        """The columns of each group in turn. This empties the spool."""
        for number in sorted(self._pieces):
            pieces = [
                piece if isinstance(piece, list) else self._read(*piece)
                for piece in self._pieces.pop(number)
            ]
            yield [np.concatenate(column) for column in zip(*pieces, strict=True)]
        if self._file is not None:
            self._file.close()

    def _write(self, piece: list[NDArray[Any]]) -> tuple[int, int]:
        if self._file is None:
            self._file = TemporaryFile()  # noqa: SIM115 (it lives as long as the spool)
            weakref.finalize(self, self._file.close)
        start = self._file.tell()
        self._file.writelines(column.data for column in piece)
        return start, len(piece[0])

    def _read(self, start: int, rows: int) -> list[NDArray[Any]]:
        assert self._file is not None
        self._file.seek(start)
        return [np.frombuffer(self._file.read(rows * kind.itemsize), kind) for kind in self._types]
