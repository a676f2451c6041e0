"""Where a seed comes from. Every input is 32 bytes, save the last, so none can run into another."""

import hashlib

import numpy as np

from ..arrays import ArmNumbers, Indices
from .draw import reveal_order
from .items import Items

WAVE_ALGORITHM = "trialseal-wave-1"
WAVES_ALGORITHM = "trialseal-waves-1"


def wave_seed(plan: bytes, roster: bytes, entropy: bytes) -> bytes:
    """For one wave, from the digests of the plan and of its units, and fresh randomness."""
    return hashlib.sha256(WAVE_ALGORITHM.encode() + plan + roster + entropy).digest()


def seed_of_waves(seeds: list[bytes]) -> bytes:
    """For the reveal order of an analysis, from the seeds of its waves in turn."""
    return hashlib.sha256(b"".join([WAVES_ALGORITHM.encode(), *seeds])).digest()


def derived_seed(plan: bytes, roster: bytes, entropy: bytes, witness: str | None) -> bytes:
    """For a draw made here, from the digests of plan and roster and the logged randomness."""
    witnessed = (witness or "").encode()
    return hashlib.sha256(b"trialseal-seed-1" + plan + roster + entropy + witnessed).digest()


def seed_of_given_assignment(roster: bytes, assignment: ArmNumbers) -> bytes:
    """For an assignment made elsewhere. The arms' names play no part, nor does the plan."""
    present = np.flatnonzero(np.bincount(assignment))
    by_first_appearance = sorted(present, key=lambda arm: int(np.argmax(assignment == arm)))
    numbers = np.zeros(256, dtype=np.uint8)
    numbers[by_first_appearance] = np.arange(len(present))
    return hashlib.sha256(roster + numbers[assignment].tobytes()).digest()


def draw_of_numbered_rows(
    assignment: ArmNumbers, clusters: Indices | None
) -> tuple[bytes, Indices]:
    """The seed and reveal order of a table with no id column: its ids are 1, 2, 3 and so on."""
    ids = sorted(map(str, range(1, len(assignment) + 1)))
    rows = np.fromiter(map(int, ids), dtype=np.intp, count=len(ids)) - 1
    roster = hashlib.sha256("\n".join([*ids, ""]).encode()).digest()
    items = Items.of(len(rows), None, None if clusters is None else clusters[rows])
    seed = seed_of_given_assignment(roster, assignment[rows])
    return seed, rows[items.units_in_order(reveal_order(seed, items.count))]
