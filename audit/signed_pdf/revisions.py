"""Split what was appended to a PDF into revisions, and account for every byte of each.

A viewer that finds a PDF damaged searches it for objects. So bytes that no cross-reference table
lists could show in a viewer what this check never saw.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.reader import PdfFileReader

MAX_REVISIONS = 100

# Some tools leave their name in a comment.
_GAP = re.compile(rb"(?:\s|%(?!%EOF)(?![^\r\n]*obj)[^\r\n]*+)*+")
_OBJECT = re.compile(rb"(\d+)\s+(\d+)\s+obj\s*")
_END_OF_OBJECT = re.compile(rb"\s*endobj")
_TABLE = re.compile(rb"xref[\s\dfn]*+trailer\s*")
_END = re.compile(rb"startxref\s+(\d+)\s+%%EOF(?:\r\n|\r|\n)?")
_STRAY = "it holds added bytes that belong to no signature"


class Altered(Exception):
    """The PDF differs from the report by more than signatures. The message says how."""


@dataclass(frozen=True)
class Revision:
    """One save of a PDF. `pdf` reads the file as it stood then, which is its first `end` bytes."""

    pdf: PdfFileReader
    start: int
    end: int


def read_pdf(content: bytes) -> PdfFileReader:
    # Poppler numbers new objects in a way that strict mode refuses, so `_check_listing` checks
    # the tables. The objects are read strictly.
    pdf = PdfFileReader(io.BytesIO(content), strict=False)
    pdf.strict = True
    return pdf


@lru_cache(maxsize=4)
def generations(pdf: PdfFileReader) -> dict[int, int]:
    """The generation of each object that is in use, by its number."""
    in_use: dict[int, int] = {}
    for section in map(pdf.xrefs.get_xref_data, range(pdf.total_revisions)):
        in_use = {number: in_use[number] for number in in_use.keys() - section.freed.keys()}
        in_use |= dict.fromkeys(section.xrefs_in_objstm, 0)
        in_use |= {number: place[0] for number, place in section.standard_xrefs.items()}
    return in_use


def fetch(pdf: Any, number: int, generation: int) -> Any:
    return pdf.get_object(generic.Reference(number, generation, pdf))


def draws_nothing(value: Any) -> bool:
    return isinstance(value, generic.StreamObject) and not value.data.strip()


def appended_revisions(issued: PdfFileReader, start: int, content: bytes) -> Iterator[Revision]:
    if not _END.search(content[start:]):
        raise Altered(_STRAY)
    whole, before = read_pdf(content), issued
    for _ in range(MAX_REVISIONS):
        end, objects, table = _scan(whole, content, start)
        pdf = whole if end == len(content) else read_pdf(content[:end])
        _check_listing(before, pdf, objects, table)
        yield Revision(pdf, start, end)
        if end == len(content):
            return
        before, start = pdf, end
    raise Altered(f"it was saved more than {MAX_REVISIONS} times")


def _scan(whole: PdfFileReader, content: bytes, position: int) -> tuple[int, set[int], int | None]:
    """Where the next revision ends, where its objects start, and where its table does."""
    stream, objects, table = io.BytesIO(content), set[int](), None
    while True:
        gap = _GAP.match(content, position)
        position = gap.end() if gap else position
        if end := _END.match(content, position):
            return end.end(), objects, table
        if header := _OBJECT.match(content, position):
            objects.add(position)
            stream.seek(header.end())
            generic.read_object(stream, generic.Reference(int(header[1]), int(header[2]), whole))
            if not (closing := _END_OF_OBJECT.match(content, stream.tell())):
                raise Altered(_STRAY)
            position = closing.end()
        elif table is None and (header := _TABLE.match(content, position)):
            table = position
            stream.seek(header.end())
            generic.read_object(stream, generic.Reference(0, 0, whole))
            position = stream.tell()
        else:
            raise Altered(_STRAY)


def _check_listing(
    before: PdfFileReader, pdf: PdfFileReader, objects: set[int], table: int | None
) -> None:
    """Check that the revision builds on the one before, and lists exactly the objects it holds."""
    xrefs, last = pdf.xrefs, before.total_revisions
    if (
        pdf.total_revisions != last + 1
        or xrefs.get_startxref_for_revision(last - 1) != before.last_startxref
        or xrefs.hybrid_xrefs_present
        or "/Encrypt" in pdf.trailer
    ):
        raise Altered("what was added does not build on the report")
    section, old, new = xrefs.get_xref_data(last), generations(before), generations(pdf)
    dropped = (fetch(before, *reference) for reference in old.items() - new.items())
    # Each of these makes a viewer drop an object, or leaves it a choice between two.
    if (
        not all(map(draws_nothing, dropped))  # Poppler drops the blank picture of an empty field
        or section.freed.keys() & new.keys()
        or section.standard_xrefs.keys() & section.xrefs_in_objstm.keys()
        or xrefs.get_xref_container_info(last).size <= max(new)
    ):
        raise Altered("a part of it was deleted")
    listed = {
        position
        for number, (generation, position) in section.standard_xrefs.items()
        if before.xrefs[generic.Reference(number, generation)] != position
    }
    written = objects if table is None else objects | {table}
    if listed | {pdf.last_startxref} != written or table not in (None, pdf.last_startxref):
        raise Altered(_STRAY)
