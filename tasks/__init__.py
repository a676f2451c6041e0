"""The steps, one file each. A step has a readable title, and errors that users can act on."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, ParamSpec, TypeVar

from ..schemas.errors import plain_os_errors

P = ParamSpec("P")
R = TypeVar("R")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step(Generic[P, R]):
    """Every step may be run again after a fault, and then does only what is left."""

    title: str
    function: Callable[P, R]

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        _log.info(self.title)
        with plain_os_errors():
            return self.function(*args, **kwargs)


def step(title: str) -> Callable[[Callable[P, R]], Step[P, R]]:
    return lambda function: Step(title, function)
