"""The fields of a PDF's form, and what a field that was added to a report may be.

A form is a tree. A signature field is most often one object, but its box on the page (its
*widget*) may be a child of it, and it may itself be the child of a group that lends it a name.
"""

from dataclasses import dataclass, field
from typing import Any, Self

from pyhanko.pdf_utils.reader import PdfFileReader

from .objects import Altered, box, get, items, number, pages, raw
from .revisions import draws_nothing

SIGNING_KEYS = {"/AP", "/AS", "/DA", "/F", "/Ff", "/Lock", "/M", "/MK", "/Q", "/Type", "/V"}

_FIELD_KEYS = SIGNING_KEYS | {
    *("/BS", "/Border", "/Contents", "/DR", "/FT", "/H", "/Kids", "/NM"),
    *("/P", "/Parent", "/Rect", "/SV", "/StructParent", "/Subtype", "/T", "/TU"),
}


@dataclass(eq=False)
class FormField:
    """One object in the form's tree: a group, a field, or a field's widget."""

    reference: Any
    parent: Self | None
    kids: list[Self] = field(default_factory=list)
    in_form: bool = True

    @property
    def number(self) -> int:
        return int(self.reference.idnum)

    @property
    def entries(self) -> Any:
        return self.reference.get_object()

    @property
    def holder(self) -> Self:
        """The field that holds the signature which this shows: a nameless child's parent."""
        return self.parent if self.parent and "/T" not in self.entries else self

    @property
    def is_group(self) -> bool:
        return bool(self.kids) and all(kid.holder is kid for kid in self.kids)

    @property
    def name(self) -> str:
        own = str(get(self.entries, "/T"))
        return f"{self.parent.name}.{own}" if self.parent else own

    @property
    def kind(self) -> Any:
        return get(self.entries, "/FT") or (self.parent.kind if self.parent else None)

    @property
    def is_signed(self) -> bool:
        return "/V" in self.holder.entries

    @property
    def visible_widgets(self) -> list[Self]:
        return [each for each in (self, *self.kids) if box(each.entries)]


def form_fields(pdf: PdfFileReader) -> dict[int, FormField]:
    """Every object in the form's tree, and each signature outside it, by its number."""
    fields: dict[int, FormField] = {}

    def gather(references: Any, parent: FormField | None) -> list[FormField]:
        listed = {each.idnum: FormField(each, parent) for each in items(references)}
        for key, node in listed.items():
            # Viewers look up a field's kind and value through the parent that it names.
            named = raw(node.entries, "/Parent")
            if key in fields or (
                named is not None and not (parent and number(named) == parent.number)
            ):
                raise Altered("a form field is not where it says that it is (/Parent)")
            fields[key] = node
            node.kids = gather(get(node.entries, "/Kids"), node)
        return list(listed.values())

    gather(get(get(pdf.root, "/AcroForm"), "/Fields"), None)
    # Poppler may list the field that it signs on the page alone.
    for page in pages(pdf):
        for each in items(get(page.get_object(), "/Annots")):
            if number(each) not in (None, *fields) and _is_lone_signature(each.get_object()):
                fields[each.idnum] = FormField(each, None, in_form=False)
    return fields


def _is_lone_signature(annotation: Any) -> bool:
    is_signed = get(annotation, "/FT") == "/Sig" and "/V" in annotation
    return is_signed and not {"/Kids", "/Parent"} & set(annotation)


def check_new_field(new: FormField, page: Any) -> None:
    """Check that an added field only holds a signature. `page` lists it, if it is visible."""
    entries = new.entries
    kinds = ("/Sig", None) if new.is_group else ("/Sig",)
    if new.kind not in kinds or get(entries, "/Subtype") not in (None, "/Widget"):
        raise Altered("a form field was added that is not for a signature")
    if other := set(entries) - _FIELD_KEYS:
        raise Altered(f"a signature field does more than hold a signature ({key_names(other)})")
    # A field has one widget at most, so that one signature is drawn in one place.
    if new.kids and (box(entries) or new.holder is not new or (new.kids[1:] and not new.is_group)):
        raise Altered("one signature field is drawn in several places")
    # Some viewers draw a field on the page that it names, whether or not that page lists it.
    if box(entries) and (page is None or number(raw(entries, "/P")) not in (None, page.idnum)):
        raise Altered("a signature field is not on the page that it names")
    if not new.is_signed and box(entries) and not _is_blank(entries):
        raise Altered("a signature field that nobody signed shows something")


def _is_blank(widget: Any) -> bool:
    appearances = get(widget, "/AP") or {}
    drawings = (get(appearances, state) for state in appearances)
    return not get(widget, "/MK") and all(map(draws_nothing, drawings))


def key_names(keys: set[str]) -> str:
    return ", ".join(sorted(keys))[:100]
