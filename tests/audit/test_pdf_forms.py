"""Honest copies from other people's tools pass, and no change hides behind any of them."""

import io
import re
import subprocess
import zlib
from base64 import b64encode

import pypdf
import pytest
from PIL import Image
from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.pdf_utils.writer import copy_into_new_writer
from pyhanko.sign import fields, signers

from authorities import TimestampAuthority, certify
from pdf_edits import (
    CHANGES,
    MARGIN,
    PAGE,
    Dictionary,
    Name,
    Text,
    add_to_form,
    appended,
    crop_a_page,
    drawing,
    drop_a_page,
    field_named,
    first_page,
    names,
    numbers,
    qpdf,
    refusal,
    swap_the_catalog,
)
from system_tools import require
from trialseal.analysis.report_data import report_data
from trialseal.audit.signed_pdf import CheckedCopy, check_copy
from trialseal.record.store import Store
from trialseal.report.pdf.document import write_pdf
from trialseal.report.pdf.signing import sign
from trialseal.schemas.report import ReportOptions

ROOT_CA = certify("Test root")
REVIEWER = certify("Test reviewer", ROOT_CA, rsa_key=True)
APPROVER = certify("Test approver", ROOT_CA)
SEPARATE_WIDGET = {"combine_annotation": False}


@pytest.fixture(scope="module")
def issued(sealed_once):
    """A short report with a logo, since a copy that was saved anew is read whole."""
    Image.radial_gradient("L").resize((24, 24)).convert("RGB").save(logo := io.BytesIO(), "PNG")
    boxes = "".join(
        f'<a href="#signature:{role}" id="signature:{role}" '
        'style="display: block; width: 60mm; height: 10mm"></a>'
        for role in ("Prepared by", "Reviewed by", "Approved by")
    )
    html = (
        '<html lang="en"><title>Trial</title><style>h1 { break-before: page }</style>'
        f'<p>Worse <img alt="" src="data:image/png;base64,{b64encode(logo.getvalue()).decode()}">'
        f"</p><h1>Methods</h1><h1>Sign-off</h1>{boxes}"
    )
    record = Store(sealed_once.store).open(sealed_once.id)
    return write_pdf(report_data(record, ReportOptions()), html)


@pytest.fixture(scope="module")
def linearized(issued):
    return qpdf(issued, "--linearize")


def by_pypdf(pdf):
    pypdf.PdfWriter(clone_from=io.BytesIO(pdf)).write(out := io.BytesIO())
    return out.getvalue()


REWRITES = {
    "linearized": lambda pdf: qpdf(pdf, "--linearize"),
    "linearized with tables": lambda pdf: qpdf(pdf, "--linearize", "--object-streams=disable"),
    "object streams": lambda pdf: qpdf(pdf, "--object-streams=generate"),
    "renumbered": lambda pdf: qpdf(pdf, "--object-streams=disable"),
    "recompressed": lambda pdf: qpdf(pdf, "--recompress-flate", "--compression-level=1"),
    "uncompressed": lambda pdf: qpdf(pdf, "--stream-data=uncompress"),
    "pypdf": by_pypdf,
}


@pytest.mark.parametrize("rewrite", REWRITES)
def test_a_copy_that_was_saved_anew_passes_and_says_so(issued, rewrite):
    copy = REWRITES[rewrite](issued)
    assert check_copy(issued, copy, ()) == CheckedCopy(saved_anew=True)
    checked = check_copy(issued, APPROVER.sign(copy, "Approved by"), ROOT_CA.chain)
    assert ([each.name for each in checked.signers], checked.saved_anew) == (
        ["Test approver"],
        True,
    )


def test_a_tool_may_save_anew_and_sign_in_one_go(issued):
    def signed_whole(edit):
        edit(writer := copy_into_new_writer(PdfFileReader(io.BytesIO(issued))))
        metadata = signers.PdfSignatureMetadata("Reviewed by")
        return signers.sign_pdf(writer, metadata, REVIEWER.as_pyhanko()).getvalue()

    pdf = signed_whole(lambda writer: None)
    assert pdf.count(b"%%EOF") == 1
    assert names(issued, APPROVER.sign(pdf, "Approved by")) == ["Test reviewer", "Test approver"]
    assert "page 1 was changed" in refusal(issued, signed_whole(crop_a_page))


