"""Fills the register's templates. Users' text reaches them only as values, and is escaped."""

import base64
import hashlib
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from jinja2 import Environment
from markupsafe import Markup

from ...schemas.register import GENERATOR
from ..html import environment
from ..wording import printable
from . import wording
from .row import Row

PAGE = "index.html"
EXPERIMENTS = "experiments"

_SOURCES = Path(__file__).parents[2] / "templates" / "site"


def index_page(rows: Sequence[Row], updated: datetime) -> str:
    return _render(
        "site/index.html.j2",
        rows=sorted(rows, key=lambda row: row.rank),
        updated=updated,
        tagged=Counter(tag for row in rows for tag in row.tags),
        states=sorted({row.words.label for row in rows}),
        owners=sorted({row.listing.owner for row in rows if row.listing.owner}, key=str.casefold),
    )


def experiment_page(row: Row) -> str:
    return _render("site/experiment.html.j2", row=row, listing=row.listing)


def _render(template: str, **values: object) -> str:
    return printable(_environment().get_template(template).render(values))


def _day(time: datetime) -> str:
    return time.astimezone(UTC).date().isoformat()


def _source_hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def _environment() -> Environment:
    style = (_SOURCES / "site.css").read_text(encoding="utf-8")
    script = (_SOURCES / "filter.js").read_text(encoding="utf-8")
    site = environment().overlay()
    site.filters = {**site.filters, "day": _day}
    site.globals = {
        "style": Markup(style),
        "script": Markup(script),
        # The browser itself then refuses to fetch anything, or to run any other script.
        "policy": (
            f"default-src 'none'; style-src {_source_hash(style)}; "
            f"script-src {_source_hash(script)}; img-src data:; base-uri 'none'; form-action 'none'"
        ),
        "wording": wording,
        "GENERATOR": GENERATOR,
        "EXPERIMENTS": EXPERIMENTS,
        "PAGE": PAGE,
    }
    return site
