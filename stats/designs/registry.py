"""The designs by name. All other code asks the design, and never compares names."""

from typing import Literal, assert_never

from .bernoulli import Bernoulli
from .complete import Complete, MiniBatch
from .design import Design

DesignMethod = Literal["mbcr", "complete", "bernoulli"]


def design_named(method: DesignMethod) -> Design:
    match method:
        case "mbcr":
            return MiniBatch()
        case "complete":
            return Complete()
        case "bernoulli":
            return Bernoulli()
        case _:
            assert_never(method)
