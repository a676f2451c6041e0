"""Put the report under the signature, and say what was sealed."""

from ..record import names
from ..record.experiment import Experiment
from ..record.ledger import Record
from ..report.wording import verdict_sentence
from ..schemas.answers import Analysis
from ..schemas.results import Results
from . import step


@step("Seal the record")
def seal(experiment: Experiment, report: dict[str, bytes]) -> None:
    if experiment.state == "analyzed":
        experiment.append("sealed", report)


def sealed_analysis(record: Record) -> Analysis:
    analyzed, sealed = record.entries[-2:]
    plan, results = record.plan(), analyzed.load(names.RESULTS, Results)
    return Analysis(
        **dict(results),
        sentences=tuple(verdict_sentence(plan, comparison) for comparison in results.results),
        provenance=record.seed_log().provenance,
        amendments=len(record.all_of("amended")),
        record=record.folder,
        report=sealed.checked_path(names.PDF),
        report_html=sealed.checked_path(names.HTML),
        receipt=str(sealed.receipt),
    )
