"""The fields in which people sign the PDF with their own tools.

WeasyPrint makes no signature fields. So the sign-off block holds empty links, which it places and
tags, and each becomes a field here.
"""

from typing import Any

_LINK_PREFIX = "signature:"
# Asks signing tools to add to the file and not rewrite it, so that `verify --pdf` still knows it.
_APPEND_ONLY = 3


def add_signature_fields(pdf: Any) -> None:
    """Turn the sign-off links into fields, in the pydyf document that WeasyPrint will write."""
    import pydyf

    dictionaries: list[Any] = [item for item in pdf.objects if isinstance(item, dict)]
    links = {item.reference: item for item in dictionaries if _role(item)}
    if not links:
        return
    for page in dictionaries:
        for reference in links.keys() & page.get("Annots", ()):
            links[reference]["P"] = page.reference
    for link in links.values():
        _make_field(pdf, link)
    _tag_as_forms(pdf, links)
    pdf.catalog["AcroForm"] = pydyf.Dictionary(
        {"Fields": pydyf.Array(links), "SigFlags": _APPEND_ONLY}
    )


def _role(item: dict[str, Any]) -> str | None:
    target: str = getattr(item.get("Dest"), "string", "")
    return target.removeprefix(_LINK_PREFIX) if target.startswith(_LINK_PREFIX) else None


def _make_field(pdf: Any, link: dict[str, Any]) -> None:
    import pydyf

    role = _role(link)
    left, top, right, bottom = link["Rect"]
    # PDF/A wants an appearance even for a field that is still empty.
    blank = pydyf.Stream(
        extra={
            "Type": "/XObject",
            "Subtype": "/Form",
            "BBox": pydyf.Array([0, 0, right - left, top - bottom]),
            "Resources": pydyf.Dictionary(),
        }
    )
    pdf.add_object(blank)
    for key in ("Dest", "Contents", "BS"):
        link.pop(key, None)
    link.update(
        Subtype="/Widget",
        FT="/Sig",
        T=pydyf.String(role),
        TU=pydyf.String(f"Signature: {role}"),
        F=4,  # printed
        Rect=pydyf.Array([left, bottom, right, top]),
        AP=pydyf.Dictionary({"N": blank.reference}),
    )


def _tag_as_forms(pdf: Any, fields: dict[bytes, Any]) -> None:
    def referred_to(reference: bytes) -> Any:
        return pdf.objects[int(reference.split()[0])]

    for element in pdf.objects:
        if isinstance(element, dict) and element.get("S") == "/Link":
            for child in element["K"]:
                if isinstance(child, bytes) and referred_to(child).get("Obj") in fields:
                    # The field is the only child, not in a list: else pyHanko takes a second
                    # signature for a change to the document under the first.
                    element.update(S="/Form", K=child)
