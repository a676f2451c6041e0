"""MBCR's batches, laid out in each stratum and put in a row, stratum by stratum."""

from collections import Counter

import numpy as np

from .arrays import Floats, Indices
from .designs.items import order_by_group
from .designs.layout import Layout, Run, batch_layout


class BatchedArm:
    """How one arm fills the batches. `order` lists its items batch by batch."""

    def __init__(self, strata: Indices, per_batch: Indices) -> None:
        self.order, self.per_batch = order_by_group(strata), per_batch
        self.edges: Indices = np.concatenate([[0], np.cumsum(per_batch)])

    def totals(self, values: Floats, start: int = 0, stop: int | None = None) -> Floats:
        """For batches `start` to `stop`, from a value for each of their items, as in `order`."""
        return np.add.reduceat(values, self.edges[:-1][start:stop] - self.edges[start])

    def means(self, values: Floats, start: int = 0, stop: int | None = None) -> Floats:
        return self.totals(values, start, stop) / self.per_batch[start:stop]


class StratumBatches:
    """From the strata of each arm's items in reveal order. Every stratum has both arms.

    `per_stratum` counts the batches, and `sizes` each batch's items of the two arms.
    """

    def __init__(self, treated_strata: Indices, control_strata: Indices) -> None:
        treated, control = np.bincount(treated_strata), np.bincount(control_strata)
        # Many strata share few pairs of arm sizes, so each pair is laid out once.
        base = int(control.max()) + 1
        pairs, pair_of, repeats = np.unique(
            treated * base + control, return_inverse=True, return_counts=True
        )
        # For each pair, up to two runs: how many batches, and the treated and controls in each.
        runs = np.zeros((len(pairs), 2, 3), np.intp)
        shapes: Counter[tuple[int, int]] = Counter()
        for row, (pair, strata) in enumerate(zip(pairs.tolist(), repeats.tolist(), strict=True)):
            ones, zeros = divmod(pair, base)
            for place, run in enumerate(batch_layout(ones + zeros, min(ones, zeros))):
                in_treated = (
                    run.from_smaller_arm if ones <= zeros else run.size - run.from_smaller_arm
                )
                runs[row, place] = run.batches, in_treated, run.size - in_treated
                shapes[run.size, run.from_smaller_arm] += strata * run.batches
        batches, treated_in, control_in = runs[pair_of].reshape(-1, 3).T
        self.treated = BatchedArm(treated_strata, np.repeat(treated_in, batches))
        self.control = BatchedArm(control_strata, np.repeat(control_in, batches))
        self.per_stratum: Indices = batches[::2] + batches[1::2]
        self.sizes: Indices = self.treated.per_batch + self.control.per_batch
        self.shapes: Layout = tuple(Run(count, *shape) for shape, count in shapes.items())

    def differences(self, treated: Floats, control: Floats) -> Floats:
        """Treated mean minus control mean in each batch; both arms come in reveal order."""
        first, second = self.treated, self.control
        return first.means(treated[first.order]) - second.means(control[second.order])

    def deal(self, strata: Indices) -> Indices:
        """Deal the items of other arms, in reveal order, to their strata's batches in turn."""
        order, counts = order_by_group(strata), np.bincount(strata)
        turn = np.empty_like(order)
        turn[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        first_batch = np.cumsum(self.per_stratum) - self.per_stratum
        return first_batch[strata] + turn % self.per_stratum[strata]
