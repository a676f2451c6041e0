"""Points from the tables: what the readers noticed, and which units and values do not count."""

from collections.abc import Iterator, Sequence

from ...schemas.answers import Point
from ...schemas.report import ReportData
from ..findings import MetricFinding
from ..numbers import count, share, typed
from ..wording import few_names, listed
from .kinds import point


def table_points(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    readings = data.roster.reading, data.ingestion.reading
    for notice in (notice for reading in readings for notice in reading.notices):
        yield point(notice.title.rstrip("."), notice.text, "flow", notice.serious)
    yield from _outcomes(data, findings)
    yield from _left_out(data)
    if zones := list(dict.fromkeys(each.timezone for each in readings if each.timezone)):
        text = f"Times with no zone were taken to be in {listed(zones)}."
        yield point("Time zone assumed", text, "audit", serious=False)


def _outcomes(data: ReportData, findings: Sequence[MetricFinding]) -> Iterator[Point]:
    def extent(hit: Sequence[MetricFinding], field: str) -> str:
        most = max(finding.total(field) for finding in hit)
        units = f"{count(most, 'unit')} ({share(most, data.results.units)})"
        names = few_names([finding.scale.name for finding in hit])
        return f"{'Up to ' if len(hit) > 1 else ''}{units} for {names}"

    gaps = [finding for finding in findings if finding.has_gaps]
    if bounded := [finding for finding in gaps if finding.metric.missing == "worst-case"]:
        text = "The intervals allow for the worst case. The estimates leave these units out."
        yield point("Missing outcomes", f"{extent(bounded, 'missing')}. {text}", "flow")
    if excluded := [finding for finding in gaps if finding.metric.missing == "exclude"]:
        text = (
            "The verdict assumes that the arm never decides whether a unit has an outcome. "
            "No data can show that. The worst-case interval does without this assumption."
        )
        yield point("Missing outcomes left out", f"{extent(excluded, 'missing')}. {text}", "flow")
    if filled := [finding for finding in gaps if not isinstance(finding.metric.missing, str)]:
        first, *others = {finding.metric.missing for finding in filled}
        value = "the plan's value" if others else typed(float(first))
        text = f"Each counts as {value}, and the result relies on that value."
        yield point("Missing outcomes filled in", f"{extent(filled, 'missing')}. {text}", "flow")
    if clipped := [finding for finding in findings if finding.total("clipped")]:
        text = f"{extent(clipped, 'clipped')}. The verdict is about the clipped values."
        yield point("Clipped to the planned range", text, "flow", serious=False)


def _left_out(data: ReportData) -> Iterator[Point]:
    worst = max(data.results.results, key=lambda each: each.units_in_strata_left_out)
    if worst.strata_left_out:
        same = len({each.units_in_strata_left_out for each in data.results.results}) == 1
        strata = count(worst.strata_left_out, "stratum", "strata")
        text = (
            f"{'' if same else 'Up to '}{count(worst.units_in_strata_left_out, 'unit')}, "
            f"in {strata} where one of the two arms is absent. The effect is that on the others."
        )
        yield point("Strata left out", text, "flow", serious=False)
    if ignored := data.ingestion.reading.unknown_rows_ignored:
        text = f"{count(ignored, 'outcome row')} named no enrolled unit."
        yield point("Rows ignored, as planned", text, "flow", serious=False)
