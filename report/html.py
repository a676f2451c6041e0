"""Fills the templates. Users' text reaches them only as values, and is always escaped."""

import contextlib
import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup

from ..schemas.record import fold_waves
from ..schemas.report import ReportData
from ..stats.designs.registry import design_named
from ..stats.methods.registry import method_named
from . import arm_charts, charts, dates, numbers, plan_wording, waves, wording
from .crowding import first_page
from .findings import findings_of, grouped_by_flow
from .labels import labelled
from .logo import logo_uri
from .looks import timeline
from .pdf.fonts import FONT_FAMILIES
from .points import VOIDING, kind_of, points_of

_TEMPLATES = Path(__file__).parent.parent / "templates"
# WeasyPrint breaks a line too early where a block's last line fits but for a closing space.
_CLOSING_SPACE = re.compile(r"(?<![ \n])[ \n]+(?=</td>|</p>|<div)")


def render_html(data: ReportData) -> str:
    """The report as one self-contained file. This needs no Pango."""
    codes = dict(zip(labelled(data.results, data.plan).arms, data.results.arms, strict=True))
    data = labelled(data, data.plan)
    results = data.results
    findings = findings_of(data.plan, results)
    points = points_of(data)
    methods = dict.fromkeys(
        name for each in results.results for name in (each.method, *each.intervals)
    )
    template = environment().get_template("report.html.j2")
    html = template.render(
        data=data,
        plan=data.plan,
        results=results,
        seed_log=data.seed_log,
        design=design_named(data.seed_log.method),
        methods={
            name: method_named(name, results.method_versions.get(name))
            for name in methods
            if name != "permutation"
        },
        findings=findings,
        labels={finding.metric.name: finding.scale.name for finding in findings},
        points=points,
        codes=codes,
        first_page=first_page(data, findings, points),
        flow_groups=grouped_by_flow(findings),
        # The latest entry of each kind.
        entries={entry.kind: entry for entry in data.history},
        fingerprint=data.entry_hashes[-1][:16],
        logo=data.options.logo and logo_uri(data.options.logo),
        font_families=Markup(FONT_FAMILIES),
        stylesheet=Markup((_TEMPLATES / "report.css").read_text(encoding="utf-8")),
    )
    return wording.printable(_CLOSING_SPACE.sub("", html))


class _CompiledTemplates(FileSystemBytecodeCache):
    """Keeps compiled templates in a private folder: compiling is far slower than filling in."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with contextlib.suppress(OSError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with contextlib.suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def environment() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with contextlib.suppress(OSError, RuntimeError):
        templates.bytecode_cache = _CompiledTemplates(pattern="trialseal-%s.cache")
    templates.filters.update(
        amount=numbers.amount,
        confidence=numbers.confidence,
        fixed=numbers.fixed,
        moment=numbers.moment,
        number=numbers.count,
        risk=numbers.risk,
        share=numbers.share,
        signed=numbers.signed,
        significant=numbers.significant,
        typed=numbers.typed,
        arm_name=wording.arm_name,
        control_name=wording.control_name,
        few_names=wording.few_names,
        inapplicable=wording.inapplicable,
        listed=wording.listed,
        quoted=wording.quoted,
        relative_effect=wording.relative_effect,
        set_apart=wording.set_apart,
        short_name=wording.short_name,
        shortened=wording.shortened,
        fold_waves=fold_waves,
        wave_size=waves.size,
        step_name=wording.ENTRIES.__getitem__,
    )
    templates.globals.update(
        charts=charts,
        kind_of=kind_of,
        VOIDING=VOIDING,
        arm_charts=arm_charts,
        waves=waves,
        dates=dates,
        findings_of=findings_of,
        timeline=timeline,
        words=plan_wording,
    )
    return templates
