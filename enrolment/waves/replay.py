"""Replay every wave of a record, and check that each analysis took exactly their units."""

import hashlib

import pyarrow as pa
import pyarrow.compute as pc

from ...record import names
from ...record.entry import StoredEntry, sha256
from ...record.ledger import Record, Round
from ...record.roster import describe_roster, roster_columns
from ...schemas.plan import Plan
from ...schemas.record import Roster, Wave, WavesSoFar
from ...stats.designs.seeds import WAVE_ALGORITHM
from .arrivals import in_small_strata
from .draw import arm_sizes, draw_arms, seed_of, with_arms
from .table import as_roster, from_lines, items_of, to_lines


def replay_waves(record: Record, plan: Plan) -> None:
    """Raises RecordError at the first wave or roster that does not follow."""
    joined, size, sizes = hashlib.sha256(), 0, None
    seen: dict[str, set[str]] = {"id": set(), "cluster": set()}
    for number, stored in enumerate(record.all_of("enrolled"), start=1):
        logged, lines = stored.load(Wave), stored.read(names.WAVE_UNITS)
        try:
            wave = from_lines(plan, lines)
            _check_units(plan, wave, seen)
        except ValueError as error:
            raise stored.damaged(names.WAVE_UNITS, str(error)) from None
        if plan.closes_at and stored.entry.time >= plan.closes_at:
            raise stored.damaged(names.ENTRY, "the wave was drawn after closes_at")
        seed = seed_of(record, wave, logged.entropy)
        arms = draw_arms(plan, wave, seed)
        if to_lines(with_arms(wave, number, arms)) != lines:
            raise stored.damaged(names.WAVE_UNITS, "it is not what the wave's seed draws")
        joined.update(lines)
        size, sizes = size + len(lines), arm_sizes(plan, arms, sizes)
        again = {
            "number": number,
            "algorithm": WAVE_ALGORITHM,
            "seed": seed.hex(),
            "arm_sizes": arm_sizes(plan, arms),
            "so_far": WavesSoFar(arm_sizes=sizes, size=size, sha256=joined.hexdigest()),
        }
        if differing := [name for name, value in again.items() if value != getattr(logged, name)]:
            raise stored.damaged(names.WAVE, f"a replay gives another {', '.join(differing)}")
    for analysis in record.rounds:
        if analysis.roster is analysis.outcomes:
            _check_roster(record, plan, analysis)


def _check_units(plan: Plan, wave: pa.Table, seen: dict[str, set[str]]) -> None:
    ids = wave["id"].to_pylist()
    if not ids or ids != sorted(set(ids)) or not ids[0]:
        raise ValueError("its ids are not unique and sorted")
    for cell, planned in (
        ("stratum", plan.design.strata),
        ("cluster", plan.design.cluster),
        ("entered", plan.units.time),
    ):
        if not pc.all(pc.equal(pc.not_equal(wave[cell], ""), bool(planned))).as_py():
            raise ValueError(f"it and the plan disagree about the cell {cell}")
    for cell, earlier in seen.items():
        if not earlier.isdisjoint(now := set(wave[cell].to_pylist()) - {""}):
            raise ValueError(f"it repeats an earlier wave's {cell}")
        earlier |= now
    if not items_of(wave).shared_by_cluster(wave["stratum"].to_numpy()):
        raise ValueError("one cluster lies in two strata")
    if in_small_strata(plan, wave).any():
        raise ValueError("it is too small for the arms' shares")


def _check_roster(record: Record, plan: Plan, analysis: Round) -> None:
    stored, facts = analysis.roster, analysis.roster.load(Roster)
    waves: list[StoredEntry] = record.before(stored).waves_before(plan.cutoff(analysis.look))
    lines = b"".join(wave.read(names.WAVE_UNITS) for wave in waves)
    if not lines:
        raise stored.damaged(names.ROSTER, "no wave was drawn before its date")
    units = as_roster(plan, from_lines(plan, lines), facts.reading)
    for name, content in roster_columns(units).items():
        if sha256(content) != stored.entry.files.get(name):
            raise stored.damaged(name, "it is not what the waves before its date hold")
    if describe_roster(units) != facts:
        raise stored.damaged(names.ROSTER_FACTS, "it does not describe the waves before its date")
