"""What CSV and JSON Lines share: blocks of lines are parsed on several threads, into batches."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..encoding import Block, decode_chunks
from ..fingerprints import hash_spans
from ..part import Part
from ..raw import Batches, Column, Hashes, Offsets, RawTable, Request, Rows

Parsed = TypeVar("Parsed")
_THREADS = min(os.cpu_count() or 1, 8)


@dataclass(frozen=True, repr=False)
class TextRows:
    """The rows on the first `line_count` lines of `data`, counted from 0.

    Row k runs from line `lines[k]` up to line `ends[k]`.
    """

    data: bytes
    columns: dict[str, Column]
    lines: Offsets
    ends: Offsets
    line_count: int

    def fingerprint(self, rows: Rows) -> Hashes:
        offsets, codes = line_starts(self.data), np.frombuffer(self.data, np.uint8)
        starts, ends = offsets[self.lines[rows]], offsets[self.ends[rows]]
        for mark in b"\n\r":  # The last line may lack its line end.
            ends = ends - ((codes[ends - 1] == mark) & (ends > starts))
        return hash_spans(self.data, starts, ends)


class Cursor:
    """Makes batches of a file's parsed blocks. `line` is the one on which the next block starts."""

    def __init__(self, part: Part, raw: RawTable, line: int = 1) -> None:
        self._place, self._raw = part.place, raw
        self.line = self._below_last_row = line

    def advance(self, rows: TextRows) -> Batches:
        first, self.line = self.line, self.line + rows.line_count
        if not len(rows.lines):
            return
        # Empty lines count as skipped only if data follow them.
        end = first + int(rows.ends[-1])
        self._raw.skip(end - self._below_last_row - int((rows.ends - rows.lines).sum()))
        self._below_last_row = end
        # `locate` outlives its batch, so it keeps only where each run of lines starts.
        runs = np.flatnonzero(np.diff(rows.lines, prepend=-2) != 1)
        shifts, place = rows.lines[runs] + first - runs, self._place

        def locate(row: int) -> str:
            return f"{place}line {row + shifts[np.searchsorted(runs, row, 'right') - 1]}"

        yield self._raw.batch(rows.columns, len(rows.lines), locate, rows.fingerprint)


def read_blocks(part: Part) -> Generator[Block, None, None]:
    return decode_chunks(part.chunks(), part.name, part.table.encoding)


def note_encoding(block: Block, raw: RawTable, request: Request) -> None:
    if block.guessed or "encoding" not in raw.decided:
        raw.decided["encoding"] = block.encoding
    # A header that spells one of the plan's accented names confirms the code page.
    raw.encoding_guessed |= block.guessed and "".join(request.required).isascii()


def parsed_ahead(
    parse: Callable[[bytes], Parsed], blocks: Iterator[Block]
) -> Generator[tuple[Block, Parsed], None, None]:
    """Each block with its result, in order. A few are read and parsed ahead of the caller."""
    reader, parsers = ThreadPoolExecutor(1), ThreadPoolExecutor(_THREADS)

    def work(reading: Future[Block | None]) -> tuple[Block, Parsed] | None:
        block = reading.result()
        return None if block is None else (block, parse(block.utf8))

    def begin() -> Future[tuple[Block, Parsed] | None]:
        return parsers.submit(work, reader.submit(lambda: next(blocks, None)))

    try:
        pending = deque(begin() for _ in range(_THREADS + 1))
        while parsed := pending.popleft().result():
            pending.append(begin())
            yield parsed
    finally:
        reader.shutdown(cancel_futures=True)
        parsers.shutdown(cancel_futures=True)


def line_starts(data: bytes) -> Offsets:
    r"""Where each line starts, and then where the last ends. Lines end in \n, \r\n or \r."""
    codes = np.frombuffer(data, np.uint8)
    last = codes == ord("\n")
    if b"\r" in data:
        last[:-1] |= (codes[:-1] == ord("\r")) & ~last[1:]
    last[-1:] = True
    return np.concatenate(([0], np.flatnonzero(last) + 1))
