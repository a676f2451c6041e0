"""A guess at how full page 1 is, made before layout, to choose its type size and its form."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from ..schemas.points import Point
from ..schemas.report import ReportData
from .findings import ArmFinding, MetricFinding
from .wording import HARMFUL

# In points. Each style scales the type of page 1, as report.css says.
_HEIGHTS = {"A4": 748, "Letter": 698}
_WIDTH, _SENTENCE_WIDTH, _LABEL_WIDTH = 493, 245, 60
_STYLES = {"roomy": 1.1, "usual": 1.0, "dense": 0.9}
_TYPE_SIZE, _CHARACTER_WIDTH, _LINE_HEIGHT = 9, 0.49, 1.32
_HEADINGS, _TABLE_HEAD = 155, 15
_RESULTS_THAT_ALWAYS_FIT = 6
_FEWEST_ROWS = 2


@dataclass(frozen=True)
class FirstPage:
    """The form of page 1, which has its first `points` in full and the rest by their titles.

    Where the results do not fit, a table of `rows` stands for them.
    """

    style: str
    points: int
    rows: tuple[tuple[MetricFinding, ArmFinding], ...] = ()


def first_page(
    data: ReportData, findings: Sequence[MetricFinding], points: Sequence[Point]
) -> FirstPage:
    """The roomiest form that fits. Type shrinks first, then the results, and the points last."""
    mixed = not all(each.guaranteed for each in data.results.results)

    def room(in_full: int, scale: float) -> float:
        taken = _all_but_results(data, points, scale) + _points(points, in_full, scale)
        return _HEIGHTS[data.options.paper] - taken

    for style, scale in _STYLES.items():
        if sum(_result(finding, scale) for finding in findings) <= room(len(points), scale):
            return FirstPage(style, len(points))
    rows = [(finding, effect) for finding in findings for effect in finding.effects]
    for style, scale in _STYLES.items():
        if _TABLE_HEAD + sum(_row(*row, mixed, scale) for row in rows) <= room(len(points), scale):
            return FirstPage(style, len(points), tuple(rows))
    # A table that is cut short must not show the good news alone.
    harm_first = sorted(rows, key=lambda row: row[1].comparison.verdict not in HARMFUL)
    ends = list(accumulate((_row(*row, mixed, scale) for row in harm_first), initial=_TABLE_HEAD))
    fewest = len(rows) if len(rows) <= _RESULTS_THAT_ALWAYS_FIT else _FEWEST_ROWS
    in_full = next((n for n in range(len(points), 0, -1) if ends[fewest] <= room(n, scale)), 0)
    fitting = max(fewest, sum(end <= room(in_full, scale) for end in ends[1:]))
    return FirstPage(style, in_full, tuple(harm_first[:fitting] if rows[fitting:] else rows))


def _row(finding: MetricFinding, effect: ArmFinding, mixed: bool, scale: float) -> float:
    names = f"{finding.scale.name[:32]} {effect.comparison.arm[:32]} {finding.metric.role}"
    rules = finding.rule_note[:70], finding.range_note[:50]
    name = _height(names, 175, scale) + sum(_height(rule, 175, 0.9 * scale) for rule in rules)
    notes = effect.brief_note, _worst_case(effect)
    figures = _height(" ", 230, scale) + sum(_height(note, 230, 0.9 * scale) for note in notes)
    return 5 + max(name, figures, 14 + 11 * (mixed + bool(effect.comparison.warnings)))


def _worst_case(effect: ArmFinding) -> str:
    return f"{'':50}" * effect.fails_worst_case + effect.worst_case_note


def _points(points: Sequence[Point], in_full: int, scale: float) -> float:
    texts = [f"{point.title}{point.text}{'':20}" for point in points[:in_full]]
    if titles := [f"{point.title}{'':12}" for point in points[in_full:]]:
        texts.append(f"{'':26}{''.join(titles)}")
    return sum(2 + _height(text, _WIDTH - 20, 0.9 * scale) for text in texts)


def _all_but_results(data: ReportData, points: Sequence[Point], scale: float) -> float:
    plan, line = data.plan, _TYPE_SIZE * _LINE_HEIGHT * scale
    # The lines that every page 1 has, in its facts, legend, promise and receipt.
    lines = 12 + 2 * bool(plan.looks) + (data.enrolment is not None) + bool(plan.subgroups)
    lines += bool(plan.stratified or plan.design.cluster) + 2 * bool(data.timestamps)
    lines += 5 * (data.results.look is not None) + 3 * data.copy + 2 * bool(data.options.logo)
    lines += 2 * (not any(point.serious for point in points)) + (len(data.results.arms) > 2)
    lines += all(metric.role != "guardrail" for metric in plan.metrics)
    guaranteed = {each.guaranteed for each in data.results.results}
    lines += (3 * len(guaranteed) - 1) * (False in guaranteed)
    names = " ".join(
        [*data.results.arms, *(metric.label or metric.name for metric in plan.metrics)]
    )
    facts = [f"{names[:230]:<20}", (plan.population or "")[:160], (plan.owner or "")[:80]]
    facts += [f"{'':32}{plan.hypothesis[:240]}"] if plan.hypothesis else []
    facts += [data.stop.reason[:300]] if data.stop else []
    return (
        _HEADINGS
        + lines * line
        + _height((plan.title or plan.id)[:160], _WIDTH, 1.45)
        + sum(2 + _height(text, _WIDTH - _LABEL_WIDTH, scale) for text in facts)
    )


def _result(finding: MetricFinding, scale: float) -> float:
    def row(effect: ArmFinding) -> float:
        notes = effect.estimate_note, effect.beside_note, _worst_case(effect)
        text = _height(effect.sentence, _SENTENCE_WIDTH, scale)
        return 6 + max(42, text + sum(_height(n, _SENTENCE_WIDTH, 0.9 * scale) for n in notes))

    heading = _height(finding.scale.name + finding.range_note, _SENTENCE_WIDTH, scale)
    return 6 + heading + sum(map(row, finding.effects))


def _height(text: str, width: float, scale: float) -> float:
    characters = sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)
    size = _TYPE_SIZE * scale
    return math.ceil(characters * size * _CHARACTER_WIDTH / width) * size * _LINE_HEIGHT
