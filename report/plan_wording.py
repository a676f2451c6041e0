"""The plan's keys in words, and the rows that they leave out."""

from collections.abc import Iterator, Sequence

from ..schemas.plan import Metric, Plan, Where
from ..schemas.plan_values import labels_in
from ..schemas.record import LeftOutReason, RowsLeftOut
from ..schemas.report import ReportData
from .numbers import Scale, count, moment, typed
from .wording import few_names, listed, metric_named, quoted

_COMBINED = {
    "sum": "the sum of {column} over {rows}",
    "mean": "the mean of {column} over {rows}",
    "min": "the lowest {column} of {rows}",
    "max": "the highest {column} of {rows}",
    "first": "the first {column} of {rows}",
    "last": "the last {column} of {rows}",
}
_MISSING = {
    "refuse": "Missing outcomes are not allowed.",
    "worst-case": "The interval allows for the worst case of any missing outcome.",
    "exclude": "Units with no outcome are left out.",
}


def conditions(where: Where) -> str:
    return " and ".join(
        f"{column} is {'not ' * isinstance(choice, dict)}"
        + listed([label or "blank" for label in labels_in(choice)], "or")
        for column, choice in where.items()
    )


def metric_definition(metric: Metric) -> str:
    """What is measured for a unit, such as "the number of rows where event is purchase"."""
    first, *others = Scale(metric).statistic.columns
    value = _unit_value(first)
    if metric.per:
        return f"a numerator ({value}) and a denominator ({_unit_value(others[0])})"
    if metric.status:
        return f"a time ({value}) and a status (the column {quoted(metric.status)})"
    for side, number in (("above", metric.above), ("below", metric.below)):
        if number is not None:
            return f"whether {value} is strictly {side} {typed(number)}"
    return value


def _labels(labels: Sequence[str]) -> str:
    return listed([quoted(label) if label else "blank" for label in labels], "or")


def _unit_value(metric: Metric) -> str:
    column, chosen = quoted(metric.column), ""
    if metric.where:
        chosen += f" where {conditions(metric.where)}"
    if metric.window_days:
        chosen += f", {_window(metric.window_days)}"
    match metric.combine:
        case "count":
            return f"the number of rows{chosen}"
        case "any" if metric.event:
            return f"whether {column} is {_labels(metric.events)} in any row{chosen}"
        case "any":
            return f"whether there is any row{chosen}"
        case "refuse":
            return f"the column {column}" + (f" of the row{chosen}" if chosen else "")
    return _COMBINED[metric.combine].format(column=column, rows=f"the rows{chosen}")


def metric_rules(metric: Metric) -> Iterator[str]:
    """Whole sentences on the metric's values, missing outcomes and covariates."""
    scale, threshold = Scale(metric), metric.statistic == "threshold"
    beyond = "; others are clipped" if metric.outside == "clip" else ""
    if metric.status:
        yield from _status_rules(metric)
    elif not metric.binary and scale.bounds:
        what = "A unit's ratio runs" if metric.per else "Values run"
        yield f"{what} from {scale.bounds}{beyond}."
    elif metric.binary and metric.combine != "any" and not threshold:
        yield f"It is yes or no{f'; yes is {_labels(metric.events)}' if metric.events else ''}."
    if metric.per and metric.per.most:
        yield f"A denominator is at most {typed(metric.per.most)}{beyond}."
    if metric.statistic not in ("mean", "threshold"):
        yield f"The arms are compared by their {scale.statistic.figure}."
    if metric.combine in ("count", "any"):
        nothing = "no" if metric.binary and not threshold else "0"
        yield f"A unit with no such row counts as {nothing}."
    elif isinstance(metric.missing, str):
        yield _MISSING[metric.missing]
    else:
        yield f"A missing {'value' if threshold else 'outcome'} counts as {typed(metric.missing)}."
    if metric.missing_codes:
        yield f"Missing is also written {_codes(metric.missing_codes)}."
    if metric.unfinished == "leave-out":
        yield "Units whose window is not over on the date of the analysis are left out."
    if metric.adjust:
        yield f"The estimate is adjusted for {listed([quoted(name) for name in metric.adjust])}."


def _status_rules(metric: Metric) -> Iterator[str]:
    meanings = {
        "the event": metric.events,
        "censored": metric.censored,
        "a competing event": metric.competing,
    }
    statuses = [f"{_labels(labels)} is {meaning}" for meaning, labels in meanings.items() if labels]
    yield f"Status {listed(statuses)}."
    yield f"The horizon is {typed(metric.horizon or 0)} {metric.unit or ''}".rstrip() + "."


