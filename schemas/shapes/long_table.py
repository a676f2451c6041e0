"""One table holds the units and their outcomes, in several rows for a unit, such as its visits."""

from ..plan import Metric
from .one_table import OneTable


class LongTable(OneTable):
    def fits(self) -> bool:
        long = self.plan.units.repeats == "first" or self.combines_unit_rows or self.arm_given_once
        return super().fits() and long

    @property
    def combines_unit_rows(self) -> bool:
        return any(
            part.combine != "refuse" for m in self.plan.metrics for part in (m, m.per) if part
        )

    def takes_first_row(self, metric: Metric) -> bool:
        return self.plan.units.repeats == "first" and metric.combine == "refuse"

    def reads_only_entry(self, metric: Metric) -> bool:
        return not metric.where and metric.combine == "refuse"
