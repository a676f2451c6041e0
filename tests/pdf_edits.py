"""Changes to a report that no signature excuses, and tools that save a PDF anew."""

import io
import subprocess
import tempfile
from pathlib import Path

import pytest
from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

from system_tools import require
from trialseal.audit.signed_pdf import Altered, check_copy

Name, Text, Dictionary = generic.pdf_name, generic.TextStringObject, generic.DictionaryObject
MARGIN, PAGE = (2, 300, 40, 400), (0, 0, 595, 842)


def names(issued, pdf, roots=()):
    return [signer.name for signer in check_copy(issued, pdf, roots).signers]


def refusal(issued, pdf, roots=()):
    with pytest.raises(Altered) as caught:
        check_copy(issued, pdf, roots)
    return str(caught.value)


def qpdf(pdf, *flags):
    require("qpdf")
    with tempfile.TemporaryDirectory() as folder:
        (given := Path(folder, "given.pdf")).write_bytes(pdf)
        command = ["qpdf", "--warning-exit-0", *flags, given, "-"]
        return subprocess.run(command, capture_output=True, check=True).stdout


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
