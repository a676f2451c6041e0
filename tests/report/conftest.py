"""The reports of real runs, each made once, for the tests to read back."""

import io
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from html import unescape

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs12
from pypdf import PdfReader
from pypdf.generic import NameObject

import report_runs
from trialseal.analysis.report_data import report_data
from trialseal.record import names
from trialseal.record.store import Store
from trialseal.report.points import points_of
from trialseal.report.render import render_html, render_pdf
from trialseal.schemas.locations import ReportOptions
from trialseal.schemas.report import ReportData


def squeezed(text):
    """Line breaks and the spaces in a PDF's text are accidents of layout."""
    return "".join(text.split())


class Text(str):
    def __contains__(self, part):
        return squeezed(part) in squeezed(self)


@dataclass
class Report:
    data: ReportData
    sealed_pdf: bytes | None = None

    @cached_property
    def html(self):
        return render_html(self.data)

    @cached_property
    def pdf(self):
        return self.sealed_pdf or render_pdf(self.data, self.html)

    @cached_property
    def reader(self):
        return PdfReader(io.BytesIO(self.pdf))

    @cached_property
    def pages(self):
        # pypdf cannot read the encoding that a font gets where glyphs are missing. Its codes are
        # those of Identity-H all the same.
        for font in self.reader.pages[0]["/Resources"]["/Font"].values():
            font.get_object()[NameObject("/Encoding")] = NameObject("/Identity-H")
        return [Text(page.extract_text()) for page in self.reader.pages]

    @property
    def text(self):
        return Text("\n".join(self.pages))

    @cached_property
    def words(self):
        """The HTML's text, for tests that do not need it laid out."""
        body = self.html.partition("<body>")[2]
        return Text(
            " ".join(unescape(re.sub(r"<svg.*?</svg>|<[^>]*>", " ", body, flags=re.S)).split())
        )

    @cached_property
    def first_page(self):
        """Laid out by itself, which takes a fifth of the time. It fails if the page runs over."""
        alone = self.html.partition("</section>")[0]
        report = Report(self.data, render_pdf(self.data, alone))
        (page,) = report.pages
        page.images = report.reader.pages[0].images
        return page

    def flags(self, serious=True):
        return [point.title for point in points_of(self.data) if point.serious == serious]

    def but(self, **changes):
        return Report(replace(self.data, **changes))


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    """Gives the report of a run in report_runs.py, by its name. Only the demo seals a real PDF."""

    @cache
    def made(name):
        folder = tmp_path_factory.mktemp(name)
        with pytest.MonkeyPatch.context() as patch:
            if name != "demo":
                patch.setattr("trialseal.tasks.render.render_pdf", lambda data, html: b"")
            analysis = getattr(report_runs, name)(folder, folder / "store")
        record = Store(folder / "store").open(analysis.experiment)
        return Report(report_data(record, ReportOptions()), record.head.read(names.PDF))

    return made


@pytest.fixture
def days_left():
    return 30


@pytest.fixture
def certificate(tmp_path, monkeypatch, days_left):
    """Options that name a certificate of the organization."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=Test issuer")
    usage = x509.KeyUsage(True, True, *[False] * 7)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1)
        .not_valid_before(now - timedelta(days=9))
        .not_valid_after(now + timedelta(days=days_left))
        .add_extension(usage, critical=True)
        .sign(key, hashes.SHA256())
    )
    locked = serialization.BestAvailableEncryption(b"open sesame")
    path = tmp_path / "issuer.p12"
    path.write_bytes(pkcs12.serialize_key_and_certificates(b"x", key, certificate, None, locked))
    monkeypatch.setenv("TEST_PASSPHRASE", "open sesame")
    return ReportOptions(certificate=path, passphrase_env="TEST_PASSPHRASE")
