"""One wave's draw, as a function of its units and its entropy. `verify` runs the same code."""

from collections import Counter

import numpy as np
import pyarrow as pa

from ...record import names
from ...record.columns import id_bytes
from ...record.entry import sha256
from ...record.ledger import Record
from ...schemas.plan import Plan
from ...stats.arrays import ArmNumbers
from ...stats.designs.draw import count_arms, reveal_order
from ...stats.designs.registry import design_named
from ...stats.designs.seeds import wave_seed
from .table import arms_of, as_text, items_of


def seed_of(record: Record, wave: pa.Table, entropy: str) -> bytes:
    roster = sha256(id_bytes(wave["id"].combine_chunks()))
    return wave_seed(
        *map(bytes.fromhex, (record.registered.entry.files[names.PLAN], roster, entropy))
    )


def draw_arms(plan: Plan, wave: pa.Table, seed: bytes) -> ArmNumbers:
    items, design = items_of(wave), design_named(plan.design.method)
    order = reveal_order(seed, items.count)
    return items.per_unit(design.draw(seed, order, plan.design.shares() or [], items.strata).arms)


def with_arms(wave: pa.Table, number: int, arms: ArmNumbers) -> pa.Table:
    wave = wave.set_column(1, "wave", as_text(np.full(len(arms), number)))
    return wave.set_column(2, "arm", as_text(arms))


def arm_sizes(
    plan: Plan, arms: ArmNumbers, earlier: dict[str, int] | None = None
) -> dict[str, int]:
    names, before = arms_of(plan), Counter(earlier)
    return {
        name: before[name] + n for name, n in zip(names, count_arms(arms, len(names)), strict=True)
    }
