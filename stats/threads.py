"""A second core for long arrays. NumPy and the compiled loops let other threads run meanwhile."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

WORTH_THREADS = 50_000
Result = TypeVar("Result")


def run_all(jobs: Sequence[Callable[[], Result]], size: int) -> list[Result]:
    """Each job's result, in order. Two run at once if `size`, the arrays' length, is large."""
    if size < WORTH_THREADS:
        return [job() for job in jobs]
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda job: job(), jobs))
