"""Split a PDF into revisions, and account for every byte of each.

A viewer that finds a PDF damaged searches it for objects. So bytes that no cross-reference table
lists could show in a viewer what this check never saw.
"""

import io
import re
from collections.abc import Iterator, Set
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.xref import ObjStreamRef

from .linearization import check_hints
from .objects import Altered

MAX_REVISIONS = 100

# Some tools leave their name in a comment.
_GAP = re.compile(rb"(?:\s|%(?!%EOF)(?![^\r\n]*obj)[^\r\n]*+)*+")
_OBJECT = re.compile(rb"(\d+)\s+(\d+)\s+obj\s*")
_END_OF_OBJECT = re.compile(rb"\s*endobj")
_TABLE = re.compile(rb"xref[\s\dfn]*+trailer\s*")
_END = re.compile(rb"startxref\s+(\d+)\s+%%EOF(?:\r\n|\r|\n)?")
_STRAY = "it holds added bytes that belong to no signature"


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
    # qpdf marks an empty stream as compressed, and pyHanko cannot unpack that.
    return isinstance(value, generic.StreamObject) and not (
        value.encoded_data and value.data.strip()
    )


def first_revision(content: bytes) -> Revision:
    """The file as it was written whole, before anything was appended to it."""
    if not content.startswith(b"%PDF-"):
        raise Altered("it is no PDF")
    whole = read_pdf(content)
    end, objects, tables = _scan(whole, content, 0)
    opening = objects[min(objects)]
    linearized = isinstance(opening, generic.DictionaryObject) and "/Linearized" in opening
    if linearized and end < opening["/L"]:  # the first page's part may have an ending of its own
        end, more_objects, more_tables = _scan(whole, content, end)
        objects, tables = objects | more_objects, tables | more_tables
    pdf = whole if end == len(content) else read_pdf(content[:end])
    if pdf.total_revisions != (2 if linearized else 1):
        raise Altered(_STRAY)
    _check_listing(None, pdf, objects.keys(), tables)
    unpack(pdf)
    if linearized:
        check_hints(pdf, opening, objects)
    return Revision(pdf, 0, end)


def appended_revisions(before: PdfFileReader, start: int, content: bytes) -> Iterator[Revision]:
    """Each revision that follows the first `start` bytes, which `before` reads."""
    if not _END.search(content[start:]):
        raise Altered(_STRAY)
    whole = read_pdf(content)
    for _ in range(MAX_REVISIONS):
        end, objects, tables = _scan(whole, content, start)
        pdf = whole if end == len(content) else read_pdf(content[:end])
        _check_builds_on(before, pdf)
        _check_listing(before, pdf, objects.keys(), tables)
        yield Revision(pdf, start, end)
        if end == len(content):
            return
        before, start = pdf, end
    raise Altered(f"it was saved more than {MAX_REVISIONS} times")


def unpack(pdf: PdfFileReader) -> None:
    """Read all that lies in object streams, and check that every viewer would read it alike.

    pyHanko would go through a stream's whole index for each object, which takes seconds.
    """
    sections = map(pdf.xrefs.get_xref_data, range(pdf.total_revisions))
    listed = {(n, at) for section in sections for n, at in section.xrefs_in_objstm.items()}
    for container in {at.obj_stream_id for _, at in listed}:
        packed = fetch(pdf, container, 0)
        content, first = packed.data, packed["/First"]
        index, stream, position = (
            list(map(int, content[:first].split())),
            io.BytesIO(content),
            first,
        )
        for place, (number, offset) in enumerate(zip(index[::2], index[1::2], strict=True)):
            reference, at = generic.Reference(number, 0, pdf), ObjStreamRef(container, place)
            # Some viewers go by the offsets, and others read one object after another.
            position = _after_gap(content, position)
            if (number, at) not in listed or position != _after_gap(content, first + offset):
                raise Altered(_STRAY)
            stream.seek(position)
            value = generic.read_object(stream, reference)
            position = stream.tell()
            if isinstance(value, generic.StreamObject | generic.IndirectObject):
                raise Altered(_STRAY)
            if pdf.xrefs[reference] == at:  # unless a later revision replaced it
                pdf.resolved_objects[0, number] = value
        if packed["/N"] != len(index) // 2 or _after_gap(content, position) != len(content):
            raise Altered(_STRAY)


def _after_gap(content: bytes, position: int) -> int:
    return gap.end() if (gap := _GAP.match(content, position)) else position


def _scan(
    whole: PdfFileReader, content: bytes, position: int
) -> tuple[int, dict[int, Any], set[int]]:
    """Where the next revision ends, its objects by where they start, and where its table does."""
    stream, objects, tables = io.BytesIO(content), dict[int, Any](), set[int]()
    while True:
        position = _after_gap(content, position)
        if end := _END.match(content, position):
            return end.end(), objects, tables
        if header := _OBJECT.match(content, position):
            stream.seek(header.end())
            reference = generic.Reference(int(header[1]), int(header[2]), whole)
            objects[position] = generic.read_object(stream, reference)
            if not (closing := _END_OF_OBJECT.match(content, stream.tell())):
                raise Altered(_STRAY)
            position = closing.end()
        elif header := _TABLE.match(content, position):
            tables.add(position)
            stream.seek(header.end())
            generic.read_object(stream, generic.Reference(0, 0, whole))
            position = stream.tell()
        else:
            raise Altered(_STRAY)


def _check_builds_on(before: PdfFileReader, pdf: PdfFileReader) -> None:
    last = before.total_revisions
    if (
        pdf.total_revisions != last + 1
        or pdf.xrefs.get_startxref_for_revision(last - 1) != before.last_startxref
    ):
        raise Altered("what was added does not build on the report")
    dropped = generations(before).items() - generations(pdf).items()
    # Poppler drops the blank picture of an empty field.
    if not all(draws_nothing(fetch(before, *reference)) for reference in dropped):
        raise Altered("a part of it was deleted")


def _check_listing(
    before: PdfFileReader | None, pdf: PdfFileReader, objects: Set[int], tables: Set[int]
) -> None:
    """Check that the tables which are new since `before` list exactly the objects written."""
    xrefs, in_use = pdf.xrefs, generations(pdf)
    if xrefs.hybrid_xrefs_present or "/Encrypt" in pdf.trailer:
        raise Altered("it was encrypted, or saved in a form that viewers read differently")
    new = range(before.total_revisions if before else 0, pdf.total_revisions)
    sections = [xrefs.get_xref_data(each) for each in new]
    numbers = [n for each in sections for n in (*each.standard_xrefs, *each.xrefs_in_objstm)]
    # Each of these makes a viewer drop an object, or leaves it a choice between two.
    if (
        any(section.freed.keys() & in_use.keys() for section in sections)
        or len(numbers) != len(set(numbers))
        or xrefs.get_xref_container_info(new[-1]).size <= max(in_use)
    ):
        raise Altered("a part of it was deleted")
    listed = {
        position
        for section in sections
        for number, (generation, position) in section.standard_xrefs.items()
        if not before or before.xrefs[generic.Reference(number, generation)] != position
    }
    starts = {xrefs.get_startxref_for_revision(each) for each in new}
    if listed | starts != objects | tables or not tables <= starts:
        raise Altered(_STRAY)
