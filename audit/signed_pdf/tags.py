"""The tag that a tool may give a signature field it adds, so that screen readers announce it."""

from collections.abc import Container
from typing import Any

from pyhanko.pdf_utils import generic

from .objects import get, items, number, raw

_TAG_KEYS = {"/Alt", "/K", "/P", "/Pg", "/S", "/T", "/Type"}


def without_tags(entries: dict[str, Any], fields: Container[int]) -> dict[str, Any]:
    """A dictionary's entries as they would be had these fields not been tagged."""
    kept = dict(entries)
    if isinstance(children := entries.get("/K"), generic.ArrayObject):
        kept["/K"] = generic.ArrayObject(tag for tag in items(children) if not _tags(tag, fields))
    if isinstance(index := entries.get("/Nums"), generic.ArrayObject):
        pairs = zip(items(index)[::2], items(index)[1::2], strict=True)
        kept["/Nums"] = generic.ArrayObject(
            item for key, tag in pairs if not _tags(tag, fields) for item in (key, tag)
        )
    return kept


def _tags(reference: Any, fields: Container[int]) -> bool:
    """Whether this is a tag for one of the fields, and for nothing else."""
    tag = reference.get_object()
    if not isinstance(tag, dict) or get(tag, "/S") != "/Form" or set(tag) - _TAG_KEYS:
        return False
    child = get(tag, "/K")
    if isinstance(child, list) and len(child) == 1:
        child = child[0].get_object()
    return (
        isinstance(child, dict)
        and get(child, "/Type") == "/OBJR"
        and number(raw(child, "/Obj")) in fields
    )
