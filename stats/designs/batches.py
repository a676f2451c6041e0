"""Each batch's difference in means."""

import numpy as np

from ..arrays import Floats
from .layout import Layout


def batch_sizes(layout: Layout) -> Floats:
    return np.repeat([float(run.size) for run in layout], [run.batches for run in layout])


def batch_differences(treated: Floats, control: Floats, layout: Layout) -> Floats:
    """Treated mean minus control mean in each batch; both arms come in reveal order."""
    smaller = [(run.batches, run.from_smaller_arm) for run in layout]
    larger = [(run.batches, run.size - run.from_smaller_arm) for run in layout]
    if len(treated) <= len(control):
        return _block_means(treated, smaller) - _block_means(control, larger)
    return _block_means(treated, larger) - _block_means(control, smaller)


def _block_means(values: Floats, shapes: list[tuple[int, int]]) -> Floats:
    means, start = [], 0
    for rows, columns in shapes:
        means.append(values[start : start + rows * columns].reshape(rows, columns).mean(axis=1))
        start += rows * columns
    return np.concatenate(means)
