"""HTML becomes a tagged PDF/A-3, through WeasyPrint."""

import contextlib
import io
import logging
import platform
import sys
import warnings
from datetime import UTC
from types import ModuleType

from ..schemas.errors import TrialsealError
from ..schemas.report import ReportData
from .fonts import FONT_FAMILIES

_APT = (
    "sudo apt-get update && "
    "sudo apt-get install -y libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-liberation"
)
_INSTALL_PANGO = {
    "darwin": "brew install pango",
    "win32": "pacman -S mingw-w64-ucrt-x86_64-pango (in an MSYS2 shell)",
    "debian": _APT,
    "ubuntu": _APT,
    "fedora": "sudo dnf install -y pango liberation-sans-fonts",
    "alpine": "sudo apk add pango harfbuzz-subset font-liberation",
    "arch": "sudo pacman -S pango ttf-liberation",
    "suse": "sudo zypper install -y libpango-1_0-0 liberation-fonts",
}
_SAMPLE = "Inconclusive: the effect on 1,250 units"
# In em, set in Liberation Sans or Arial, for which the layout was made.
_SAMPLE_WIDTH = 16.75
_TYPE_SIZE = 9


def write_pdf(data: ReportData, html: str) -> bytes:
    weasyprint = _import_weasyprint()
    logging.getLogger("weasyprint").addFilter(_not_about_a_missing_glyph)
    time = data.history[-1].time.astimezone(UTC)
    attachments = [
        weasyprint.Attachment(
            file_obj=io.BytesIO(content),
            name=name,
            description=description,
            relationship=relationship,
            created=time,
            modified=time,
        )
        for name, content, description, relationship in (
            ("plan.json", data.plan_json, "The plan as registered", "Source"),
            ("results.json", data.results_json, "The results, unrounded", "Data"),
        )
    ]
    # All that the report shows is in the HTML, so even an SVG logo's links lead nowhere.
    fetcher = weasyprint.URLFetcher(allowed_protocols={"data"})
    fonts = weasyprint.text.fonts.FontConfiguration()
    size = _fitting_type_size(weasyprint, fonts)
    pdf: bytes = weasyprint.HTML(string=html, url_fetcher=fetcher).write_pdf(
        pdf_variant="pdf/a-3a",
        attachments=attachments,
        font_config=fonts,
        stylesheets=[weasyprint.CSS(string=f"html {{ font-size: {size:.2f}pt !important }}")],
    )
    return pdf


def _fitting_type_size(weasyprint: ModuleType, fonts: object) -> float:
    """Type shrinks as the font that was found gets wider, so that lines and columns hold."""
    style = f"float: left; white-space: nowrap; font: 100px {FONT_FAMILIES}"
    probe = weasyprint.HTML(string=f"<div id=sample style='{style}'>{_SAMPLE}</div>")
    left, _, right, _ = probe.render(font_config=fonts).pages[0].anchors["sample"]
    return _TYPE_SIZE * min(1.0, 100 * _SAMPLE_WIDTH / float(right - left))


def pango_install_command() -> str:
    systems: list[str] = [sys.platform]
    with contextlib.suppress(OSError):
        release = platform.freedesktop_os_release()
        systems += [release["ID"], *release.get("ID_LIKE", "").split()]
    known = (_INSTALL_PANGO[system] for system in systems if system in _INSTALL_PANGO)
    return next(known, "conda install -c conda-forge pango")


def _not_about_a_missing_glyph(record: logging.LogRecord) -> bool:
    """WeasyPrint logs each such glyph each time it is drawn. `font_warnings` says it once."""
    return not str(record.msg).startswith(".notdef")


def _import_weasyprint() -> ModuleType:
    if "weasyprint" in sys.modules:
        return sys.modules["weasyprint"]
    try:
        # WeasyPrint prints its own advice, which would spoil --json output.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import weasyprint  # noqa: F401
    except OSError as error:
        raise TrialsealError(
            "cannot make the PDF: the system library Pango is missing. "
            f"Install it, then run the same command again:\n  {pango_install_command()}"
        ) from error
    return sys.modules["weasyprint"]