def unit_rules(plan: Plan) -> Iterator[str]:
    """Whole sentences on which rows of the units' table are units."""
    units = plan.units
    yield f"Units are told apart by {quoted(units.id)}." if units.id else "Each row is one unit."
    if plan.enrolment != "fixed":
        yield "The roster is open: units join until the closing time."
    if plan.enrolment == "waves":
        yield "Their arms are drawn in waves, as they arrive."
    if units.where:
        yield f"Only rows where {conditions(units.where)} count."
    if units.time:
        yield f"A unit enters at the time in {quoted(units.time)}."
    if plan.opens_at:
        yield f"Rows from before the opening, {moment(plan.opens_at)}, are left out."
    if units.missing_codes:
        codes = _codes(units.missing_codes)
        yield f"In covariates, balance and subgroup columns, missing is also written {codes}."
    if units.repeats == "first":
        yield "A unit with several rows keeps its first row, and that row's arm."
    if units.not_randomized:
        labels = _labels(units.not_randomized)
        yield f"Rows whose arm is {labels} were not randomized, and are left out."


def outcome_rules(plan: Plan) -> Iterator[str]:
    """Whole sentences on which rows of the outcomes' table count."""
    if (outcomes := plan.outcomes) is None:
        yield "The outcomes are in the units' table."
        return
    yield f"Rows are matched to units by {quoted(outcomes.id or plan.units.id or '')}."
    if outcomes.unknown == "ignore":
        yield "Rows of anyone else are ignored."
    if outcomes.time:
        yield f"A row's time is in {quoted(outcomes.time)}."
        start = ["from the unit's entry"] if plan.units.time else []
        end = f"until the closing time{' or the date of a look' if plan.looks else ''}"
        if span := " ".join([*start, end] if plan.closes_at else start):
            yield f"Rows count {span}."
    if outcomes.distinct:
        columns = listed([quoted(name) for name in outcomes.distinct_columns])
        yield f"Rows with the same {columns} are one event."


def strata_columns(plan: Plan) -> str:
    named = [few_names(plan.design.strata)] if plan.design.strata else []
    return " and by ".join(["wave"] * plan.waves_are_strata + named)


def fixed_columns(plan: Plan) -> str:
    """The kinds of column that the guarantee needs fixed before the assignment."""
    kinds = {
        "strata": plan.design.strata,
        "clusters": plan.design.cluster,
        "covariates": plan.covariates,
        "subgroups": plan.subgroups,
    }
    return listed([kind for kind, used in kinds.items() if used])


def left_out_line(data: ReportData, rows: RowsLeftOut, *, units: bool) -> str:
    """One line of the flow diagram. `units` is true for rows of the units' table."""
    plan = data.plan
    metric = metric_named(plan, rows.metric) if rows.metric else None
    where = metric.where if metric else plan.units.where if units else {}
    cutoff = plan.cutoff(data.results.look)
    end = "the date of the look" if data.results.look else "the close"
    end += f" ({moment(cutoff)})" if cutoff else ""
    days = (metric and metric.window_days) or 0
    start, stop = days if isinstance(days, tuple) else (0, days)
    reasons: dict[LeftOutReason, str] = {
        "extra-header": "Extra header rows",
        "where": _not_chosen(where),
        "not-randomized": "Not randomized",
        "before-open": "From before the opening",
        "repeat": "Later rows of a unit",
        "duplicate": "Repeats of the same event",
        "unknown-unit": "Of no enrolled unit",
        "left-out-unit": "Of ids that were left out above",
        "no-time": "With no time",
        "before-entry": "From before the unit's entry",
        "after-cutoff": f"{'Entered' if units else 'From'} after {end}",
        "before-window": f"In the first {_days(start)} after entry, before the window",
        "after-window": f"Later than the {_days(stop)} after entry",
    }
    arms = [f"{count(number)} in {quoted(arm)}" for arm, number in rows.by_arm.items()]
    if arms and (rest := rows.rows - sum(rows.by_arm.values())):
        arms.append(f"{count(rest)} with no arm")
    noun = "unit" if units and rows.reason == "after-cutoff" else "row"
    line = f"{reasons[rows.reason]}: {count(rows.rows, noun)}"
    return f"{line} ({', '.join(arms)})" if arms else line


def _not_chosen(where: Where) -> str:
    if len(where) == 1 and isinstance(choice := next(iter(where.values())), dict):
        return f"Those where {conditions(dict.fromkeys(where, labels_in(choice)))}"
    return f"Other than those where {conditions(where)}" if where else "Used by no metric"


def _codes(codes: tuple[float | str, ...]) -> str:
    return listed([quoted(code) if isinstance(code, str) else typed(code) for code in codes], "or")


def _window(days: float | tuple[float, float]) -> str:
    if isinstance(days, tuple):
        return f"from {_days(days[0])} after entry until just before {_days(days[1])}"
    return f"in the {_days(days)} after entry"


def _days(days: float) -> str:
    return "24 hours" if days == 1 else f"{typed(days)} days"
