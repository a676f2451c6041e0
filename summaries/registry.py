"""The statistic that each metric asks for."""

from ..schemas.plan import Metric
from .mean import Mean
from .statistic import Statistic


def statistic_of(metric: Metric) -> Statistic:
    return Mean(metric)