@pytest.mark.parametrize("flags", [("-sign", "Reviewed by"), ("-add-signature",)], ids=str)
@pytest.mark.parametrize("saved_anew", [False, True])
def test_poppler_signs_a_box_or_unseen(issued, linearized, saved_anew, flags, tmp_path):
    pdf = REVIEWER.sign_with_poppler(linearized if saved_anew else issued, tmp_path, *flags)
    checked = check_copy(issued, pdf, ROOT_CA.chain)
    assert [(each.name, each.drawn_on) for each in checked.signers] == [("Test reviewer", None)]
    assert checked.saved_anew == saved_anew


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.__name__)
def test_a_change_fails_whether_it_comes_before_or_after_the_rewrite(issued, linearized, change):
    signed = REVIEWER.sign(linearized, "Reviewed by")
    reason = "changed|replaced|removed|" + re.escape(CHANGES[change])
    assert re.search(reason, refusal(issued, APPROVER.sign(appended(signed, change), "Last")))
    # qpdf cannot linearize a file that refers to a page which it does not list.
    flag = "--object-streams=generate" if change is drop_a_page else "--linearize"
    rewritten = qpdf(appended(issued, change), flag)
    if change is swap_the_catalog:  # for an equal one: renumbering leaves nothing of that change
        assert check_copy(issued, rewritten, ()).saved_anew
        return
    for pdf in (rewritten, APPROVER.sign(rewritten, "Last")):
        assert re.search(reason, refusal(issued, pdf))


def test_one_changed_letter_or_pixel_fails(issued):
    copy = qpdf(issued, "--stream-data=uncompress")
    pixels = pypdf.PdfReader(io.BytesIO(copy)).pages[0].images[0].image.tobytes()
    for old in (re.search(rb"<[0-9a-f]{4,}>[^\n]*TJ", copy)[0], pixels, b'"experiment"'):
        edited = copy.replace(old, old[:2] + bytes([old[2] ^ 1]) + old[3:], 1)
        assert edited != copy
        assert "changed" in refusal(issued, edited)


def test_the_same_bytes_that_a_viewer_would_unpack_otherwise_fail(issued):
    def predict(writer):
        contents = first_page(writer).raw_get("/Contents")
        entries = {"/Filter": Name("/FlateDecode"), "/DecodeParms": Dictionary()}
        entries["/DecodeParms"]["/Predictor"] = generic.NumberObject(2)
        packed = zlib.compress(contents.get_object().data, 1)
        writer.objects[0, contents.idnum] = generic.StreamObject(entries, encoded_data=packed)

    copy = qpdf(appended(issued, predict), "--stream-data=preserve")
    assert "page 1 was changed" in refusal(issued, copy)


def test_a_rewrite_breaks_the_signatures_before_it(issued):
    rewritten = qpdf(REVIEWER.sign(issued, "Reviewed by"), "--linearize")
    for pdf in (rewritten, APPROVER.sign(rewritten, "Approved by")):
        assert "Test reviewer does not cover" in refusal(issued, pdf)
    by_organization = sign(issued, REVIEWER.as_pyhanko())
    assert "that it was issued with" in refusal(by_organization, qpdf(by_organization))


def test_a_rewrite_excuses_no_field_without_a_signature_and_no_drawing_over_text(issued):
    def prepared(box):
        spec = fields.SigFieldSpec("Mine", box=box)
        return qpdf(appended(issued, lambda writer: fields.append_signature_field(writer, spec)))

    assert "no signature" in refusal(issued, prepared(MARGIN))
    assert check_copy(issued, REVIEWER.sign(prepared(MARGIN), "Mine"), ()).signers[0].drawn_on == 1
    assert "over the text of page 1" in refusal(issued, REVIEWER.sign(prepared(PAGE), "Mine"))


