"""A second core for long arrays. NumPy and the compiled loops let other threads run meanwhile."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .arrays import Indices, pieces

WORTH_THREADS = 50_000
Result = TypeVar("Result")


def run_all(jobs: Sequence[Callable[[], Result]], size: int) -> list[Result]:
    """Each job's result, in order. Two run at once if `size`, the arrays' length, is large."""
    if size < WORTH_THREADS:
        return [job() for job in jobs]
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda job: job(), jobs))


def gather(values: NDArray[Any], places: Indices) -> NDArray[Any]:
    """`values[places]`, which in a random order is mostly waiting for memory."""
    gathered = np.empty(len(places), values.dtype)

    def fill(part: slice) -> None:
        gathered[part] = values.take(places[part])

    run_all([partial(fill, part) for part in pieces(len(places), 2**18)], len(places))
    return gathered
