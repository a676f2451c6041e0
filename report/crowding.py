"""A guess at how full page 1 is, made before layout, to choose its type size and its form."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from ..schemas.answers import Point
from ..schemas.report import ReportData
from .findings import ArmFinding, MetricFinding
from .wording import HARMFUL

# In points. Each style scales the type of page 1, as report.css says.
_HEIGHTS = {"A4": 748, "Letter": 698}
_WIDTH, _SENTENCE_WIDTH, _LABEL_WIDTH = 493, 245, 60
_STYLES = {"roomy": 1.1, "usual": 1.0, "dense": 0.9}
_TYPE_SIZE, _CHARACTER_WIDTH, _LINE_HEIGHT = 9, 0.49, 1.32
_HEADINGS, _TABLE_HEAD = 155, 15
_FEWEST_ROWS = 2


@dataclass(frozen=True)
class FirstPage:
    """The form of page 1. Where the results do not fit, a table of `rows` stands for them."""

    style: str
    rows: tuple[tuple[MetricFinding, ArmFinding], ...] = ()


def first_page(
    data: ReportData, findings: Sequence[MetricFinding], points: Sequence[Point]
) -> FirstPage:
    for style, scale in _STYLES.items():
        room = _HEIGHTS[data.options.paper] - _all_but_results(data, points, scale)
        if sum(_result(finding, scale) for finding in findings) <= room:
            return FirstPage(style)
    rows = [(finding, effect) for finding in findings for effect in finding.effects]
    if sum(_row(*row, scale) for row in rows) > room - _TABLE_HEAD:
        # A table that is cut short must not show the good news alone.
        rows.sort(key=lambda row: row[1].comparison.verdict not in HARMFUL)
    ends = accumulate(_row(*row, scale) for row in rows)
    fitting = sum(end <= room - _TABLE_HEAD for end in ends)
    return FirstPage(style, tuple(rows[: max(fitting, _FEWEST_ROWS)]))


def _row(finding: MetricFinding, effect: ArmFinding, scale: float) -> float:
    names = f"{finding.scale.name[:32]} {effect.comparison.arm[:32]} {finding.metric.role}"
    return 5 + max(_height(names, 200, scale), 22 if effect.worst_case else 14)


def _all_but_results(data: ReportData, points: Sequence[Point], scale: float) -> float:
    plan, line = data.plan, _TYPE_SIZE * _LINE_HEIGHT * scale
    # The lines that every page 1 has, in its facts, legend, promise and receipt.
    lines = 12 + 2 * bool(plan.looks) + (data.enrolment is not None) + bool(plan.subgroups)
    lines += bool(plan.stratified or plan.design.cluster) + 2 * bool(data.timestamps)
    lines += 6 * (data.results.look is not None) + 3 * data.copy + 2 * bool(data.options.logo)
    lines += 2 * (not any(point.serious for point in points)) + (len(data.results.arms) > 2)
    lines += all(metric.role != "guardrail" for metric in plan.metrics)
    names = " ".join(
        [*data.results.arms, *(metric.label or metric.name for metric in plan.metrics)]
    )
    facts = [f"{names[:150]:<20}", (plan.population or "")[:160], (plan.owner or "")[:80]]
    facts += [f"{'':32}{plan.hypothesis[:240]}"] if plan.hypothesis else []
    facts += [data.stop.reason[:300]] if data.stop else []
    return (
        _HEADINGS
        + lines * line
        + _height((plan.title or plan.id)[:160], _WIDTH, 1.45)
        + sum(2 + _height(text, _WIDTH - _LABEL_WIDTH, scale) for text in facts)
        + sum(2 + _height(f"{p.title}{p.text}{'':20}", _WIDTH - 20, 0.9 * scale) for p in points)
    )


def _result(finding: MetricFinding, scale: float) -> float:
    def row(effect: ArmFinding) -> float:
        notes = effect.estimate_note, effect.worst_case_note
        text = _height(effect.sentence, _SENTENCE_WIDTH, scale)
        return 6 + max(42, text + sum(_height(n, _SENTENCE_WIDTH, 0.9 * scale) for n in notes))

    return 6 + _height(finding.scale.name, _SENTENCE_WIDTH, scale) + sum(map(row, finding.effects))


def _height(text: str, width: float, scale: float) -> float:
    characters = sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)
    size = _TYPE_SIZE * scale
    return math.ceil(characters * size * _CHARACTER_WIDTH / width) * size * _LINE_HEIGHT