def test_every_byte_of_a_rewrite_is_accounted_for(issued, linearized):
    for pdf in (linearized, APPROVER.sign(linearized, "Approved by")):
        for more in (b"\n", b"Better", b"6 0 obj null endobj\n"):
            assert "belong to no signature" in refusal(issued, pdf + more)
    hidden = linearized.replace(b" " * 21, b"\n6 0 obj null endobj\n", 1)
    assert "belong to no signature" in refusal(issued, APPROVER.sign(hidden, "Approved by"))
    assert "no PDF" in refusal(issued, b"<html>" + linearized)
    assert refusal(issued, qpdf(issued, "--encrypt", "", "owner", "256", "--"))


def test_the_index_for_fast_web_view_cannot_show_other_pages(issued, tmp_path):
    require("Poppler")
    copy = qpdf(issued, "--linearize", "--stream-data=uncompress")
    first, second, _ = (
        page.indirect_reference.idnum for page in pypdf.PdfReader(io.BytesIO(copy)).pages
    )
    (tmp_path / "misled.pdf").write_bytes(
        misled := copy.replace(b"/O %d" % first, b"/O %*d" % (len(str(first)), second), 1)
    )
    shown = subprocess.run(["pdftotext", tmp_path / "misled.pdf", "-"], capture_output=True)
    assert b"Methods" in shown.stdout
    assert b"Worse" not in shown.stdout
    hints = copy.index(b"stream\n", int(re.search(rb"/H \[ (\d+)", copy)[1])) + len(b"stream\n")
    for pdf in (misled, copy[: hints + 3] + b"\0" + copy[hints + 4 :]):
        assert "fast web view" in refusal(issued, pdf)


def test_a_page_cannot_be_changed_through_a_part_that_signing_may_write(issued):
    def alias(writer):
        writer.root["/DSS"] = writer.root["/AF"][1].get_object()["/EF"].raw_get("/F")
        writer.update_root()

    def replace(writer):
        writer.objects[0, writer.root.raw_get("/DSS").idnum] = generic.StreamObject(stream_data=b"")

    signed = APPROVER.sign(qpdf(appended(issued, alias)), "Approved by")
    assert names(issued, signed) == ["Test approver"]
    assert "attachments" in refusal(issued, appended(signed, replace))


def test_a_box_may_shrink_to_nothing_as_it_is_signed_and_only_then(issued):
    def shrink(writer):
        field_named(writer, "Approved by")["/Rect"] = numbers(0, 0, 0, 0)

    assert names(issued, APPROVER.sign(issued, "Approved by", edit=shrink)) == ["Test approver"]
    signed = APPROVER.sign(issued, "Approved by")
    for pdf in (issued, signed):
        assert "form field" in refusal(issued, REVIEWER.sign(pdf, "Reviewed by", edit=shrink))


@pytest.mark.parametrize("saved_anew", [False, True])
def test_a_field_may_have_its_widget_as_a_child_and_belong_to_a_group(
    issued, linearized, saved_anew
):
    pdf = linearized if saved_anew else issued
    pdf = REVIEWER.sign(pdf, "Team.One", box=MARGIN, page=0, spec=SEPARATE_WIDGET)
    pdf = APPROVER.sign(pdf, "Team.Two", spec=SEPARATE_WIDGET)
    assert [(each.field, each.drawn_on) for each in check_copy(issued, pdf, ()).signers] == [
        ("Team.One", 1),
        ("Team.Two", None),
    ]


def test_a_signature_cannot_be_taken_out_of_the_form(issued, linearized):
    def unlist(writer):
        writer.root["/AcroForm"]["/Fields"].pop(1)
        writer.update_container(writer.root["/AcroForm"]["/Fields"])

    for pdf in (issued, linearized):
        signed = REVIEWER.sign(pdf, "Reviewed by")
        assert "was removed" in refusal(issued, APPROVER.sign(signed, "Approved by", edit=unlist))


