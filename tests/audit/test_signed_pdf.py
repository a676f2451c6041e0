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
from trialseal.audit.signed_pdf import Altered, added_signers

Name, Text, Dictionary = generic.pdf_name, generic.TextStringObject, generic.DictionaryObject
ROOT_CA = certify("Test root")
REVIEWER = certify("Test reviewer", certify("Test issuer", ROOT_CA, ca=True))
APPROVER = certify("Test approver", ROOT_CA)
MARGIN, PAGE = (2, 300, 40, 400), (0, 0, 595, 842)


@pytest.fixture(scope="module")
def issued(sealed_once):
    return (sealed_once.record / "0005-sealed/report.pdf").read_bytes()


@pytest.fixture(scope="module")
def signed(issued):
    return REVIEWER.sign(issued, "Reviewed by")


def names(issued, pdf, roots=()):
    return [signer.name for signer in added_signers(issued, pdf, roots)]


def refusal(issued, pdf, roots=()):
    with pytest.raises(Altered) as caught:
        added_signers(issued, pdf, roots)
    return str(caught.value)


def appended(pdf, edit):
    writer, out = IncrementalPdfFileWriter(io.BytesIO(pdf)), io.BytesIO()
    edit(writer)
    writer.write(out)
    return out.getvalue()


def first_page(writer):
    page = writer.find_page_for_modification(0)[0]
    writer.mark_update(page)
    return page.get_object()


def field_named(writer, name):
    found = next(f for f in writer.root["/AcroForm"]["/Fields"] if f.get_object()["/T"] == name)
    writer.update_container(found.get_object())
    return found.get_object()


def numbers(*values):
    return generic.ArrayObject(map(generic.NumberObject, values))


def drawing(writer):
    stream = generic.StreamObject({"/BBox": numbers(*PAGE)}, stream_data=b"1 g 0 0 595 842 re f")
    return writer.add_object(stream)


def add_to_form(writer, *, listed=True, **entries):
    entries = {"Subtype": Name("/Widget"), "T": Text("New"), "Rect": numbers(*MARGIN), **entries}
    field = writer.add_object(Dictionary({Name(f"/{k}"): v for k, v in entries.items()}))
    form = writer.root["/AcroForm"]
    form["/Fields"].append(field)
    writer.update_container(form["/Fields"])
    if listed:
        writer.register_annotation(writer.find_page_for_modification(0)[0], field)


def rewrite_a_page(writer):
    contents = writer.find_page_for_modification(0)[0].get_object().raw_get("/Contents")
    writer.objects[0, contents.idnum] = generic.StreamObject(stream_data=b"")


def paint_over_a_page(writer):
    writer.add_stream_to_page(0, drawing(writer))


def crop_a_page(writer):
    first_page(writer)["/CropBox"] = numbers(0, 0, 595, 300)


def drop_a_page(writer):
    tree = writer.root["/Pages"]
    del tree["/Kids"][0]
    writer.update_container(tree)


def add_a_comment(writer):
    note = {"/Subtype": Name("/FreeText"), "/Rect": numbers(*MARGIN), "/Contents": Text("Better")}
    page = writer.find_page_for_modification(0)[0]
    writer.register_annotation(page, writer.add_object(Dictionary(note)))


def fill_in_a_form_value(writer):
    add_to_form(writer, FT=Name("/Tx"), V=Text("Better"))


def draw_in_a_field_that_nobody_signs(writer):
    add_to_form(writer, FT=Name("/Sig"), AP=Dictionary({"/N": drawing(writer)}))


def add_a_field_that_no_page_lists(writer):
    page = writer.find_page_for_modification(0)[0]
    add_to_form(writer, listed=False, FT=Name("/Sig"), P=page, Rect=numbers(*PAGE))


def give_a_field_a_script(writer):
    add_to_form(writer, FT=Name("/Sig"), AA=Dictionary({"/PO": Dictionary()}))


def draw_in_an_empty_box(writer):
    field_named(writer, "Prepared by")["/AP"] = Dictionary({"/N": drawing(writer)})


def stretch_the_box_to_be_signed(writer):
    field_named(writer, "Approved by")["/Rect"] = numbers(*PAGE)


def replace_the_attached_results(writer):
    attached = writer.root["/AF"][1].get_object()["/EF"].raw_get("/F")
    writer.objects[0, attached.idnum] = generic.StreamObject(stream_data=b"{}")


def attach_a_file(writer):
    writer.root["/AF"].append(drawing(writer))
    writer.update_root()


def run_a_script_on_opening(writer):
    writer.root["/OpenAction"] = Dictionary({"/S": Name("/JavaScript"), "/JS": Text("1")})
    writer.update_root()


def lay_an_xfa_form_over_it(writer):
    form = writer.root["/AcroForm"]
    form["/XFA"] = drawing(writer)
    writer.update_container(form)


def change_the_title(writer):
    info = writer.trailer["/Info"]
    info["/Title"] = Text("It worked")
    writer.update_container(info)


def change_the_title_that_viewers_show(writer):
    writer.document_meta.title = "It worked"
    writer.update_root()


def swap_the_catalog(writer):
    writer._root = writer.add_object(Dictionary(writer.root))
    writer.trailer["/Root"] = writer._root


CHANGES = {
    rewrite_a_page: "its content was changed",
    paint_over_a_page: "page 1 was changed",
    crop_a_page: "page 1 was changed",
    drop_a_page: "its content was changed",
    add_a_comment: "comment, stamp or link on page 1",
    fill_in_a_form_value: "not for a signature",
    draw_in_a_field_that_nobody_signs: "nobody signed",
    add_a_field_that_no_page_lists: "not on the page that it names",
    give_a_field_a_script: "/AA",
    draw_in_an_empty_box: "a form field",
    stretch_the_box_to_be_signed: "a form field",
    replace_the_attached_results: "its content was changed",
    attach_a_file: "/AF",
    run_a_script_on_opening: "/OpenAction",
    lay_an_xfa_form_over_it: "/XFA",
    change_the_title: "title",
    change_the_title_that_viewers_show: "title",
    swap_the_catalog: "its content was replaced",
}


def test_signatures_in_the_reports_boxes_name_their_signers(issued, signed):
    found = added_signers(issued, APPROVER.sign(signed, "Approved by"), ROOT_CA.chain)
    assert [(signer.name, signer.field, signer.drawn_on) for signer in found] == [
        ("Test reviewer", "Reviewed by", None),
        ("Test approver", "Approved by", None),
    ]


def test_a_format_1_report_has_no_boxes_and_can_be_signed_all_the_same():
    with zipfile.ZipFile(ROOT / "tests/frozen/format-1/witnessed.zip") as bundle:
        issued = bundle.read(next(n for n in bundle.namelist() if n.endswith("report.pdf")))
    twice = APPROVER.sign(REVIEWER.sign(issued, "Unseen"), "Seen", box=(100, 100, 300, 150))
    pages = len(pypdf.PdfReader(io.BytesIO(issued)).pages)
    assert [signer.drawn_on for signer in added_signers(issued, twice, ())] == [None, pages]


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
    assert added_signers(issued, beside, ())[0].drawn_on == 1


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
