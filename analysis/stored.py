"""A metric's stored outcomes, held against the plan as the reader held the table."""

import numpy as np

from ..record import names
from ..record.columns import read_numbers
from ..record.ledger import Round
from ..schemas.plan import Metric
from ..stats.arrays import Floats, Indices
from ..stats.threads import gather
from ..summaries.statistic import Outcomes, Statistic


def stored_outcomes(
    analysis: Round, position: int, statistic: Statistic, units: int, order: Indices
) -> Outcomes:
    name, columns = names.metric_file(position), statistic.columns
    arrays = read_numbers(analysis.outcomes, name, len(columns) * units).reshape(-1, units)
    stored = tuple(gather(values, order) for values in arrays)
    for fault in filter(None, map(_breach_of_plan, columns, stored)):
        raise analysis.outcomes.damaged(name, fault)
    for rule in statistic.rules():
        if rule.broken_by(stored).any():
            raise analysis.outcomes.damaged(name, f"it has units {rule.cause}")
    return stored


def _breach_of_plan(metric: Metric, values: Floats) -> str | None:
    """Why the reader would have refused these values, which only a forged record can hold."""
    low, high = metric.limits
    if metric.bounds is None and np.isinf(values).any():
        return "it has infinite values"
    if metric.missing == "refuse" and np.isnan(values).any():
        return "it has gaps, which the plan refuses"
    if metric.outside == "refuse" and ((values < low) | (values > high)).any():
        return "it has values out of bounds, which the plan refuses"
    if metric.binary and ((values > 0) & (values < 1)).any():
        return "it has fractions, though the metric is binary"
    return None
