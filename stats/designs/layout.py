"""How MBCR cuts the reveal order into batches."""

from typing import NamedTuple


class Run(NamedTuple):
    """Batches of one shape in a row."""

    batches: int
    size: int
    from_smaller_arm: int


Layout = tuple[Run, ...]


def batch_layout(n: int, smaller_arm: int) -> Layout:
    """The batches for `n` units, of which 1 <= `smaller_arm` <= n/2 are in the smaller arm."""
    size = -(-n // smaller_arm)
    if n % smaller_arm == 0:
        return (Run(smaller_arm, size, 1),)
    in_last = 1 if n - (smaller_arm - 1) * size >= 2 else 2
    full = smaller_arm - in_last
    last_size = n - full * size
    if last_size > in_last:
        return tuple(r for r in (Run(full, size, 1), Run(1, last_size, in_last)) if r.batches)
    # Sandoval et al.'s last batch would have no room here, so the remainder is spread evenly.
    larger = n % smaller_arm
    return (Run(larger, size, 1), Run(smaller_arm - larger, size - 1, 1))


def sum_of_squared_sizes(layout: Layout) -> int:
    return sum(run.batches * run.size**2 for run in layout)
