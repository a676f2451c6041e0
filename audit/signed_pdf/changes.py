"""What one revision may change: sign one field, add signature fields, and note that it did so.

pyHanko's own difference analysis is not used. It lets form values and the title change, lets a new
signature be drawn over the results, and needs a form, which a format-1 report does not have.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from pyhanko.pdf_utils.generic import ArrayObject, Reference
from pyhanko.pdf_utils.reader import PdfFileReader

from .comparison import ObjectComparison
from .fields import SIGNING_KEYS, FormField, check_new_field, form_fields, key_names
from .objects import Altered, box, get, items, number, pages, raw
from .page_text import covers_text
from .revisions import fetch, generations, unpack

_SAVING_KEYS = {"/Extensions", "/Metadata", "/Version"}
_CATALOG_KEYS = _SAVING_KEYS | {"/AcroForm", "/DSS", "/Perms"}
_FORM_KEYS = {"/DA", "/DR", "/Fields", "/NeedAppearances", "/Q", "/SigFlags"}
_SAVING_NOTES = {"/CreationDate", "/Creator", "/ModDate", "/Producer", "/Trapped"}
_XMP_DESCRIPTIONS = ("}title", "}creator", "}description", "}subject", "}Keywords")
_NO_ZOOM_OR_ROTATION = 8 | 16  # with these flags, a viewer draws outside the field's box


@dataclass(frozen=True)
class RevisionEffect:
    """What a revision did: the field that it `signed`, and its page if it shows in a new box."""

    signed: FormField | None = None
    drawn_on: int | None = None
    only_validation_data: bool = False
    only_saved: bool = False


class Changes:
    """Follows a report through its revisions, and raises Altered at a change that is not allowed.

    Each revision is compared with the one before, from the catalog down. The catalog, the pages
    and the fields refer to each other, so each has its own check, and the others stop at it.

    Where revisions were appended to the report itself, most objects are `fixed`: one that was not
    written again needs no look. In a copy that was `saved_anew`, all are compared each time.
    """

    def __init__(self, issued: PdfFileReader, *, saved_anew: bool) -> None:
        self.issued = self.before = issued
        self.saved_anew = saved_anew
        if saved_anew:
            unpack(issued)
        self.issued_pages = self.pages = list(pages(issued))
        self.fields = form_fields(issued)
        self.descriptions = _descriptions(issued)
        objects = set() if saved_anew else generations(issued).keys()
        self.rewritable = objects & set(map(number, self._rewritable()))
        self.fixed = objects - self.rewritable
        self.rewritten: set[int] = set()
        self.added: set[int] = set()
        self.new_boxes: dict[int, int] = {}  # the page of each visible field that was added

    def _rewritable(self) -> Iterator[Any]:
        """The few objects of the report that signing must write again."""
        root, form = self.issued.root, get(self.issued.root, "/AcroForm")
        yield from (raw(self.issued.trailer, key) for key in ("/Root", "/Info"))
        yield from (raw(root, key) for key in _CATALOG_KEYS)
        yield from (raw(form, key) for key in _FORM_KEYS)
        for page in self.pages:
            yield from (page, raw(page.get_object(), "/Annots"))
        for field in self.fields.values():
            yield field.reference
            if not field.is_signed:
                yield from (raw(field.entries, "/AP"), raw(get(field.entries, "/AP"), "/N"))

    def follow(self, pdf: PdfFileReader) -> RevisionEffect:
        renumbered = self.saved_anew and self.before is self.issued
        if self.saved_anew and not renumbered:
            unpack(pdf)
        fields = form_fields(pdf)
        earlier = self._earlier_fields(fields, renumbered=renumbered)
        added = {key: field for key, field in fields.items() if key not in earlier}
        self.added |= added.keys()
        self._check_fixed_objects(pdf)
        new_pages = self._pages(pdf, renumbered=renumbered)
        landmarks = {
            **{key: key for key in self.fixed},
            self.before.root_ref.idnum: pdf.root_ref.idnum,
            **{old.idnum: new.idnum for old, new in zip(self.pages, new_pages, strict=True)},
            **{old.number: key for key, old in earlier.items()},
        }
        comparison = ObjectComparison(landmarks, added.keys())
        if added.keys() & self.rewritable:
            raise Altered("a part of it was replaced")
        self._check_pages(comparison, new_pages)
        catalog = self._check_catalog(comparison, pdf)
        for key, field in added.items():
            page = new_pages[self.new_boxes[key] - 1] if key in self.new_boxes else None
            check_new_field(field, page)
        signed = {
            field.holder
            for key, field in fields.items()
            if _is_newly_signed(comparison, earlier.get(key), field)
        }
        if len(signed) > 1:
            raise Altered("two fields were signed at once")
        self.before, self.pages, self.fields = pdf, new_pages, fields
        if not signed:
            return RevisionEffect(
                only_validation_data="/DSS" in catalog and not added,
                only_saved=catalog <= _SAVING_KEYS and not added,
            )
        (field,) = signed
        boxes = (self.new_boxes.get(widget.number) for widget in field.visible_widgets)
        return RevisionEffect(field, drawn_on=next(boxes, None))

    def _earlier_fields(
        self, fields: dict[int, FormField], *, renumbered: bool
    ) -> dict[int, FormField]:
        """Each field of the revision before, by the number that it has among `fields`."""
        earlier = self.fields
        if renumbered:
            if any(field.is_signed for field in earlier.values()):
                raise Altered("saving it anew broke the signature that it was issued with")
            named = {field.name: field for field in earlier.values()}
            earlier = {k: named.pop(new.name) for k, new in fields.items() if new.name in named}
        kept = [k for k, old in earlier.items() if k in fields and fields[k].in_form >= old.in_form]
        if len(kept) < len(self.fields):
            raise Altered("a signature field was removed")
        return earlier

    def _pages(self, pdf: PdfFileReader, *, renumbered: bool) -> list[Any]:
        """The pages in this revision. The catalog's check shows that these are the ones listed."""
        if renumbered:
            if len(listed := list(pages(pdf))) != len(self.pages):
                raise Altered("a page was added or removed")
            return listed
        if pdf.root_ref.idnum != self.before.root_ref.idnum:
            raise Altered("its content was replaced")
        return [Reference(page.idnum, page.generation, pdf) for page in self.pages]

    def _check_fixed_objects(self, pdf: PdfFileReader) -> None:
        written = pdf.xrefs.explicit_refs_in_revision(pdf.total_revisions - 1)
        # Those of earlier revisions too: a tag that was added under one may have changed since.
        self.rewritten |= self.fixed & {reference.idnum for reference in written}
        comparison = ObjectComparison(None, self.added)
        for key in self.rewritten:
            generation = generations(self.issued)[key]
            if not comparison.same(*(fetch(each, key, generation) for each in (self.issued, pdf))):
                raise Altered("its content was changed")

    def _check_catalog(self, comparison: ObjectComparison, pdf: PdfFileReader) -> set[str]:
        changed = comparison.changed_keys(self.before.root, pdf.root)
        if other := changed - _CATALOG_KEYS:
            raise Altered(f"its attachments, pages or settings were changed ({key_names(other)})")
        if set(get(pdf.root, "/Perms") or ()) - {"/DocMDP"}:
            raise Altered("its permissions were changed")
        if "/AcroForm" in changed:
            forms = (get(each.root, "/AcroForm") for each in (self.before, pdf))
            if other := comparison.changed_keys(*forms) - _FORM_KEYS:
                raise Altered(f"its form was changed ({key_names(other)})")
        if _descriptions(pdf) - self.descriptions:
            raise Altered("its title, author or description was changed")
        return changed

    def _check_pages(self, comparison: ObjectComparison, new_pages: list[Any]) -> None:
        for position, references in enumerate(zip(self.pages, new_pages, strict=True), start=1):
            old, new = (reference.get_object() for reference in references)
            if comparison.changed_keys(old, new) - {"/Annots", "/Tabs"}:
                raise Altered(f"page {position} was changed")
            kept = ArrayObject()
            for annotation in items(get(new, "/Annots")):
                if number(annotation) not in comparison.added:
                    kept.append(annotation)
                elif area := box(annotation.get_object()):
                    if covers_text(self.issued_pages[position - 1].get_object(), area):
                        raise Altered(
                            f"a signature is drawn over the text of page {position}, where it "
                            "could hide or replace it. Sign in an empty box or a blank space"
                        )
                    if self.new_boxes.setdefault(annotation.idnum, position) != position:
                        raise Altered("one signature is drawn on several pages")
            if not comparison.same(get(old, "/Annots") or ArrayObject(), kept):
                raise Altered(f"a comment, stamp or link on page {position} was added or changed")


