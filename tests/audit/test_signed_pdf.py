"""What may be appended to an issued report, and one test for each other thing that can be."""

import io
import zipfile

import pypdf
import pytest
from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import fields, signers, timestamps
from pyhanko.sign.validation.dss import DocumentSecurityStore

from authorities import certify
from experiments import ROOT
from pdf_edits import (
    CHANGES,
    MARGIN,
    Dictionary,
    add_a_comment,
    appended,
    crop_a_page,
    drawing,
    field_named,
    first_page,
    names,
    refusal,
    rewrite_a_page,
    stretch_the_box_to_be_signed,
)
from trialseal.audit.signed_pdf import check_copy

ROOT_CA = certify("Test root")
REVIEWER = certify("Test reviewer", certify("Test issuer", ROOT_CA, ca=True))
APPROVER = certify("Test approver", ROOT_CA)


@pytest.fixture(scope="module")
def issued(sealed_once):
    return (sealed_once.record / "0005-sealed/report.pdf").read_bytes()


@pytest.fixture(scope="module")
def signed(issued):
    return REVIEWER.sign(issued, "Reviewed by")


def test_signatures_in_the_reports_boxes_name_their_signers(issued, signed):
    found = check_copy(issued, APPROVER.sign(signed, "Approved by"), ROOT_CA.chain).signers
    assert [(signer.name, signer.field, signer.drawn_on) for signer in found] == [
        ("Test reviewer", "Reviewed by", None),
        ("Test approver", "Approved by", None),
    ]


def test_a_format_1_report_has_no_boxes_and_can_be_signed_all_the_same():
    with zipfile.ZipFile(ROOT / "tests/frozen/format-1/witnessed.zip") as bundle:
        issued = bundle.read(next(n for n in bundle.namelist() if n.endswith("report.pdf")))
    twice = APPROVER.sign(REVIEWER.sign(issued, "Unseen"), "Seen", box=(100, 100, 300, 150))
    pages = len(pypdf.PdfReader(io.BytesIO(issued)).pages)
    assert [signer.drawn_on for signer in check_copy(issued, twice, ()).signers] == [None, pages]


def test_a_field_may_be_added_first_and_a_signature_may_certify(issued):
    spec = fields.SigFieldSpec("Mine", box=MARGIN)
    prepared = appended(issued, lambda writer: fields.append_signature_field(writer, spec))
    assert "no signature" in refusal(issued, prepared)
    assert names(issued, REVIEWER.sign(prepared, "Mine", certify=True)) == ["Test reviewer"]


def test_the_blank_picture_of_a_box_may_be_dropped_as_poppler_does_but_only_on_signing(issued):
    def drop_it(writer):
        blank = field_named(writer, "Reviewed by")["/AP"].raw_get("/N")
        writer.objects[1, blank.idnum] = generic.StreamObject(stream_data=b"0 0 9 9 re f")

    assert names(issued, REVIEWER.sign(issued, "Reviewed by", edit=drop_it)) == ["Test reviewer"]
    assert "deleted" in refusal(issued, REVIEWER.sign(issued, "Approved by", edit=drop_it))


def test_a_timestamp_and_validation_data_may_follow_a_signature(issued, signed):
    authority = certify("Test clock", ROOT_CA, timestamping=True, rsa_key=True).as_pyhanko()
    stamper = signers.PdfTimeStamper(
        timestamps.DummyTimeStamper(authority.signing_cert, authority.signing_key)
    )
    stamped = stamper.timestamp_pdf(IncrementalPdfFileWriter(io.BytesIO(signed)), "sha256")
    DocumentSecurityStore.add_dss(stamped, None, certs=[authority.signing_cert])
    assert names(issued, stamped.getvalue()) == ["Test reviewer"]
    assert "belong to no signature" in refusal(issued, stamped.getvalue() + b"more")


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.__name__)
def test_changing_the_report_after_it_was_signed(issued, signed, change):
    assert CHANGES[change] in refusal(issued, appended(signed, change))


@pytest.mark.parametrize("change", [rewrite_a_page, add_a_comment], ids=lambda c: c.__name__)
def test_changing_the_report_before_between_or_along_with_signatures(issued, signed, change):
    for pdf in (
        APPROVER.sign(appended(issued, change), "Approved by"),
        APPROVER.sign(appended(signed, change), "Approved by"),
        APPROVER.sign(issued, "Approved by", edit=change),
    ):
        assert CHANGES[change] in refusal(issued, pdf)


