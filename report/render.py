"""Results become an HTML file and a PDF."""

from ..schemas.errors import InputError
from ..schemas.locations import ReportOptions
from ..schemas.report import ReportData
from .html import render_html as render_html
from .logo import logo_uri
from .pdf.document import write_pdf
from .pdf.fonts import font_warnings as font_warnings
from .pdf.signing import load_signer, sign


def render_pdf(data: ReportData, html: str) -> bytes:
    """Tagged PDF/A-3 with the plan and results attached, signed if a certificate is named.

    A copy is never signed: the organization did not issue it.
    """
    pdf, options = write_pdf(data, html), data.options
    if options.certificate is None or data.copy:
        return pdf
    return sign(pdf, load_signer(options.certificate, options.passphrase_env))


def check_options(options: ReportOptions) -> None:
    """Raise InputError now for a logo or a certificate that rendering would refuse later."""
    if options.logo is not None:
        logo_uri(options.logo)
    if options.certificate is not None:
        load_signer(options.certificate, options.passphrase_env)
    elif options.passphrase_env is not None:
        raise InputError(
            "[report] has passphrase_env but no certificate, so nothing would be signed; "
            "add certificate, or remove passphrase_env"
        )
