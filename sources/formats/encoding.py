"""Bytes as editors and spreadsheets save them become blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import chain

from ...schemas.errors import InputError
from . import limits

ENCODING_FIX = (
    'save it as UTF-8, or name the code page beside source, such as encoding = "cp1252" '
    '(Western), "cp1250" (Central European), "cp1251" (Cyrillic) or "cp932" (Japanese)'
)
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")


@dataclass(frozen=True, repr=False)
class Block:
    """Whole lines of text. `guessed` means that only their ASCII characters can be trusted."""

    utf8: bytes
    encoding: str
    guessed: bool = False


def decode(data: bytes, name: str) -> Block:
    """Decode a small file, all of it in one encoding."""
    blocks = list(decode_chunks(iter([data]), name))
    if any(block.guessed for block in blocks):
        return Block(data.decode("cp1252", "replace").encode(), "cp1252", guessed=True)
    return Block(b"".join(block.utf8 for block in blocks), "utf-8")


def decode_chunks(
    chunks: Iterator[bytes], name: str, declared: str | None = None
) -> Generator[Block, None, None]:
    """Decode as the file shows, else as `declared`, else as UTF-8, else as Western Windows text."""
    first = next(chunks, b"")
    marked = next((code for code in _MARKED if first.startswith("\ufeff".encode(code))), None)
    known = marked or declared or _unmarked_utf16(first)
    chunks = chain([first], chunks)
    if known:
        fix = "correct that line, or save the file again as UTF-8" if marked else ENCODING_FIX
        chunks = _transcoded(chunks, name, known, fix)
    for data in _whole_lines(chunks, name):
        if known or _is_utf8(data):
            yield Block(_without_marks(data), known or "utf-8")
        else:
            yield Block(_without_marks(_as_western(data)), "cp1252", guessed=True)


def _unmarked_utf16(start: bytes) -> str | None:
    """UTF-16 has a zero beside each Latin letter."""
    head = start[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeError:
        return False


def _as_western(data: bytes) -> bytes:
    """What is valid UTF-8 stays so: one stray byte must not change the labels in other rows."""
    if data.decode(errors="ignore").isascii():
        return data.decode("cp1252", "replace").encode()

    def western(stray: re.Match[str]) -> str:
        return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")

    return _STRAY_BYTES.sub(western, data.decode(errors="surrogateescape")).encode()


def _transcoded(chunks: Iterator[bytes], name: str, encoding: str, fix: str) -> Iterator[bytes]:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for chunk in chain(chunks, [b""]):
        try:
            data = decoder.decode(chunk, final=not chunk).encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].decode(encoding, "replace").count("\n")
            message = f"{name}, line {line}: the text is not valid {encoding}; {fix}."
            raise InputError(message) from None
        line += data.count(b"\n")
        yield data


def _whole_lines(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        if b"\0" in chunk:
            raise InputError(
                f"{name} holds zero bytes, so it is damaged or is not a text file. Export the "
                "table again, as CSV in UTF-8."
            )
        # A final \r may be the first half of \r\n.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        if end:
            yield b"".join((rest, memoryview(chunk)[:end]))
        rest = chunk[end:] if end else rest + chunk
        if len(rest) > limits.LINE_BYTES:
            raise InputError(
                f"{name} has a line of more than {limits.LINE_BYTES:,} bytes. Export the table "
                "with one row on each line."
            )
    if rest:
        yield rest


def _without_marks(utf8: bytes) -> bytes:
    """Files joined end to end keep their byte-order marks; DOS tools close a file with Ctrl-Z."""
    if codecs.BOM_UTF8[:1] in utf8:
        utf8 = utf8.replace(b"\n" + codecs.BOM_UTF8, b"\n")
        while utf8.startswith(codecs.BOM_UTF8):
            utf8 = utf8.removeprefix(codecs.BOM_UTF8)
    return utf8.removesuffix(b"\x1a")
