"""Loops that NumPy cannot express: compiled by numba, once that is worth its start-up time."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Generic, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

# Loading numba takes about as long as interpreting a million steps. A search calls its loop some
# 70 times, so longer arrays are not worth starting on.
_STEPS_TO_INTERPRET = 1_000_000
_LONGEST_TO_INTERPRET = 15_000
_LOADING = threading.Lock()


class Loop(Generic[P, R]):
    """Decorates a function of numbers and flat arrays, given by position.

    Interpreted or compiled, it does the same operations in the same order, and gives the same bits.
    """

    steps_left: ClassVar[int] = _STEPS_TO_INTERPRET

    def __init__(self, function: Callable[P, R]) -> None:
        self.function: Callable[..., R] = function

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if (left := Loop.steps_left) >= 0:  # read once, as other threads change it
            steps = max(len(given) for given in args if isinstance(given, np.ndarray))
            Loop.steps_left = left = left - steps if steps <= _LONGEST_TO_INTERPRET else -1
        return self.interpreted(*args) if left >= 0 else self.compiled(*args)

    def interpreted(self, *args: Any) -> R:
        # A memoryview yields Python's own numbers, which are several times as quick as NumPy's.
        return self.function(*(a.data if isinstance(a, np.ndarray) else a for a in args))

    @cached_property
    def compiled(self) -> Callable[..., R]:
        return compile_now(self.function)


def compile_now(function: Callable[P, R]) -> Callable[P, R]:
    """Loads numba. The machine code is made on the first call, or read from an earlier run's."""
    with _LOADING:
        import numba

        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            compiled: Callable[P, R] = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no folder that the cache may be written to
            compiled = numba.njit(**options)(function)
        return compiled
