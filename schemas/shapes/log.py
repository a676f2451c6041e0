"""The outcomes have a table of their own, with any number of rows for a unit."""

from ..plan import Outcomes
from .shape import Needs, Shape, needs


class Log(Shape):
    separate = True

    def fits(self) -> bool:
        return self.plan.outcomes is not None

    @property
    def keys(self) -> Outcomes:
        assert self.plan.outcomes is not None
        return self.plan.outcomes.model_copy(
            update={"id": self.plan.outcomes.id or self.plan.units.id}
        )

    @property
    def row_columns(self) -> Needs:
        keys = self.keys
        return needs(
            (keys.id, True),
            *((name, True) for name in keys.distinct_columns),
            (keys.time, True),
            (self.arm_column, False),
        )
