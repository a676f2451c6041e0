"""Bytes as editors and spreadsheets save them become UTF-8."""

import codecs
from dataclasses import dataclass

from ...schemas.errors import InputError

ENCODING_FIX = (
    'save it as UTF-8, or name the code page beside source, such as encoding = "cp1252" '
    '(Western), "cp1250" (Central European), "cp1251" (Cyrillic) or "cp932" (Japanese)'
)
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


@dataclass(frozen=True, repr=False)
class Decoded:
    """`guessed` means that only the ASCII characters of `utf8` can be trusted."""

    utf8: bytes
    encoding: str
    guessed: bool = False


def decode(data: bytes, name: str) -> Decoded:
    """A whole file at once. Tables are decoded in blocks, by readers/text.py."""
    encoding = evident_encoding(data)
    try:
        utf8 = data.decode(encoding or "utf-8").encode()
        decoded = Decoded(without_marks(utf8), encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise invalid_text(name, encoding, error) from None
        decoded = Decoded(data.decode("cp1252", "replace").encode(), "cp1252", guessed=True)
    refuse_zero_bytes(decoded.utf8, name)
    return decoded


def evident_encoding(start: bytes, declared: str | None = None) -> str | None:
    """A byte-order mark outranks `declared`. Unmarked UTF-16 has a zero beside each letter."""
    marked = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
    if marked or declared:
        return marked or declared
    head = start[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def invalid_text(
    name: str, encoding: str, error: UnicodeError, first_line: int = 1, *, marked: bool = True
) -> InputError:
    """`marked` means that the file itself states its encoding, so that no key can change it."""
    before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
    line = first_line + before.decode(encoding, "replace").count("\n")
    fix = "correct that line, or save the file again as UTF-8" if marked else ENCODING_FIX
    return InputError(f"{name}, line {line}: the text is not valid {encoding}; {fix}.")


def refuse_zero_bytes(utf8: bytes, name: str) -> None:
    if b"\0" in utf8:
        raise InputError(
            f"{name} holds zero bytes, so it is damaged or is not a text file. Export the table "
            "again, as CSV in UTF-8."
        )


def without_marks(utf8: bytes) -> bytes:
    """Files joined end to end keep their byte-order marks; DOS tools close a file with Ctrl-Z."""
    if codecs.BOM_UTF8[:1] in utf8:
        utf8 = utf8.replace(b"\n" + codecs.BOM_UTF8, b"\n")
        while utf8.startswith(codecs.BOM_UTF8):
            utf8 = utf8.removeprefix(codecs.BOM_UTF8)
    return utf8.removesuffix(b"\x1a")
