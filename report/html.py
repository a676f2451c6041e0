"""Fills the templates. Users' text reaches them only as values, and is always escaped."""

import contextlib
import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup

from ..schemas.report import ReportData
from ..stats.designs.registry import design_named
from ..stats.methods.registry import method_named
from . import charts, dates, numbers, plan_wording, wording
from .crowding import first_page
from .findings import findings, grouped_by_flow
from .flags import flags
from .flags.history import fixed_columns
from .logo import logo_uri
from .looks import timeline
from .pdf.fonts import FONT_FAMILIES

_TEMPLATES = Path(__file__).parent.parent / "templates"
# WeasyPrint breaks a line too early where a block's last line fits but for a closing space.
_CLOSING_SPACE = re.compile(r"(?<![ \n])[ \n]+(?=</td>|</p>|<div)")


def write_html(data: ReportData) -> str:
    results = data.results
    found = findings(data.plan, results)
    raised = flags(data, found)
    methods = dict.fromkeys(
        name for each in results.results for name in (each.method, *each.intervals)
    )
    html = (
        environment()
        .get_template("report.html.j2")
        .render(
            data=data,
            plan=data.plan,
            results=results,
            seed_log=data.seed_log,
            design=design_named(data.seed_log.method),
            methods={
                name: method_named(name, results.method_versions.get(name)) for name in methods
            },
            findings=found,
            labels={finding.metric.name: finding.scale.name for finding in found},
            flags=raised,
            first_page=first_page(data, found, raised),
            flow_groups=grouped_by_flow(found),
            fixed_columns=fixed_columns(data),
            # The latest entry of each kind.
            entries={entry.kind: entry for entry in data.history},
            fingerprint=data.entry_hashes[-1][:16],
            logo=data.options.logo and logo_uri(data.options.logo),
            font_families=Markup(FONT_FAMILIES),
            stylesheet=Markup((_TEMPLATES / "report.css").read_text(encoding="utf-8")),
        )
    )
    return wording.printable(_CLOSING_SPACE.sub("", html))


class _CompiledTemplates(FileSystemBytecodeCache):
    """Compiling takes ten times as long as filling in. Jinja keeps this in a private folder."""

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
        step_name=wording.ENTRIES.__getitem__,
    )
    templates.globals.update(
        charts=charts, dates=dates, findings_of=findings, timeline=timeline, words=plan_wording
    )
    return templates
