"""Times that were cut to a whole second, minute, hour or day. All are in microseconds."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..formats.raw import Floats, Mask
from .times import DAY, SECOND

MINUTE, HOUR = 60 * SECOND, 3_600 * SECOND
STEPS = {"day": DAY, "hour": HOUR, "minute": MINUTE, "second": SECOND}
STEP_NAMES = {step: name for name, step in STEPS.items()}
UNCUT = 1


def on_the_clock(times: Floats, zone: str | None) -> Floats:
    """What a clock in that zone shows, where days and hours begin."""
    if zone is None:
        return times
    stamps = pa.array(np.nan_to_num(times).astype(np.int64), pa.timestamp("us", zone))
    return np.where(np.isnan(times), np.nan, pc.local_timestamp(stamps).cast(pa.int64()))


def off_step(clock: Floats, step: int) -> Mask:
    """Several times faster than %, and false for NaN."""
    off: Mask = clock > np.floor(clock / step) * step
    return off


def step_of(times: Floats, zone: str | None, most: int = DAY) -> int:
    """The longest step, up to `most`, on which all the times fall."""
    for step in STEPS.values():
        if step <= most and not any(
            off_step(on_the_clock(part, zone if step > MINUTE else None), step).any()
            for part in (times[:100], times)
        ):
            return step
    return UNCUT


def cut(times: Floats, step: int, zone: str | None) -> Floats:
    """Each time becomes the start of its step."""
    return times - on_the_clock(times, zone if step > MINUTE else None) % step