def test_a_child_widget_is_held_to_the_rules_of_a_field(issued):
    over = REVIEWER.sign(issued, "Mine", box=PAGE, page=0, spec=SEPARATE_WIDGET)
    assert "over the text of page 1" in refusal(issued, over)
    spec = fields.SigFieldSpec("Mine", box=MARGIN, **SEPARATE_WIDGET)

    def with_widget(key, value):
        def edit(writer):
            fields.append_signature_field(writer, spec)
            field = field_named(writer, "Mine")
            field["/Kids"][0].get_object()[key] = value(writer)

        return refusal(issued, APPROVER.sign(issued, "Approved by", edit=edit))

    assert "/AA" in with_widget("/AA", lambda writer: Dictionary())
    assert "not for a signature" in with_widget("/FT", lambda writer: Name("/Tx"))
    assert "no signature" in with_widget("/V", lambda writer: Text("Better"))
    assert "nobody signed" in with_widget("/AP", lambda writer: Dictionary({"/N": drawing(writer)}))
    assert "/Parent" in with_widget("/Parent", lambda writer: writer.add_object(Dictionary()))

    def second_widget(writer):
        fields.append_signature_field(writer, spec)
        kids = field_named(writer, "Mine")["/Kids"]
        kids.append(writer.add_object(Dictionary(kids[0].get_object())))
        writer.register_annotation(writer.find_page_for_modification(0)[0], kids.raw_get(1))

    assert "several places" in refusal(issued, APPROVER.sign(issued, "Last", edit=second_widget))


def tagged_field(**more):
    """Add a field with its tag and its place in the index of tags, as ISO 32000 has it."""

    def edit(writer):
        key, tree = generic.NumberObject(900), writer.root["/StructTreeRoot"]
        add_to_form(writer, FT=Name("/Sig"), StructParent=key)
        widget, document = writer.root["/AcroForm"]["/Fields"].raw_get(-1), tree["/K"].raw_get(0)
        child = Dictionary({"/Type": Name("/OBJR"), "/Obj": widget})
        entries = {"/S": Name("/Form"), "/P": document, "/K": child}
        tag = writer.add_object(Dictionary(entries | {f"/{k}": v for k, v in more.items()}))
        document.get_object()["/K"].append(tag)
        tree["/ParentTree"]["/Nums"].extend([key, tag])
        tree["/ParentTreeNextKey"] = generic.NumberObject(901)
        for changed in (tree, tree["/ParentTree"], document.get_object()):
            writer.update_container(changed)

    return edit


@pytest.mark.parametrize("saved_anew", [False, True])
def test_a_field_may_be_tagged_but_the_tag_may_say_nothing_else(issued, linearized, saved_anew):
    def reword(writer):
        tag = writer.root["/StructTreeRoot"]["/ParentTree"]["/Nums"][-1].get_object()
        tag["/ActualText"] = Text("Better")
        writer.update_container(tag)

    pdf = linearized if saved_anew else issued
    signed = REVIEWER.sign(pdf, "New", edit=tagged_field())
    assert names(issued, APPROVER.sign(signed, "Approved by")) == ["Test reviewer", "Test approver"]
    assert "changed" in refusal(issued, APPROVER.sign(signed, "Approved by", edit=reword))
    worded = REVIEWER.sign(pdf, "New", edit=tagged_field(ActualText=Text("Better")))
    assert "changed" in refusal(issued, worded)


def test_a_document_timestamp_with_sha1_is_weak_but_must_still_match(issued, tmp_path):
    authority = TimestampAuthority(tmp_path, digests="sha1, sha256")
    signed = APPROVER.sign(issued, "Approved by")
    weak, strong = (authority.stamp_pdf(signed, digest) for digest in ("sha1", "sha256"))
    assert [check_copy(issued, pdf, ()).weak_timestamp for pdf in (weak, strong)] == [True, False]
    edited = b"/Adobe.PPKLitf".join(weak.rsplit(b"/Adobe.PPKLite", 1))
    assert "Test authority does not match" in refusal(issued, edited)
    assert "Sign with SHA-256" in refusal(issued, REVIEWER.sign(issued, md_algorithm="sha1"))
