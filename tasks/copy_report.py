"""Render a report from a verified record, so that nobody need trust the PDF that was sealed."""

import logging
from dataclasses import replace
from pathlib import Path

from ..analysis.curves import width_curves
from ..analysis.report_data import report_data
from ..audit.output import output_file
from ..audit.target import Target, audited
from ..audit.verify import Audit, Evidence, require_verified
from ..record.durable import replace_file
from ..record.ledger import UNSEALED
from ..record.store import Store
from ..report.render import font_warnings, render_html, render_pdf
from ..schemas.attestations import ReportCopy
from ..schemas.errors import InputError
from ..schemas.locations import ReportOptions
from ..schemas.report import ReportData
from ..schemas.urls import address_of, is_within
from . import step

_COPY_MARK = "trialseal, copy"  # the generator that a copy's template names
_MAX_COPY_BYTES = 2**26

_log = logging.getLogger(__name__)


@step("Verify the record and render a copy of its report")
def copy_report(store: Store, target: Target, out: Target) -> ReportCopy:
    """A PDF, or the same report as HTML if `out` ends in .html."""
    out, kind = address_of(out), "unchanged copy from `trialseal report`"
    with output_file(store, out, "report.pdf", kind, _is_copy) as path:
        copy = _write_copy(store, target, path)
    return copy.model_copy(update={"report": out})


def _write_copy(store: Store, target: Target, out: Path) -> ReportCopy:
    with audited(target, store, Evidence()) as audit:
        require_verified(audit.verification(), "no report is made from it")
        record = audit.record
        if is_within(out, record.folder.address):
            raise InputError(f"{out}: this is inside the record. Write it elsewhere.")
        if not record.reports:
            raise InputError(f"{target}: no report is sealed yet, so there is none to copy.")
        if record.stage in UNSEALED:
            _log.warning("A newer report is not sealed yet. This is the last one that was.")
        data = _recomputed(audit)
    html = render_html(data)
    if out.suffix.lower() in (".html", ".htm"):
        replace_file(out, html.encode())
    else:
        replace_file(out, render_pdf(data, html))
        for warning in font_warnings(data):
            _log.warning(warning)
    return ReportCopy(experiment=data.plan.id, report=out, receipt=str(record.head.receipt))


def _recomputed(audit: Audit) -> ReportData:
    """With no stored result in it: `verify` compares their figures, but not their wording."""
    record = audit.record.before(audit.record.reports[-1].sealed)
    data = report_data(record, ReportOptions())
    recomputed = [audit.recomputed[analysis.outcomes.entry.number] for analysis in record.rounds]
    by_look = {each.look: each for each in recomputed}
    finals = [each for each in recomputed if each.look is None]
    return replace(
        data,
        copy=True,
        results=recomputed[-1],
        results_json=record.format.dump(recomputed[-1]),
        curves=width_curves(data.plan, recomputed[-1]),
        looks=tuple(replace(look, results=by_look.get(look.number)) for look in data.looks),
        amendments=tuple(
            replace(amendment, earlier=earlier)
            for amendment, earlier in zip(data.amendments, finals[:-1], strict=True)
        ),
    )


def _is_copy(path: Path) -> bool:
    """An issued report is no copy, and nor is a copy that someone has signed or commented on."""
    with path.open("rb") as file:
        content = file.read(_MAX_COPY_BYTES)
    if not content.startswith(b"%PDF"):
        return f'<meta name="generator" content="{_COPY_MARK}">'.encode() in content[:4096]

    from ..audit.signed_pdf.revisions import read_pdf

    try:
        pdf = read_pdf(content)
        return bool(pdf.total_revisions == 1 and pdf.trailer["/Info"]["/Creator"] == _COPY_MARK)
    except Exception:  # the parser raises many kinds for bytes that it cannot read
        return False
