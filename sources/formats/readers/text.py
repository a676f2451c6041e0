"""A text file as blocks of whole lines in UTF-8, to be parsed on several threads."""

import codecs
import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

import numpy as np

from ....schemas.errors import InputError
from .. import limits
from ..encoding import evident_encoding, invalid_text, refuse_zero_bytes, without_marks
from ..fingerprints import hash_spans
from ..part import Part
from ..raw import Hashes, Locate, Offsets, RawTable, Request

Parsed = TypeVar("Parsed")
_THREADS = min(os.cpu_count() or 1, 8)
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")


@dataclass(frozen=True, repr=False)
class Block:
    """`guessed` means that only the ASCII characters of `utf8` can be trusted."""

    utf8: bytes
    encoding: str
    guessed: bool = False

    def note_encoding(self, raw: RawTable, request: Request) -> None:
        if self.guessed or "encoding" not in raw.decided:
            raw.decided["encoding"] = self.encoding
        # A header that spells one of the plan's accented names confirms the code page.
        raw.encoding_guessed |= self.guessed and "".join(request.required).isascii()


def read_blocks(part: Part) -> Generator[Block, None, None]:
    chunks = part.chunks()
    first = next(chunks, b"")
    known = evident_encoding(first, part.table.encoding)
    marked = evident_encoding(first) is not None
    chunks = chain([first], chunks)
    if known not in (None, "utf-8"):
        chunks = _transcoded(chunks, part.name, known, marked)
    line = 1
    for data in _whole_lines(chunks, part.name):
        refuse_zero_bytes(data, part.name)
        guessed = False
        if known in (None, "utf-8") and not data.isascii():
            try:
                data.decode()
            except UnicodeDecodeError as error:
                if known:
                    raise invalid_text(part.name, known, error, line, marked=marked) from None
                data, guessed = _as_western(data), True
        if known == "utf-8":
            line += count_of("\n", data)
        yield Block(without_marks(data), "cp1252" if guessed else known or "utf-8", guessed)


def _as_western(data: bytes) -> bytes:
    """What is valid UTF-8 stays so: one stray byte must not change the labels in other rows."""
    if data.decode(errors="ignore").isascii():
        return data.decode("cp1252", "replace").encode()

    def western(stray: re.Match[str]) -> str:
        return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")

    return _STRAY_BYTES.sub(western, data.decode(errors="surrogateescape")).encode()


def _transcoded(chunks: Iterator[bytes], name: str, encoding: str, marked: bool) -> Iterator[bytes]:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for chunk in chain(chunks, [b""]):
        try:
            data = decoder.decode(chunk, final=not chunk).encode()
        except UnicodeError as error:
            raise invalid_text(name, encoding, error, line, marked=marked) from None
        line += count_of("\n", data)
        yield data


def _whole_lines(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        # A final \r may be the first half of \r\n.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        if end:
            yield b"".join((rest, memoryview(chunk)[:end]))
        rest = chunk[end:] if end else rest + chunk
        if len(rest) > limits.LINE_BYTES:
            refuse_zero_bytes(rest, name)
            raise InputError(
                f"{name} has a line of more than {limits.LINE_BYTES:,} bytes. Export the table "
                "with one row on each line."
            )
    if rest:
        yield rest


def parsed_ahead(
    parse: Callable[[Block], Parsed], blocks: Iterator[Block]
) -> Generator[tuple[Block, Parsed], None, None]:
    """Each block with its result, in order. A few are read and parsed ahead of the caller."""
    reader, parsers = ThreadPoolExecutor(1), ThreadPoolExecutor(_THREADS)

    def work(reading: Future[Block | None]) -> tuple[Block, Parsed] | None:
        block = reading.result()
        return None if block is None else (block, parse(block))

    def begin() -> Future[tuple[Block, Parsed] | None]:
        return parsers.submit(work, reader.submit(lambda: next(blocks, None)))

    try:
        pending = deque(begin() for _ in range(_THREADS + 1))
        while found := pending.popleft().result():
            pending.append(begin())
            yield found
    finally:
        reader.shutdown(cancel_futures=True)
        parsers.shutdown(cancel_futures=True)


def count_of(character: str, data: bytes) -> int:
    """Unlike bytes.count, this lets other threads run."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def line_starts(data: bytes) -> Offsets:
    r"""Where each line starts, and then where the last ends. Lines end in \n, \r\n or \r."""
    codes = np.frombuffer(data, np.uint8)
    last = codes == ord("\n")
    if b"\r" in data:
        last[:-1] |= (codes[:-1] == ord("\r")) & ~last[1:]
    last[-1:] = True
    return np.concatenate(([0], np.flatnonzero(last) + 1))


def hash_lines(data: bytes, starts: Offsets, ends: Offsets) -> Hashes:
    """Without their line ends, which the last line may lack."""
    codes = np.frombuffer(data, np.uint8)
    for mark in b"\n\r":
        ends = ends - ((codes[ends - 1] == mark) & (ends > starts))
    return hash_spans(data, starts, ends)


def locate_lines(part: Part, first: int, offsets: Offsets) -> Locate:
    """Row k is on line `first + offsets[k]`. This outlives its batch, so it keeps only runs."""
    rows = np.flatnonzero(np.diff(offsets, prepend=-2) != 1)
    shifts = offsets[rows] + first - rows
    return lambda row: f"{part.place}line {row + shifts[np.searchsorted(rows, row, 'right') - 1]}"
