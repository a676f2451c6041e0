"""Render the report of the latest analysis."""

import logging

from ..analysis.report_data import report_data
from ..record import names
from ..record.experiment import Experiment
from ..report.render import font_warnings, render_html, render_pdf
from ..schemas.errors import TrialsealError
from . import step

_log = logging.getLogger(__name__)


@step("Render the report")
def render(experiment: Experiment) -> dict[str, bytes]:
    data = report_data(experiment.record, experiment.locations.report)
    html = render_html(data)
    unsealed = experiment.store.workspace(experiment.plan.id) / names.HTML
    try:
        pdf = render_pdf(data, html)
    except TrialsealError as error:
        written = unsealed.write_note(html.encode())
        raise type(error)(
            f"{error}\nThe results are stored, and the report is written as HTML: {written}\n"
            "Run the same command again to make the PDF and seal it."
        ) from None
    unsealed.drop_note()
    for warning in font_warnings(data):
        _log.warning(warning)
    return {names.PDF: pdf, names.HTML: html.encode()}
