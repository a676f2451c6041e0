"""Names for the arrays that the statistics pass around."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Codes = NDArray[Any]  # whole numbers from 0, in whichever type they were stored
ArmNumbers = NDArray[np.uint8]


def pieces(count: int, size: int = 32_768) -> Iterator[slice]:
    """Slices short enough that a few steps on each stay in the processor's cache."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
