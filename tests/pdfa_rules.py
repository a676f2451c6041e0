"""The rules of PDF/A-3a (ISO 19005-3), by clause, as veraPDF's validation profile lists them.

This is no validator. Where a rule restricts a feature that the report never uses, such as spot
colours, JPEG 2000 or optional content, the feature itself counts as a breach.
"""

import io
import re
from xml.etree import ElementTree

from fontTools.ttLib import TTFont
from pypdf import PdfReader
from pypdf.generic import ContentStream, IndirectObject, NameObject, StreamObject

OPERATORS = set(
    """b B b* B* BDC BMC BT c cm CS cs d Do DP EMC ET f F f* G g gs h i j J l m M MP n q Q re RG rg
    s S SC sc SCN scn sh T* Tc Td TD Tf Tj TJ TL Tm Tr Ts Tw Tz v w W W* y""".split()  # noqa: SIM905
)
STRUCTURE_TYPES = set(
    """Document Part Art Sect Div BlockQuote Caption NonStruct P H1 H2 H3 H4 H5 H6 L LI Lbl LBody
    Table TR TH TD THead TBody TFoot Span Link Figure Form""".split()  # noqa: SIM905
)
FORBIDDEN_KEYS = {
    "6.1.7": "FFilter FDecodeParms",
    "6.1.12": "Perms",
    "6.2.3": "DestOutputProfileRef",
    "6.2.5": "TR TR2 HT HTP OPM",
    "6.2.6": "RI Intent",
    "6.2.8": "Alternates OPI",
    "6.2.9": "PS Subtype2 Ref",
    "6.2.11.4": "CIDSet CharSet",
    "6.4": "NeedAppearances XFA NeedsRendering",
    "6.5": "AA JS JavaScript OpenAction",
    "6.9": "OCProperties",
    "6.10": "AlternatePresentations PresSteps",
    "6.11": "Requirements",
}
BLEND_MODES = "Normal Multiply Screen Overlay Darken Lighten Difference Exclusion"
PDFA_ID = "http://www.aiim.org/pdfa/ns/id/"
XMP_PROPERTIES = {
    PDFA_ID: "part conformance",
    "http://purl.org/dc/elements/1.1/": "title creator description subject format",
    "http://ns.adobe.com/pdf/1.3/": "Producer Keywords",
    "http://ns.adobe.com/xap/1.0/": "CreatorTool CreateDate ModifyDate MetadataDate",
}


def breaches(pdf):
    reader = PdfReader(io.BytesIO(pdf), strict=True)
    checks = (_file, _objects, _content, _colours, _fonts, _annotations, _metadata, _tags, _files)
    return sorted({rule for check in checks for rule, holds in check(reader) if not holds})


def reachable(start):
    seen, waiting = set(), [start]
    while waiting:
        item = waiting.pop()
        if isinstance(item, IndirectObject):
            if item.idnum in seen:
                continue
            seen.add(item.idnum)
            item = item.get_object()
        yield item
        if isinstance(item, dict | list):
            waiting.extend([*item, *dict.values(item)] if isinstance(item, dict) else item)


def _dictionaries(reader, key, value):
    items = reachable(reader.trailer)
    return [item for item in items if isinstance(item, dict) and item.get(key) == value]


def _file(reader):
    pdf = reader.stream.getvalue()
    yield "6.1.2 header", re.match(rb"%PDF-1\.[0-7]\r?\n%[\x80-\xff]{4}", pdf)
    yield "6.1.3 identifier", len(reader.trailer.get("/ID", ())) == 2
    yield "6.1.3 no encryption", not reader.is_encrypted
    yield "6.1.3 nothing after the end", re.search(rb"%%EOF(\r?\n)?\Z", pdf)
    yield "6.1.4 xref keyword", not re.search(rb"\nxref(?!\r?\n\d)", pdf)
    for number, start in reader.xref[0].items():
        head = re.compile(rb"(?<=[\r\n])%d 0 obj\r?\n" % number).match(pdf, start)
        yield "6.1.9 spacing of objects", head
        if isinstance(reader.get_object(number), StreamObject):
            begins = re.compile(rb">>\s*stream\r?\n").search(pdf, start)
            length = int(re.search(rb"/Length (\d+)", pdf[start : begins.end()])[1])
            ends = re.compile(rb"\r?\nendstream\r?\nendobj\r?\n")
            yield "6.1.7 length of streams", ends.match(pdf, begins.end() + length)