def _is_newly_signed(comparison: ObjectComparison, old: FormField | None, new: FormField) -> bool:
    """Whether this revision signed the field, which is the one way in which a field may change."""
    changed = set() if old is None else comparison.changed_keys(old.entries, new.entries)
    if "/V" in new.entries and (new.is_group or new.holder is not new):
        raise Altered("a form field has a value that is no signature")
    if new.is_signed and not (old and old.is_signed) and new.holder.kind == "/Sig":
        visible = box(new.entries)
        # To sign unseen, some tools shrink the box to nothing.
        if changed - SIGNING_KEYS - (set() if visible else {"/Rect"}) or (
            visible and int(get(new.entries, "/F") or 0) & _NO_ZOOM_OR_ROTATION
        ):
            raise Altered("a signature field was moved or changed as it was signed")
        return True
    # Signing one field may make the others read-only, and a group may gain a field.
    if changed - {"/Ff"} - ({"/Kids"} if old and old.is_group and new.is_group else set()):
        raise Altered("a form field or an earlier signature was changed")
    return False


def _descriptions(pdf: PdfFileReader) -> set[str]:
    """What a viewer shows about the document. Tools copy it between its two places."""
    info, xmp = get(pdf.trailer, "/Info"), get(pdf.root, "/Metadata")
    texts = [str(get(info, key)) for key in info or () if key not in _SAVING_NOTES]
    for element in ElementTree.fromstring(xmp.data.strip()).iter() if xmp is not None else ():
        texts += element.itertext() if element.tag.endswith(_XMP_DESCRIPTIONS) else ()
        texts += (text for key, text in element.items() if key.endswith(_XMP_DESCRIPTIONS))
    return {text.strip() for text in texts} - {""}
