"""PDF objects as plain values, which compare equal across revisions when nothing changed."""

from collections.abc import Container, Iterator
from typing import Any

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.reader import PdfFileReader

from .revisions import Altered, generations

Box = tuple[float, float, float, float]

_MAX_PARTS = 200_000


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


def box(field: Any) -> Box | None:
    """Where a field shows: left, bottom, right and top. None if it takes up no room."""
    x1, y1, x2, y2 = plain(raw(field, "/Rect"), ()) or (0, 0, 0, 0)
    return None if x1 == x2 or y1 == y2 else (min(x1, x2), min(y1, y2), max(x1, x2), max(y1, y2))


def pages(pdf: PdfFileReader) -> Iterator[Any]:
    """A reference to each page, in order."""

    def under(node: Any) -> Iterator[Any]:
        if (kids := get(node.get_object(), "/Kids")) is None:
            yield node
        for kid in items(kids):
            yield from under(kid)

    return under(raw(pdf.root, "/Pages"))


def plain(value: Any, stop_at: Container[int] | None) -> Any:
    """An object as Python values. References are followed up to `stop_at`; with None, none is."""
    parts = 0

    def convert(value: Any, path: tuple[int, ...]) -> Any:
        nonlocal parts
        if (parts := parts + 1) > _MAX_PARTS:
            raise Altered("what was added to it is far larger than a signature")
        if (target := number(value)) is not None:
            if generations(value.get_pdf_handler()).get(target) != value.generation:
                raise Altered("a part of it was deleted")
            if stop_at is None or target in stop_at or target in path:
                return "reference", target, value.generation
            return convert(value.get_object(), (*path, target))
        if isinstance(value, generic.DictionaryObject):
            entries = {str(key): convert(value.raw_get(key), path) for key in value}
            if isinstance(value, generic.StreamObject):
                entries |= {"/Length": None, "stream": value.encoded_data}
            return entries
        if isinstance(value, generic.ArrayObject):
            return [convert(item, path) for item in items(value)]
        if isinstance(value, generic.NumberObject | generic.FloatObject):
            return round(float(value), 3)  # tools write numbers again, rounded
        if isinstance(value, generic.NameObject):
            return "name", str(value)
        if isinstance(value, generic.TextStringObject | generic.ByteStringObject):
            return value
        return bool(value) if isinstance(value, generic.BooleanObject) else None

    return convert(value, ())


def changed_keys(old: Any, new: Any, stop_at: Container[int]) -> set[str]:
    """The keys in which two dictionaries differ, however deep down."""
    if isinstance(new, generic.StreamObject) or not isinstance(new, generic.DictionaryObject):
        raise Altered("a part of it was replaced")
    keys = {*(old or ()), *new}
    return {key for key in keys if plain(raw(old, key), stop_at) != plain(raw(new, key), stop_at)}