def _objects(reader):
    clauses = {f"/{key}": at for at, keys in FORBIDDEN_KEYS.items() for key in keys.split()}
    for item in reachable(reader.trailer):
        if isinstance(item, NameObject):
            yield "6.1.13 length of names", len(item.encode()) <= 128
            unused = ("/DeviceCMYK", "/Separation", "/DeviceN")
            yield "6.2.4 no CMYK or spot colours under an sRGB intent", item not in unused
        elif isinstance(item, str | bytes):
            yield "6.1.13 length of strings", len(getattr(item, "original_bytes", item)) < 2**15
        elif isinstance(item, int | float):
            yield "6.1.13 range of numbers", item == 0 or 1.175e-38 < abs(item) < 2**31
        elif isinstance(item, dict):
            yield from ((f"{clauses[key]} no {key}", False) for key in item.keys() & clauses)
            yield "6.2.8 no interpolation", not getattr(item.get("/Interpolate"), "value", False)
            yield "6.2.10 blend modes", item.get("/BM", "/Normal")[1:] in BLEND_MODES.split()
        if isinstance(item, StreamObject):
            yield "6.1.7 filters", item.get("/Filter") in (None, "/FlateDecode", "/DCTDecode")
            yield "6.1.7 no external streams", "/F" not in item


def _operations(reader):
    """Each operator of the pages and forms, with the resources that it can name."""
    streams = [(page.get_contents(), page) for page in reader.pages]
    forms = _dictionaries(reader, "/Subtype", "/Form")
    for stream, owner in streams + [(ContentStream(form, reader), form) for form in forms]:
        for operands, operator in stream.operations:
            yield operator.decode(), operands, owner["/Resources"]


def _content(reader):
    for page in reader.pages:
        yield "6.1.13 page size", all(3 <= side <= 14400 for side in page.mediabox[2:])
    depth = 0
    kinds = {"Tf": "/Font", "Do": "/XObject", "gs": "/ExtGState", "sh": "/Shading"}
    for operator, operands, resources in _operations(reader):
        depth += (operator == "q") - (operator == "Q")
        yield "6.1.13 nesting", 0 <= depth <= 28
        yield "6.2.2 known operators, and none for CMYK or inline images", operator in OPERATORS
        if operator in kinds:
            yield "6.2.2 resources", operands[0] in resources[kinds[operator]]


def _colours(reader):
    intents = reader.root_object.get("/OutputIntents", ())
    yield "6.2.3 one output intent", [each["/S"] for each in intents] == ["/GTS_PDFA1"]
    for intent in intents:
        profile = intent["/DestOutputProfile"].get_data()
        yield "6.2.3 an RGB profile", profile[12:20] == b"mntrRGB " and profile[8] < 5


