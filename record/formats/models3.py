"""The documents of format 3. Each extends a model of format 2."""
# mypy: disable-error-code="assignment"

from . import models2 as v2


class Entry(v2.Entry):
    pass


class Units(v2.Units):
    pass


class Outcomes(v2.Outcomes):
    pass


class Design(v2.Design):
    pass


class Metric(v2.Metric):
    pass


class Plan(v2.Plan):
    units: Units
    design: Design
    outcomes: Outcomes | None
    metrics: tuple[Metric, ...]
