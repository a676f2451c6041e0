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


def decode(data: bytes, name: str, declared: str | None = None, *, whole: bool = True) -> Decoded:
    """A byte-order mark outranks `declared`. Unless `whole`, the last character may be cut."""
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or declared or _wide_encoding(data[:4096])
    try:
        decoded = Decoded(_to_utf8(data, encoding or "utf-8", whole), encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            before = data[: getattr(error, "start", 0)].decode(encoding, "replace")
            line = before.count("\n") + 1
            raise InputError(
                f"{name}, line {line}: the text is not valid {encoding}; {ENCODING_FIX}."
            ) from None
        decoded = Decoded(data.decode("cp1252", "replace").encode(), "cp1252", guessed=True)
    if b"\0" in decoded.utf8:
        raise InputError(
            f"{name} holds zero bytes, so it is damaged or is not text. Save it again as UTF-8."
        )
    return decoded


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 without a mark shows as a zero beside each ASCII character."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _to_utf8(data: bytes, encoding: str, whole: bool) -> bytes:
    if encoding != "utf-8" or not data.isascii():
        data = codecs.getincrementaldecoder(encoding)().decode(data, whole).encode()
    # Files joined end to end keep their marks; DOS tools close a file with Ctrl-Z.
    if not data.isascii():
        data = data.replace(b"\n" + codecs.BOM_UTF8, b"\n")
        while data.startswith(codecs.BOM_UTF8):
            data = data.removeprefix(codecs.BOM_UTF8)
    return data.removesuffix(b"\x1a")