def _fonts(reader):
    used = {}
    for operator, operands, resources in _operations(reader):
        if operator == "Tf":
            font = resources["/Font"][operands[0]]
            _, codes = used.setdefault(font["/BaseFont"], (font, set()))
        elif operator == "TJ":
            text = b"".join(each.original_bytes for each in operands[0] if hasattr(each, "join"))
            codes.update(int.from_bytes(text[at : at + 2]) for at in range(0, len(text), 2))
    for font, codes in used.values():
        glyphs = font["/DescendantFonts"][0].get_object()
        yield "6.2.11.2 font types", (font["/Type"], font["/Subtype"]) == ("/Font", "/Type0")
        yield "6.2.11.3 encoding", font["/Encoding"] == "/Identity-H"
        yield "6.2.11.3 glyph map", glyphs.get("/CIDToGIDMap") == "/Identity"
        program = TTFont(io.BytesIO(glyphs["/FontDescriptor"]["/FontFile2"].get_data()))
        order, scale = program.getGlyphOrder(), 1000 / program["head"].unitsPerEm
        runs = zip(glyphs["/W"][::2], glyphs["/W"][1::2], strict=True)
        widths = {first + at: width for first, run in runs for at, width in enumerate(run)}
        mapped = re.findall(rb"<(\w{4})> <(\w+)>", font["/ToUnicode"].get_data())
        meanings = {int(code, 16): int(text[:4], 16) for code, text in mapped}
        for code in codes:
            present = 0 < code < len(order)
            yield "6.2.11.4 glyphs are embedded, and none is .notdef", present
            if present:
                width = scale * program["hmtx"][order[code]][0]
                yield "6.2.11.5 widths agree", abs(widths.get(code, 1000) - width) <= 1
            yield "6.2.11.7 Unicode values", meanings.get(code, 0) not in (0, 0xFEFF, 0xFFFE)


def _annotations(reader):
    for annotation in _dictionaries(reader, "/Type", "/Annot"):
        yield "6.3.1 annotation types", annotation["/Subtype"] in ("/Link", "/Widget")
        yield "6.3.2 printed, never hidden", annotation.get("/F", 0) & 0b100100111 == 0b100
        yield "6.5.1 no actions", "/A" not in annotation
        if annotation["/Subtype"] == "/Widget" and any(annotation["/Rect"]):
            appearance = annotation.get("/AP", {})
            yield "6.3.3 one appearance", list(appearance) == ["/N"]
            yield "6.3.3 the appearance is a stream", isinstance(appearance["/N"], StreamObject)
    signatures = _dictionaries(reader, "/Type", "/Sig")
    if signatures:
        ends = [sum(signature["/ByteRange"][2:]) for signature in signatures]
        yield "6.4.3 the last signature covers the file", max(ends) == len(reader.stream.getvalue())


def _metadata(reader):
    stream = reader.root_object.get("/Metadata")
    yield "6.6.2.1 metadata", stream
    if stream:
        xmp = stream.get_object().get_data()
        yield "6.6.2.1 packet header", not re.search(rb"<\?xpacket[^>]*(bytes|encoding)=", xmp)
        found = {}
        for description in ElementTree.fromstring(xmp.strip()).findall(".//{*}Description"):
            found |= {**description.attrib, **{child.tag: child.text for child in description}}
        properties = {tuple(name[1:].split("}")): value for name, value in found.items()}
        for schema, name in properties:
            known = name == "about" or name in XMP_PROPERTIES.get(schema, "").split()
            yield "6.6.2.3 predefined properties", known
        level = [properties.get((PDFA_ID, name)) for name in ("part", "conformance")]
        yield "6.6.4 identification", level == ["3", "A"] and b"pdfaid:part" in xmp


def _tags(reader):
    root = reader.root_object
    yield "6.7.2 marked", root["/MarkInfo"]["/Marked"].value and "/StructTreeRoot" in root
    yield "6.7.4 language", re.fullmatch(r"[a-zA-Z]{1,8}(-\w{1,8})*", root["/Lang"])
    for element in _dictionaries(reader, "/Type", "/StructElem"):
        yield "6.7.3 standard structure types", element["/S"][1:] in STRUCTURE_TYPES
        yield "6.7.5 figures are described", element["/S"] != "/Figure" or element.get("/Alt")


def _files(reader):
    associated = [each.get_object() for each in reader.root_object.get("/AF", ())]
    for file in _dictionaries(reader, "/Type", "/Filespec"):
        yield "6.8 names and relationship", {"/F", "/UF", "/AFRelationship"} <= file.keys()
        yield "6.8 media type", re.fullmatch(r"/[-\w+.]+/[-\w+.]+", file["/EF"]["/F"]["/Subtype"])
        yield "6.8 associated with the document", file in associated
