"""The PDF as a file: PDF/A, logos, and the fields in which people sign."""

import base64
import io
import re
from dataclasses import replace

import pytest
from PIL import Image, ImageCms
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.signers import PdfSignatureMetadata, PdfSigner
from pyhanko.sign.validation import validate_pdf_signature
from pyhanko.stamp import NoOpStampStyle
from pyhanko_certvalidator import ValidationContext
from pypdf import PdfReader

from pdfa_rules import breaches
from trialseal.report.logo import logo_uri
from trialseal.report.pdf.signing import load_signer
from trialseal.report.render import render_pdf
from trialseal.schemas.locations import ReportOptions

ROLES = ["Prepared by", "Reviewed by", "Approved by"]
TEAL = (0, 128, 128)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def encoded(mode, kind, **options):
    image, file = Image.new("RGB", (30, 10), TEAL).convert(mode), io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def svg_around(jpeg):
    return (
        b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 30 10"><image width="30" '
        b'height="10" href="data:image/jpeg;base64,%s"/></svg>' % base64.encodebytes(jpeg)
    )


def page_with(content):
    return f"<html lang=en><title>A title</title><p>Some text{content}"


def test_a_sealed_report_keeps_the_rules_of_pdf_a(report_of):
    assert breaches(report_of("demo").pdf) == []


@pytest.mark.parametrize(
    "logo",
    [
        encoded("RGBA", "PNG"),
        encoded("P", "PNG", transparency=9),
        encoded("RGB", "JPEG", icc_profile=SRGB),
        encoded("CMYK", "JPEG"),
        svg_around(encoded("CMYK", "JPEG")),
    ],
    ids=["png", "palette", "jpeg", "cmyk", "cmyk-in-svg"],
)
def test_a_logo_keeps_its_colour_and_the_rules_of_pdf_a(report_of, tmp_path, logo):
    (tmp_path / "logo").write_bytes(logo)
    html = page_with(f'<img alt="Logo" src="{logo_uri(tmp_path / "logo")}">')
    pdf = render_pdf(report_of("demo").data, html)
    assert breaches(pdf) == []
    (drawn,) = PdfReader(io.BytesIO(pdf)).pages[0].images
    assert drawn.image.convert("RGB").getpixel((0, 0)) == pytest.approx(TEAL, abs=26)


def test_the_rules_catch_what_weasyprint_does_by_default_with_a_cmyk_logo():
    import weasyprint

    uri = "data:image/jpeg;base64," + base64.b64encode(encoded("CMYK", "JPEG")).decode()
    html = weasyprint.HTML(string=page_with(f'<img alt="Logo" src="{uri}">'))
    found = breaches(html.write_pdf(pdf_variant="pdf/a-3a"))
    assert [rule.split()[0] for rule in found] == ["6.2.4", "6.2.8"]


def test_a_report_with_boxes_for_missing_glyphs_does_not_claim_pdf_a(report_of):
    # Unicode has not assigned this code point, so no font has it.
    data = replace(report_of("demo").data, options=ReportOptions(organization="\U00050000"))
    root = PdfReader(io.BytesIO(render_pdf(data, page_with("\U00050000")))).root_object
    assert "/Metadata" not in root
    assert root["/MarkInfo"]["/Marked"].value


def test_each_role_has_an_empty_tagged_signature_field_on_its_line(report_of):
    reader = report_of("demo").reader
    fields = [field.get_object() for field in reader.root_object["/AcroForm"]["/Fields"]]
    assert [(field["/T"], field["/FT"], field.get("/V")) for field in fields] == [
        (role, "/Sig", None) for role in ROLES
    ]
    page, heights = reader.pages[-1], {}
    page.extract_text(
        visitor_text=lambda text, cm, tm, *_: heights.update({text.strip(): cm[3] * tm[5] + cm[5]})
    )
    numbers = reader.root_object["/StructTreeRoot"]["/ParentTree"]["/Nums"]
    tags = dict(zip(numbers[::2], numbers[1::2], strict=True))
    for field in fields:
        left, bottom, right, top = field["/Rect"]
        assert bottom < heights[field["/T"]] < top
        assert right - left > 120
        assert field.indirect_reference in page["/Annots"]
        assert tags[field["/StructParent"]]["/S"] == "/Form"


def test_people_can_sign_after_the_organization_and_one_another(report_of, certificate):
    signer = load_signer(certificate.certificate, certificate.passphrase_env)
    # The sign-off block alone, since pyHanko takes seconds to compare the tags of a whole report.
    report = report_of("demo")
    block = re.sub(r'(?s)<body>.*(?=<table class="signatures">)', "<body>", report.html)
    pdf = render_pdf(replace(report.data, options=certificate), block)
    for role in ROLES[1:]:
        person = PdfSigner(PdfSignatureMetadata(role), signer, stamp_style=NoOpStampStyle())
        writer = IncrementalPdfFileWriter(io.BytesIO(pdf))
        pdf = person.sign_pdf(writer, existing_fields_only=True).getvalue()
    signatures = PdfFileReader(io.BytesIO(pdf)).embedded_signatures
    assert [signature.field_name for signature in signatures] == ["Issuer", *ROLES[1:]]
    trust = ValidationContext(trust_roots=[signer.signing_cert])
    assert all(validate_pdf_signature(signature, trust).bottom_line for signature in signatures)
    assert breaches(pdf) == []
