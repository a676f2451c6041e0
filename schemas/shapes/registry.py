"""The shapes of table. The first that fits a plan is its shape."""

from ..plan import Plan
from .log import Log
from .long_table import LongTable
from .one_table import OneTable
from .shape import Shape

SHAPES = (Log, LongTable, OneTable)


def shape_of(plan: Plan) -> Shape:
    return next(shape for kind in SHAPES if (shape := kind(plan)).fits())