def test_showing_a_signer_a_changed_page_and_then_changing_it_back(issued):
    misled = REVIEWER.sign(appended(issued, crop_a_page), "Reviewed by")
    restored = appended(misled, lambda writer: first_page(writer).pop("/CropBox"))
    assert "page 1 was changed" in refusal(issued, APPROVER.sign(restored, "Approved by"))


def test_moving_a_box_over_the_page_while_signing_it(issued):
    pdf = APPROVER.sign(issued, "Approved by", edit=stretch_the_box_to_be_signed)
    assert "moved or changed as it was signed" in refusal(issued, pdf)


def test_drawing_a_signature_over_the_verdict(issued):
    found = []

    def note(text, page_matrix, text_matrix, *_):
        if "report" in text.lower():  # where pypdf, a second reader, finds the first line
            found.append(pypdf.mult(text_matrix, page_matrix)[4:])

    pypdf.PdfReader(io.BytesIO(issued)).pages[0].extract_text(visitor_text=note)
    x, y = map(round, found[0])
    over = REVIEWER.sign(issued, "Mine", page=0, box=(x - 30, y, x + 3, y + 20))
    assert "over the text of page 1" in refusal(issued, over)
    beside = REVIEWER.sign(issued, "Mine", page=0, box=(x - 30, y, x - 2, y + 20))
    assert check_copy(issued, beside, ()).signers[0].drawn_on == 1


def test_redrawing_or_removing_an_earlier_signature(issued, signed):
    def redraw(writer):
        field_named(writer, "Reviewed by")["/AP"] = Dictionary({"/N": drawing(writer)})

    for edit in (redraw, lambda writer: field_named(writer, "Reviewed by").pop("/V")):
        assert "an earlier signature was changed" in refusal(issued, appended(signed, edit))


@pytest.mark.parametrize("more", [b"\n", b" ", b"Better", b"%Better\n", b"6 0 obj null endobj\n"])
def test_adding_bytes_after_the_end(issued, signed, more):
    for pdf in (issued, signed):
        assert refusal(issued, pdf + more)


def test_hiding_an_object_that_no_table_lists_under_a_signature(issued):
    for hidden in (b"6 0 obj null endobj\n", b"% 6 0 obj null endobj\n"):
        pdf = REVIEWER.sign(issued + hidden, "Reviewed by")
        assert "belong to no signature" in refusal(issued, pdf)


def test_deleting_an_object_in_a_table_of_ones_own(issued, signed):
    trailer = IncrementalPdfFileWriter(io.BytesIO(signed)).prev
    table = b"xref\n6 1\n0000000000 00000 f \ntrailer\n<</Size %d /Root %d 0 R /Prev %d>>\n" % (
        *(trailer.trailer["/Size"], trailer.root_ref.idnum, trailer.last_startxref),
    )
    assert "deleted" in refusal(issued, signed + table + b"startxref\n%d\n%%%%EOF\n" % len(signed))


def test_saving_it_again_after_the_last_signature(issued, signed):
    assert "saved again" in refusal(issued, appended(signed, lambda writer: writer.update_root()))


def test_editing_what_a_signature_covers(issued, signed):
    edited = signed.replace(b"/Adobe.PPKLite", b"/Adobe.PPKLitf")
    assert "does not match" in refusal(issued, edited)


def test_putting_another_name_in_the_certificate(issued, signed):
    renamed = signed.replace(*(n.hex().upper().encode() for n in (b"reviewer", b"director")))
    assert renamed != signed
    assert refusal(issued, renamed, ROOT_CA.chain)


def test_signing_in_anothers_name_shows_only_against_a_root(issued):
    pdf = certify("Test approver", certify("Test root")).sign(issued, "Approved by")
    assert names(issued, pdf) == ["Test approver"]
    assert "not from a root that you gave" in refusal(issued, pdf, ROOT_CA.chain)


def test_signing_with_an_expired_certificate(issued):
    pdf = certify("Test leaver", ROOT_CA, days_left=-1).sign(issued, "Approved by")
    assert "not valid" in refusal(issued, pdf, ROOT_CA.chain)
