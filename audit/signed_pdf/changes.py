"""What one revision may change: sign one field, add signature fields, and note that it did so.

pyHanko's own difference analysis is not used. It lets form values and the title change, lets a new
signature be drawn over the results, and needs a form, which a format-1 report does not have.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from pyhanko.pdf_utils.reader import PdfFileReader

from .objects import box, changed_keys, get, items, number, pages, plain, raw
from .page_text import covers_text
from .revisions import Altered, draws_nothing, fetch, generations

_CATALOG_KEYS = {"/AcroForm", "/DSS", "/Extensions", "/Metadata", "/Perms", "/Version"}
_FORM_KEYS = {"/DA", "/DR", "/Fields", "/NeedAppearances", "/Q", "/SigFlags"}
_SIGNING_KEYS = {"/AP", "/AS", "/DA", "/F", "/Ff", "/Lock", "/M", "/MK", "/Q", "/Type", "/V"}
_FIELD_KEYS = _SIGNING_KEYS | {
    *("/BS", "/Border", "/Contents", "/DR", "/FT", "/H", "/NM"),
    *("/P", "/Rect", "/SV", "/Subtype", "/T", "/TU"),
}
_SAVING_NOTES = {"/CreationDate", "/Creator", "/ModDate", "/Producer", "/Trapped"}
_XMP_DESCRIPTIONS = ("}title", "}creator", "}description", "}subject", "}Keywords")
_NO_ZOOM_OR_ROTATION = 8 | 16  # with these flags, a viewer draws outside the field's box


@dataclass(frozen=True)
class RevisionEffect:
    """What a revision did: the field that it `signed`, and its page if it shows in a new box."""

    signed: Any
    drawn_on: int | None
    only_validation_data: bool


class Changes:
    """Follows a report through its revisions, and raises Altered at a change that is not allowed.

    An object of the report either stays as it is, or is one of the few that signing must write
    again. Those, with all that was added under them, are compared entry by entry.
    """

    def __init__(self, issued: PdfFileReader) -> None:
        self.issued = self.before = issued
        self.pages = list(pages(issued))
        self.descriptions = _descriptions(issued)
        self.rewritable = {n for n in map(number, self._rewritable()) if n is not None}
        self.fixed = generations(issued).keys() - self.rewritable
        # The catalog, the pages and the fields refer to each other, and each has its own check.
        self.stop_at = self.fixed | {issued.root_ref.idnum, *(page.idnum for page in self.pages)}
        self.new_boxes: dict[int, int] = {}  # the page of each visible field that was added

    def _rewritable(self) -> Iterator[Any]:
        root, form = self.issued.root, get(self.issued.root, "/AcroForm")
        yield from (raw(self.issued.trailer, key) for key in ("/Root", "/Info"))
        yield from (raw(root, key) for key in _CATALOG_KEYS)
        yield from (raw(form, key) for key in _FORM_KEYS)
        for page in self.pages:
            yield from (page, raw(page.get_object(), "/Annots"))
        for reference in _fields(self.issued).values():
            yield reference
            if "/V" not in (field := reference.get_object()):
                yield from (raw(field, "/AP"), raw(get(field, "/AP"), "/N"))

    def follow(self, pdf: PdfFileReader) -> RevisionEffect:
        self._check_fixed_objects(pdf)
        old, new = _fields(self.before), _fields(pdf)
        if old.keys() - new.keys():
            raise Altered("a signature field was removed")
        self.stop_at |= new.keys()
        catalog = self._check_catalog(pdf)
        added = {key: field for key, field in new.items() if key not in old}
        if added.keys() & self.rewritable:
            raise Altered("a part of it was replaced")
        self._check_pages(pdf, added)
        for key, field in added.items():
            page = self.pages[self.new_boxes[key] - 1] if key in self.new_boxes else None
            _check_new_field(field.get_object(), page)
        signed = [key for key in new if self._is_newly_signed(old.get(key), new[key].get_object())]
        if len(signed) > 1:
            raise Altered("two fields were signed at once")
        self.before = pdf
        if not signed:
            return RevisionEffect(None, None, "/DSS" in catalog and not added)
        return RevisionEffect(new[signed[0]].get_object(), self.new_boxes.get(signed[0]), False)

    def _check_fixed_objects(self, pdf: PdfFileReader) -> None:
        for reference in pdf.xrefs.explicit_refs_in_revision(pdf.total_revisions - 1):
            if reference.idnum not in self.fixed:
                continue
            old, new = (
                plain(fetch(each, reference.idnum, reference.generation), None)
                for each in (self.issued, pdf)
            )
            if old != new:
                raise Altered("its content was changed")

    def _check_catalog(self, pdf: PdfFileReader) -> set[str]:
        if pdf.root_ref.idnum != self.issued.root_ref.idnum:
            raise Altered("its content was replaced")
        changed = changed_keys(self.before.root, pdf.root, self.stop_at)
        if other := changed - _CATALOG_KEYS:
            raise Altered(f"its attachments, pages or settings were changed ({_names(other)})")
        if set(get(pdf.root, "/Perms") or ()) - {"/DocMDP"}:
            raise Altered("its permissions were changed")
        if "/AcroForm" in changed:
            forms = (get(each.root, "/AcroForm") for each in (self.before, pdf))
            if other := changed_keys(next(forms), next(forms), self.stop_at) - _FORM_KEYS:
                raise Altered(f"its form was changed ({_names(other)})")
        if _descriptions(pdf) - self.descriptions:
            raise Altered("its title, author or description was changed")
        return changed

    def _check_pages(self, pdf: PdfFileReader, added: dict[int, Any]) -> None:
        for position, reference in enumerate(self.pages, start=1):
            old, new = (
                fetch(each, reference.idnum, reference.generation) for each in (self.before, pdf)
            )
            if changed_keys(old, new, self.stop_at) - {"/Annots", "/Tabs"}:
                raise Altered(f"page {position} was changed")
            kept = []
            for annotation in items(get(new, "/Annots")):
                if number(annotation) not in added:
                    kept.append(plain(annotation, self.stop_at))
                elif area := box(annotation.get_object()):
                    if covers_text(reference.get_object(), area):
                        raise Altered(
                            f"a signature is drawn over the text of page {position}, where it "
                            "could hide or replace it. Sign in an empty box or a blank space"
                        )
                    if self.new_boxes.setdefault(annotation.idnum, position) != position:
                        raise Altered("one signature is drawn on several pages")
            if kept != [plain(each, self.stop_at) for each in items(get(old, "/Annots"))]:
                raise Altered(f"a comment, stamp or link on page {position} was added or changed")

    def _is_newly_signed(self, old_reference: Any, new: Any) -> bool:
        old = None if old_reference is None else old_reference.get_object()
        changed = set() if old is None else changed_keys(old, new, self.stop_at)
        if "/V" in new and get(old, "/V") is None and get(new, "/FT") == "/Sig":
            if changed - _SIGNING_KEYS or (
                box(new) and int(get(new, "/F") or 0) & _NO_ZOOM_OR_ROTATION
            ):
                raise Altered("a signature field was moved or changed as it was signed")
            return True
        if changed - {"/Ff"}:  # signing one field may make the others read-only
            raise Altered("a form field or an earlier signature was changed")
        return False


def _fields(pdf: PdfFileReader) -> dict[int, Any]:
    return {field.idnum: field for field in items(get(get(pdf.root, "/AcroForm"), "/Fields"))}


def _check_new_field(field: Any, page: Any) -> None:
    """Check that an added field only holds a signature. `page` lists it, if it is visible."""
    if get(field, "/FT") != "/Sig" or get(field, "/Subtype") not in (None, "/Widget"):
        raise Altered("a form field was added that is not for a signature")
    if other := set(field) - _FIELD_KEYS:
        raise Altered(f"a signature field does more than hold a signature ({_names(other)})")
    # Some viewers draw a field on the page that it names, whether or not that page lists it.
    if box(field) and (page is None or number(raw(field, "/P")) not in (None, page.idnum)):
        raise Altered("a signature field is not on the page that it names")
    if "/V" not in field and box(field) and not _is_blank(field):
        raise Altered("a signature field that nobody signed shows something")


def _is_blank(field: Any) -> bool:
    appearances = get(field, "/AP") or {}
    drawings = (get(appearances, state) for state in appearances)
    return not get(field, "/MK") and all(map(draws_nothing, drawings))


def _descriptions(pdf: PdfFileReader) -> set[str]:
    """What a viewer shows about the document. Tools copy it between its two places."""
    info, xmp = get(pdf.trailer, "/Info"), get(pdf.root, "/Metadata")
    texts = [str(get(info, key)) for key in info or () if key not in _SAVING_NOTES]
    for element in ElementTree.fromstring(xmp.data.strip()).iter() if xmp is not None else ():
        texts += element.itertext() if element.tag.endswith(_XMP_DESCRIPTIONS) else ()
        texts += (text for key, text in element.items() if key.endswith(_XMP_DESCRIPTIONS))
    return {text.strip() for text in texts} - {""}


def _names(keys: set[str]) -> str:
    return ", ".join(sorted(keys))[:100]
