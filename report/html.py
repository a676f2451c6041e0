"""Fills the templates. Users' text reaches them only as values, and is always escaped."""

import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ..schemas.report import ReportData
from ..stats.designs.registry import design_named
from . import charts, numbers, wording
from .crowding import crowding
from .findings import findings, grouped_by_flow
from .flags import flags
from .logo import logo_uri
from .pdf.fonts import FONT_FAMILIES

_TEMPLATES = Path(__file__).parent.parent / "templates"
# Control characters have no glyph, and a direction override could reverse the figures after it.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# WeasyPrint breaks a line too early where a block's last line fits but for a closing space.
_CLOSING_SPACE = re.compile(r"(?<![ \n])[ \n]+(?=</td>|</p>|<div)")


def write_html(data: ReportData) -> str:
    found = findings(data.plan, data.results)
    html = (
        _environment()
        .get_template("report.html.j2")
        .render(
            data=data,
            plan=data.plan,
            results=data.results,
            seed_log=data.seed_log,
            design=design_named(data.seed_log.method),
            findings=found,
            labels={finding.metric.name: finding.scale.name for finding in found},
            flags=flags(data, found),
            flow_groups=grouped_by_flow(found),
            # The latest entry of each kind.
            entries={entry.kind: entry for entry in data.history},
            fingerprint=data.entry_hashes[-1][:16],
            logo=data.options.logo and logo_uri(data.options.logo),
            font_families=Markup(FONT_FAMILIES),
            stylesheet=Markup((_TEMPLATES / "report.css").read_text(encoding="utf-8")),
        )
    )
    html = _CLOSING_SPACE.sub("", html)
    return _UNPRINTABLE.sub(lambda match: f"[U+{ord(match[0]):04X}]", html)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        confidence=numbers.confidence,
        fixed=numbers.fixed,
        moment=numbers.moment,
        number=numbers.count,
        share=numbers.share,
        signed=numbers.signed,
        significant=numbers.significant,
        typed=numbers.typed,
        few_names=wording.few_names,
        inapplicable=wording.inapplicable,
        listed=wording.listed,
        quoted=wording.quoted,
        relative_effect=wording.relative_effect,
        set_apart=wording.set_apart,
        short_name=wording.short_name,
        shortened=wording.shortened,
    )
    environment.globals.update(charts=charts, crowding=crowding, findings_of=findings)
    return environment
