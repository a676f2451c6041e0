"""Paper, logo and signature, and what the machine may lack: fonts and Pango."""

import io
import pickle
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from PIL import Image
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.validation import SignatureCoverageLevel, validate_pdf_signature
from pyhanko_certvalidator import ValidationContext

from trialseal import InputError
from trialseal.report.pdf import pango_install_command
from trialseal.report.pdf.signing import load_signer
from trialseal.report.render import check_options, font_warnings
from trialseal.schemas.locations import ReportOptions


def test_letter_paper_with_a_name_and_a_logo(report_of, tmp_path):
    Image.new("RGB", (300, 100), "teal").save(tmp_path / "logo.png")
    options = ReportOptions(paper="Letter", organization="R&D <Unit>", logo=tmp_path / "logo.png")
    report = report_of("demo").but(options=options)
    page = report.reader.pages[0]
    assert (page.mediabox.width, page.mediabox.height) == (612, 792)
    assert report_of("demo").reader.pages[0].mediabox.height == pytest.approx(841.89, abs=0.01)
    assert [image.image.size for image in page.images] == [(300, 100)]
    assert "R&D <Unit>" in report.pages[0]
    assert report.pages[1].startswith("Contents")
    assert str(tmp_path) not in report.html


def test_nothing_is_fetched_even_for_an_svg_logo(report_of, tmp_path):
    requests = []

    class Listener(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    Image.new("RGB", (9, 9)).save(tmp_path / "local.png")
    with HTTPServer(("127.0.0.1", 0), Listener) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        (tmp_path / "logo.svg").write_text(
            f"""<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 90 30">
            <style>@import url({url}/a.css);</style>
            <image href="{url}/b.png" width="9" height="9"/><use href="{url}/c.svg#x"/>
            <image href="{(tmp_path / "local.png").as_uri()}" width="9" height="9"/>
            <text y="20">LOGOTYPE</text></svg>"""
        )
        report = report_of("sparse").but(options=ReportOptions(logo=tmp_path / "logo.svg"))
        try:
            assert "LOGOTYPE" in report.first_page
        finally:
            server.shutdown()
    assert requests == []
    assert not report.first_page.images
    assert "://" not in report.html


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read the logo"),
        (b"<html/>", "no image that can be used"),
        (b"\x89PNG\r\n\x1a\n cut short", "damaged"),
        (bytes(5_000_001), "over 5 MB"),
    ],
    ids=["absent", "html", "damaged", "large"],
)
def test_an_unusable_logo_is_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "logo.png").write_bytes(content)
    with pytest.raises(InputError, match=rf"logo\.png: .*{message}"):
        check_options(ReportOptions(logo=tmp_path / "logo.png"))


def test_the_pades_signature_covers_the_whole_file(report_of, certificate):
    options = certificate
    check_options(options)
    report = report_of("demo").but(options=options)
    report.html = report.html.partition("</section>")[0]
    issuer = load_signer(options.certificate, options.passphrase_env).signing_cert

    def status(pdf):
        (signature,) = PdfFileReader(io.BytesIO(pdf)).embedded_signatures
        assert signature.sig_object["/SubFilter"] == "/ETSI.CAdES.detached"
        return validate_pdf_signature(signature, ValidationContext(trust_roots=[issuer]))

    assert status(report.pdf).bottom_line
    assert status(report.pdf).coverage == SignatureCoverageLevel.ENTIRE_FILE
    assert not status(report.pdf.replace(b"%PDF-1.7", b"%PDF-1.6", 1)).intact
    assert report.reader.attachments["results.json"] == [report.data.results_json]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda patch, _: patch.setenv("TEST_PASSPHRASE", "guess"), "passphrase is wrong"),
        (lambda patch, _: patch.delenv("TEST_PASSPHRASE"), "is not set"),
        (lambda _, path: path.unlink(), "cannot read the certificate"),
        (lambda _, path: path.write_text("-----BEGIN"), "no PKCS#12 file"),
    ],
)
def test_signing_that_would_fail_is_refused_beforehand(certificate, monkeypatch, spoil, message):
    spoil(monkeypatch, certificate.certificate)
    with pytest.raises(InputError, match=message):
        check_options(certificate)


@pytest.mark.parametrize("days_left", [-1])
def test_an_expired_certificate_is_refused_beforehand(certificate):
    with pytest.raises(InputError, match="valid only from"):
        check_options(certificate)


def test_a_passphrase_without_a_certificate_is_refused():
    with pytest.raises(InputError, match="nothing would be signed"):
        check_options(ReportOptions(passphrase_env="TEST_PASSPHRASE"))


@pytest.mark.skipif(not shutil.which("fc-list"), reason="needs fontconfig's fc-list")
def test_only_text_that_no_font_can_draw_gives_a_warning(report_of):
    def warnings(text):
        return font_warnings(report_of("demo").but(options=ReportOptions(organization=text)).data)

    assert warnings("Société\u200d Ωμέγα Москва\n") == []
    # Unicode has not assigned this code point, so no font has it.
    (warning,) = warnings("Société \U00050000")
    assert "U+50000 in “Société" in warning


def test_without_pango_the_html_is_made_and_the_error_gives_the_fix(report_of):
    code = """
import pickle, sys, cffi
def absent(self, name, flags=0):
    raise OSError(f"cannot load library {name}")
cffi.FFI.dlopen = absent
from trialseal import TrialsealError
from trialseal.report.render import render_html, render_pdf
data = pickle.load(sys.stdin.buffer)
html = render_html(data)
sys.stdout.buffer.write(html.encode())
try:
    render_pdf(data, html)
except TrialsealError as error:
    sys.exit(str(error))
"""
    report = report_of("demo")
    run = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(report.data), capture_output=True
    )
    assert run.stdout.decode() == report.html
    assert "Pango is missing" in run.stderr.decode()
    assert run.stderr.decode().splitlines()[-1].strip() == pango_install_command()


@pytest.mark.parametrize(
    ("system", "release", "command"),
    [
        ("darwin", {"ID": ""}, "brew install pango"),
        ("linux", {"ID": "pop", "ID_LIKE": "ubuntu debian"}, "apt-get install -y libpango-1.0-0"),
        ("linux", {"ID": "rocky", "ID_LIKE": "rhel centos fedora"}, "dnf install -y pango"),
    ],
)
def test_the_install_command_suits_the_platform(monkeypatch, system, release, command):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", system)
        patch.setattr("platform.freedesktop_os_release", lambda: release)
        assert command in pango_install_command()
