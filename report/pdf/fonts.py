"""The fonts: which to ask for, how large to set them, and which text none of them can draw."""

import subprocess
import unicodedata
from collections.abc import Iterator
from types import ModuleType

from ...schemas.report import ReportData
from ..wording import quoted, shortened

FONT_FAMILIES = '"Liberation Sans", Arial, Helvetica, "DejaVu Sans Condensed", sans-serif'
_MOST_WARNINGS = 5
_TYPE_SIZE = 9
_SAMPLE = "Inconclusive: the effect on 1,250 units"
# In em, set in Liberation Sans or Arial, for which the layout was made.
_SAMPLE_WIDTH = 16.75
# The report's own sentences use these, and all the fonts that it asks for have them.
_USUAL = str.maketrans("", "", "“”‘’…−α")


def fitting_type_size(weasyprint: ModuleType, fonts: object) -> float:
    """The type size at which lines and columns hold: the wider the installed font, the smaller."""
    style = f"float: left; white-space: nowrap; font: 100px {FONT_FAMILIES}"
    probe = weasyprint.HTML(string=f"<div id=sample style='{style}'>{_SAMPLE}</div>")
    left, _, right, _ = probe.render(font_config=fonts).pages[0].anchors["sample"]
    return _TYPE_SIZE * min(1.0, 100 * _SAMPLE_WIDTH / float(right - left))


def all_text_drawable(data: ReportData) -> bool:
    return not _without_glyph(_unusual_texts(data))


def font_warnings(data: ReportData) -> list[str]:
    texts = _unusual_texts(data)
    missing = _without_glyph(texts)
    if missing is None:
        return ["could not check that the installed fonts cover the report: fc-list did not run"]
    warnings = []
    for text in texts:
        if codes := [f"U+{ord(each):04X}" for each in dict.fromkeys(text) if each in missing]:
            warnings.append(
                f"no installed font can draw {', '.join(codes[:3])}{' …' if codes[3:] else ''} in "
                f"{quoted(shortened(' '.join(text.split()), 40))}, so the PDF shows boxes there "
                "and is not marked as PDF/A; install a font for that script, such as a Noto font"
            )
    warnings = list(dict.fromkeys(warnings))
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"and likewise in {len(warnings) - _MOST_WARNINGS} more"]
    return warnings


def _unusual_texts(data: ReportData) -> list[str]:
    texts = dict.fromkeys(_users_texts(data))
    return [text for text in texts if not text.translate(_USUAL).isascii()]


def _users_texts(data: ReportData) -> Iterator[str]:
    yield from _strings(
        [
            data.plan.model_dump(),
            data.roster.model_dump(exclude={"reading": {"query"}}),
            data.ingestion.reading.model_dump(exclude={"query"}),
            [entry.actor for entry in data.history],
            [amendment.reason for amendment in data.amendments],
            [(change.registered, change.used) for change in data.query_changes],
            [stamp.authority for stamp in data.timestamps],
            data.stop and data.stop.reason,
            data.seed_log.witness_value,
            data.options.organization,
        ]
    )


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _strings(item)


def _without_glyph(texts: list[str]) -> set[str] | None:
    """The characters that no font of Pango's can draw. None if fontconfig cannot be asked."""
    if not texts:
        return set()
    try:
        listing = subprocess.run(
            ["fc-list", "--format=%{charset} "], capture_output=True, check=True, timeout=60
        )
    except (OSError, subprocess.SubprocessError):
        return None
    covered = bytearray(0x110000)
    for span in set(listing.stdout.split()):
        first, last = int(span.partition(b"-")[0], 16), int(span.rpartition(b"-")[2], 16)
        covered[first : last + 1] = b"\1" * (last + 1 - first)
    return {each for each in "".join(texts) if not covered[ord(each)] and _needs_glyph(each)}


def _needs_glyph(character: str) -> bool:
    invisible = unicodedata.category(character) in ("Cc", "Cf", "Zs", "Zl", "Zp")
    return not invisible and "VARIATION SELECTOR" not in unicodedata.name(character, "")
