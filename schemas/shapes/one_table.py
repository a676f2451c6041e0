"""One table holds the units and their outcomes, in one row for each unit."""

from ..plan import Outcomes
from .shape import Needs, Shape, needs


class OneTable(Shape):
    separate = False

    def fits(self) -> bool:
        return self.plan.outcomes is None

    @property
    def keys(self) -> Outcomes:
        return Outcomes(id=self.plan.units.id, time=self.plan.units.time)

    @property
    def row_columns(self) -> Needs:
        plan, units = self.plan, self.plan.units
        # With a draw made here, --outcomes may bring a table without the units' columns. It must
        # still have the times, if the entry, the close or a window decides which rows count.
        whole = plan.assigned_elsewhere
        timed = self.combines_unit_rows or any(metric.window_days for metric in plan.metrics)
        return needs(
            (units.id, True),
            # Where rows are numbered, the arms are the only sign that they are still in order.
            (self.arm_column, units.id is None),
            *((name, whole) for name in units.where),
            (units.time, whole or timed),
        )
