"""Reading PDF objects: their entries, their references, and the pages."""

from collections.abc import Iterator
from typing import Any

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.reader import PdfFileReader

Box = tuple[float, float, float, float]


class Altered(Exception):
    """The PDF differs from the report by more than signatures. The message says how."""


def number(reference: Any) -> int | None:
    """The number of the object that is referred to. None for a value that is written in place."""
    return int(reference.idnum) if isinstance(reference, generic.IndirectObject) else None


def raw(dictionary: Any, key: str) -> Any:
    """The entry as it is written, which may be a reference. None if there is none."""
    return dictionary.raw_get(key) if dictionary is not None and key in dictionary else None


def get(dictionary: Any, key: str) -> Any:
    return None if (value := raw(dictionary, key)) is None else value.get_object()


def items(array: Any) -> list[Any]:
    """An array's items as they are written."""
    return [] if array is None else [array.raw_get(place) for place in range(len(array))]


def numbers(value: Any) -> Any:
    """A number, or nested lists of them. None for anything else."""
    value = None if value is None else value.get_object()
    if isinstance(value, generic.ArrayObject):
        return [numbers(item) for item in items(value)]
    if isinstance(value, generic.NumberObject | generic.FloatObject):
        return round(float(value), 3)  # tools write numbers again, rounded
    return None


def box(field: Any) -> Box | None:
    """Where a field shows: left, bottom, right and top. None if it takes up no room."""
    x1, y1, x2, y2 = map(float, numbers(raw(field, "/Rect")) or (0, 0, 0, 0))
    return None if x1 == x2 or y1 == y2 else (min(x1, x2), min(y1, y2), max(x1, x2), max(y1, y2))


def pages(pdf: PdfFileReader) -> Iterator[Any]:
    """A reference to each page, in order."""

    def under(node: Any) -> Iterator[Any]:
        if (kids := get(node.get_object(), "/Kids")) is None:
            yield node
        for kid in items(kids):
            yield from under(kid)

    return under(raw(pdf.root, "/Pages"))
