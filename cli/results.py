"""An analysis as the terminal shows it."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from .terminal import columns

if TYPE_CHECKING:
    from ..schemas.answers import Analysis, Registered
    from ..schemas.dry_run import Checked
    from ..schemas.results import Comparison
    from ..schemas.verification import Verification

PROVENANCE = {
    "witnessed": "drawn here, with a witness",
    "self-drawn": "drawn here, with no witness",
    "chosen": "drawn here, from a seed that the experimenter chose",
    "elsewhere-before-outcomes": "made elsewhere, registered before the outcomes",
    "elsewhere-after-outcomes": "made elsewhere, registered after the outcomes",
    "elsewhere-open-roster": "made elsewhere, under a plan that was registered before the close",
}

_REASONS = {
    "extra-header": "extra header row",
    "where": "not chosen by where",
    "not-randomized": "not randomized",
    "repeat": "not the unit's first row",
    "duplicate": "the same event again",
    "unknown-unit": "id not among the units",
    "left-out-unit": "of an id that is left out",
    "no-time": "with no time",
    "before-entry": "before the unit's entry",
    "after-cutoff": "after the close or the look",
    "after-window": "after the window",
}


def analysis_text(sealed: "Analysis") -> str:
    sections = [
        _heading(sealed),
        _table(sealed),
        sealed.sentences,
        _left_out(sealed),
        point_lines(sealed),
    ]
    closing = [
        "Keep this receipt. It also covers the PDF, which the receipt printed in the PDF cannot.",
        f"Receipt: {sealed.receipt}",
        f"Report: {sealed.report}",
    ]
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in [*sections, closing])))


def _heading(sealed: "Analysis") -> Iterator[str]:
    yield f"{sealed.experiment}: {sealed.units:,} units; {PROVENANCE[sealed.provenance]}."
    if sealed.stopped:
        yield f"STOPPED on look {sealed.look}, which is the final result. Reason: {sealed.stopped}"
    elif sealed.look:
        yield (
            f"INTERIM look {sealed.look}. If you change anything in the experiment because of it, "
            "end it with `trialseal stop`: no later analysis would be valid."
        )


def _table(sealed: "Analysis") -> Iterator[str]:
    from ..report.numbers import confidence, ends_text
    from ..report.wording import competing_note

    def row(result: "Comparison") -> list[str]:
        return [
            result.metric,
            result.arm,
            "-" if result.estimate is None else f"{result.estimate:+.5g}",
            "[{}, {}]".format(*ends_text(result, 5)),
            confidence(result.alpha) + ("" if result.guaranteed else " (approximate)"),
            result.method,
            result.verdict.upper(),
        ]

    yield f"Each arm minus “{sealed.control}”, in the metric's own units:"
    header = ["metric", "arm", "estimate", "interval", "confidence", "method", "verdict"]
    yield from columns([header, *map(row, sealed.results)])
    if not all(result.guaranteed for result in sealed.results):
        yield (
            "permutation lacks the full guarantee. It is exact if the treatment changes nothing, "
            "and otherwise approximate, like a t-test."
        )
    summaries = {summary.metric: summary for summary in sealed.metrics}
    for result in sealed.results:
        if note := competing_note(summaries[result.metric], result):
            yield f"{result.metric}, {result.arm}: {note}"
    if sealed.subgroups:
        by = ", ".join(dict.fromkeys(each.by for each in sealed.subgroups))
        yield f"The report also has exploratory results by {by}."


def table_notes(done: "Registered | Checked") -> list[str]:
    left_out, points = list(_left_out(done)), list(point_lines(done))
    return [*left_out, "", *points] if left_out and points else left_out or points


def in_arms(counts: Mapping[str, int]) -> str:
    """Such as "70 in control, 68 in arm 2", since a bare code would read as another count."""
    return ", ".join(
        f"{count:,} in {arm if arm[:1].isalpha() else f'arm {arm}'}"
        for arm, count in counts.items()
    )


def _left_out(answer: "Analysis | Registered | Checked") -> Iterator[str]:
    rows = [
        [
            table,
            _REASONS[each.reason] + (f" (for {each.metric})" if each.metric else ""),
            f"{each.rows:,}",
            in_arms(each.by_arm),
        ]
        for table, counts in answer.left_out.items()
        for each in counts
    ]
    if rows:
        yield "Rows left out:"
        by_arm = "by arm" if any(row[-1] for row in rows) else ""
        yield from columns([["table", "reason", "rows", by_arm], *rows])


def point_lines(answer: "Analysis | Registered | Checked | Verification") -> Iterator[str]:
    for point in answer.points:
        yield f"{'WARNING' if point.serious else 'Note'}: {point.title}. {point.text}"
