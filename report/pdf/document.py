"""Lays out the pages through WeasyPrint, and writes the file."""

import gc
import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from typing import Any

from ...schemas.report import ReportData
from .fonts import all_text_drawable, fitting_type_size
from .pango import import_weasyprint
from .signature_fields import add_signature_fields


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause garbage collection, which only costs time while layout keeps all that it makes."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def write_pdf(data: ReportData, html: str) -> bytes:
    weasyprint = import_weasyprint()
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
    size = fitting_type_size(weasyprint, fonts)
    pdf: bytes = weasyprint.HTML(string=html, url_fetcher=fetcher).write_pdf(
        # PDF/A forbids the box that stands for a missing glyph.
        pdf_variant="pdf/a-3a" if all_text_drawable(data) else None,
        pdf_tags=True,
        pdf_identifier=True,
        attachments=attachments,
        font_config=fonts,
        stylesheets=[weasyprint.CSS(string=f"html {{ font-size: {size:.2f}pt !important }}")],
        finisher=_finish,
    )
    return pdf


def _finish(_pages: object, pdf: Any) -> None:
    add_signature_fields(pdf)
    # PDF/A forbids interpolation, and no style can turn it off for an image inside an SVG logo.
    for item in pdf.objects:
        if "Interpolate" in getattr(item, "extra", ()):
            item.extra["Interpolate"] = "false"


def _not_about_a_missing_glyph(record: logging.LogRecord) -> bool:
    """Drop WeasyPrint's line for each drawing of such a glyph. `font_warnings` says it once."""
    return not str(record.msg).startswith(".notdef")
