"""The documents of format 3. Each extends a model of format 2."""
# mypy: disable-error-code="assignment"

from typing import Literal

from . import models1 as v1
from . import models2 as v2


class Metric(v2.Metric):
    summary: Literal["mean"]


class Plan(v2.Plan):
    metrics: tuple[Metric, ...]


class Comparison(v2.Comparison):
    minimax: v1.Minimax | None


class Results(v2.Results):
    results: tuple[Comparison, ...]
