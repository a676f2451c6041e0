"""What `sample_size` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..methods.registry import Method


@dataclass(frozen=True, kw_only=True)
class Needed:
    """What one interval needs. Where it has no answer, `units` is None and `note` says why.

    `units` counts all arms, and `treated` one treatment arm; under Bernoulli randomization the
    arms' sizes are averages. `power_error` is a Monte Carlo standard error over `trials`.
    """

    method: Method
    units: int | None = None
    treated: int | None = None
    control: int | None = None
    half_width: float | None = None
    power: float | None = None
    power_error: float | None = None
    trials: int | None = None
    note: str | None = None


@dataclass(frozen=True, kw_only=True)
class SampleSize(Mapping[str, Needed]):
    """The answer of `sample_size`. It is also a mapping from each interval's name to its `Needed`.

    Attributes
    ----------
    units : int
        The units that `method` needs, in all arms together.
    method : str
        For a power, the interval that decides by default. For a width, the one that needs fewest.
    alpha : float
        The error probability of one comparison.
    assumptions : tuple of str
        The design and the outcome model, and what the answer does not cover.
    methods : tuple of Needed
        One entry for each interval.
    """

    units: int
    method: Method
    alpha: float
    assumptions: tuple[str, ...]
    methods: tuple[Needed, ...]

    def __getitem__(self, method: str) -> Needed:
        return {str(needed.method): needed for needed in self.methods}[method]

    def __iter__(self) -> Iterator[str]:
        return (needed.method for needed in self.methods)

    def __len__(self) -> int:
        return len(self.methods)
