"""What `sample_size` returns."""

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
class SampleSize:
    """`units` is for `method`: the default interval for a power, the thriftiest for a width.

    `alpha` is one comparison's. `found["betting"]` picks an entry of `methods` by name.
    """

    units: int
    method: Method
    alpha: float
    assumptions: tuple[str, ...]
    methods: tuple[Needed, ...]

    def __getitem__(self, method: str) -> Needed:
        return {str(needed.method): needed for needed in self.methods}[method]
