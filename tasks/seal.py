"""Put the report under the signature, and say what was sealed."""

from ..analysis.report_data import report_data
from ..record import names
from ..record.experiment import Experiment
from ..record.ledger import UNSEALED, Record
from ..report.points import points_of
from ..report.wording import verdict_sentence
from ..schemas.answers import Analysis
from ..schemas.locations import ReportOptions
from . import step


@step("Seal the record")
def seal(experiment: Experiment, report: dict[str, bytes]) -> None:
    if experiment.stage in UNSEALED:
        experiment.append("sealed", files=report)


def sealed_analysis(record: Record) -> Analysis:
    """What the latest sealed report says."""
    sealed, data = record.reports[-1].sealed, report_data(record, ReportOptions())
    plan, results = data.plan, data.results
    return Analysis(
        **dict(results),
        sentences=tuple(verdict_sentence(plan, comparison) for comparison in results.results),
        provenance=data.seed_log.provenance,
        amendments=len(data.amendments),
        record=record.folder.address,
        report=sealed.checked_path(names.PDF),
        report_html=sealed.checked_path(names.HTML),
        receipt=str(sealed.receipt),
        stopped=data.stop.reason if data.stop else None,
        points=points_of(data),
        left_out={
            "units": data.roster.reading.left_out,
            "outcomes": data.ingestion.reading.left_out,
        },
    )
