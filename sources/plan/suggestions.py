"""What an unknown key or value may have meant. A wrong guess, once followed, changes the result,
so near spellings must be very near, and the usual words of other tools are listed outright."""

from collections.abc import Sequence

from ...schemas.locations import Location, ReportOptions, WaveOptions
from ...schemas.plan import Design, Metric, Outcomes, Plan, Units
from ..spelling import near_spelling

_KEYS = {
    "": [*(key for key in Plan.model_fields if key != "method_versions"), "report", "waves"],
    "units": [*Units.model_fields, *Location.model_fields],
    "outcomes": [*Outcomes.model_fields, *Location.model_fields],
    "design": [*Design.model_fields],
    "metrics": [*Metric.model_fields],
    "report": [*ReportOptions.model_fields],
    "waves": [*WaveOptions.model_fields],
}
# By the words that people write, each alone or as section.word.
_OTHER_WORDS = {
    "ratio split allocation weights shares": "give the ratio as arms = { control = 1, treatment "
    "= 1 } under [design]",
    "group variant treatment units.arms": 'name the column of arms with arm = "column" under '
    "[units], and their ratio with arms under [design]",
    "design.arm": "give the ratio with arms, or name the column of arms with arm under [units]",
    "block blocks stratum stratify pair pairs": 'use strata = ["column"] under [design]',
    "covariate covariates cuped": 'use adjust = ["column"] under [[metrics]]',
    "min max lower upper range": "use bounds = [lowest, highest] under [[metrics]]",
    "denominator metrics.ratio": 'use per = { column = "views", most = 100 } under [[metrics]]',
    "quantile percentile median statistic": 'use summary = "median" or "p95" under [[metrics]]',
    "threshold cutoff": "use above or below under [[metrics]]",
    "metrics.time duration": 'name the column of times with column, and add kind = "time-to-event"',
    "aggregate aggregation agg": "use combine under [[metrics]]",
    "window window_hours window_minutes window_weeks": "use window_days under [[metrics]], with "
    "the length in days: 0.5 is 12 hours",
    "grace grace_hours grace_days grace_seconds": "use grace_minutes, with the length in minutes",
    "filter outcomes.where": "choose a metric's rows with where under its [[metrics]]",
    "confidence level": "use alpha at the top: 0.05 is 95% confidence",
    "start starts_at opens_at": "each unit starts at its entry: name that column with time under "
    "[units]",
    "timestamp date": 'name the column of times with time = "column" under [units] or [outcomes]',
    "outcomes.repeats": "say how a unit's rows make one value with combine under [[metrics]]",
    "units.distinct": 'to keep each unit\'s first row, use repeats = "first"',
    "units.unit units.column outcomes.unit": 'name the column of ids with id = "column"',
    "metrics.type": 'use kind = "binary" for yes or no; any other metric needs only bounds',
    "direction goal": 'use better = "higher" or "lower" under [[metrics]]',
    "na_values missing_values": "use missing_codes = [...] under [[metrics]]",
    "tz zone": 'use timezone = "Europe/Berlin" beside source or query',
    "metrics.id": "use name",
    ".name": "use id for the experiment's short name, and title for the report",
}
_OTHER_VALUES = {
    "avg": "mean",
    "average": "mean",
    "total": "sum",
    "maximum": "max",
    "minimum": "min",
    "earliest": "first",
    "latest": "last",
    "continuous": "bounded",
    "boolean": "binary",
    "survival": "time-to-event",
}


def near_value(word: str, choices: Sequence[str]) -> str | None:
    return near_spelling(_OTHER_VALUES.get(word.lower(), word), choices)


def unknown_key(name: str, section: str) -> str:
    for words, advice in _OTHER_WORDS.items():
        if {name.lower(), f"{section}.{name.lower()}"} & set(words.split()):
            return f"is not a key here; {advice}"
    everywhere = sorted({key for keys in _KEYS.values() for key in keys})
    if name in everywhere:
        return f"does not belong here; it goes {_place(name)}"
    if near := near_spelling(name, _KEYS[section]):
        return f"is not a key; did you mean {near}?"
    if near := near_spelling(name, everywhere):
        return f"is not a key; did you mean {near}, {_place(near)}?"
    return f"is not a key; remove it, or use one of {', '.join(_KEYS[section])}"


def _place(key: str) -> str:
    places = {"": "at the top, above every section", "metrics": "under [[metrics]]"}
    homes = (home for home, keys in _KEYS.items() if key in keys)
    return " or ".join(places.get(home, f"under [{home}]") for home in homes)
