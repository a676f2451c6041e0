"""Gather what a report needs from the record."""

from collections.abc import Iterator

from ..record import names
from ..record.ledger import Record
from ..schemas.locations import ReportOptions
from ..schemas.record import Ingestion
from ..schemas.report import Amendment, ReportData
from ..schemas.results import Results
from .curves import width_curves


def report_data(record: Record, options: ReportOptions) -> ReportData:
    """For the record's latest analysis."""
    analyzed = record.all_of("analyzed")[-1]
    history = record.entries[: analyzed.entry.number]
    plan, results = record.plan(), analyzed.load(names.RESULTS, Results)
    return ReportData(
        plan=plan,
        registration=record.registration(),
        seed_log=record.seed_log(),
        ingestion=history[-2].load(names.INGESTION, Ingestion),
        results=results,
        amendments=tuple(_amendments(Record(record.folder, history))),
        history=tuple(stored.entry for stored in history),
        entry_hashes=tuple(stored.hash for stored in history),
        receipt=str(analyzed.receipt),
        curves=width_curves(plan, results),
        options=options,
        plan_json=record.entries[0].read(names.PLAN),
        results_json=analyzed.read(names.RESULTS),
    )


def _amendments(record: Record) -> Iterator[Amendment]:
    for amended in record.all_of("amended"):
        *_, analyzed, sealed = record.entries[: amended.entry.number - 1]
        yield Amendment(
            time=amended.entry.time,
            actor=amended.entry.actor,
            reason=amended.load(names.INGESTION, Ingestion).reason or "",
            earlier=analyzed.load(names.RESULTS, Results),
            earlier_receipt=str(sealed.receipt),
            earlier_pdf_sha256=sealed.entry.files[names.PDF],
        )
