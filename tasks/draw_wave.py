"""Draw the units that are new in the table, as one wave."""

import logging
import secrets
from collections.abc import Iterable
from datetime import datetime

import pandas as pd
import pyarrow as pa

from ..enrolment.waves.arrivals import Arrivals, Objection
from ..enrolment.waves.draw import arm_sizes, draw_arms, seed_of, with_arms
from ..enrolment.waves.history import keep_lines, lines_so_far
from ..enrolment.waves.table import arms_of, baseline_of, from_lines, from_units, to_lines
from ..record import names
from ..record.entry import sha256
from ..record.experiment import Experiment
from ..schemas.answers import Assigned
from ..schemas.errors import InputError, TableError
from ..schemas.record import Wave, WavesSoFar
from ..schemas.tables import UnitTable
from ..schemas.urls import Address
from ..stats.designs.seeds import WAVE_ALGORITHM
from . import step
from .check_design import check_covariates
from .check_ready import enrolment_clock
from .check_units import read_unit_table
from .register import registered

_log = logging.getLogger(__name__)


@step("Check the new units")
def check_arrivals(experiment: Experiment, frame: pd.DataFrame | None) -> UnitTable:
    units, plan = read_unit_table(experiment, frame), experiment.plan
    arrivals = _arrivals(experiment, units, _lines(experiment))
    objections = [*arrivals.about_drawn_units(), *_about_new_units(experiment, arrivals)[1]]
    _refuse(experiment, units, objections)
    for objection in objections:
        cause = objection.problem.cause.removesuffix(":")
        _log.warning('%s. Going on, as accept = ["%s"] says.', cause, objection.accept)
    if plan.covariates:  # An analysis must be able to take them, and they can never change.
        everyone = pa.concat_tables([arrivals.drawn, arrivals.next_wave()])
        try:
            check_covariates(plan, baseline_of(plan, everyone))
        except ValueError as error:
            raise InputError(f"{units.reading.name}: with the new units, {error}.") from None
    return units


@step("Draw the wave")
def draw_wave(experiment: Experiment, units: UnitTable) -> None:
    # Asked again under the lock: another run may have drawn some of these units since.
    earlier_lines = _lines(experiment)
    arrivals = _arrivals(experiment, units, earlier_lines)
    now, objections = _about_new_units(experiment, arrivals)
    _refuse(experiment, units, objections)
    wave, plan, record = arrivals.next_wave(), experiment.plan, experiment.record
    if not wave.num_rows:
        return
    latest = record.latest_wave()
    number, entropy = latest.number + 1 if latest else 1, secrets.token_hex(32)
    seed = seed_of(record, wave, entropy)
    arms = draw_arms(plan, wave, seed)
    lines = to_lines(with_arms(wave, number, arms))
    all_lines = earlier_lines + lines
    logged = Wave(
        number=number,
        algorithm=WAVE_ALGORITHM,
        entropy=entropy,
        seed=seed.hex(),
        arm_sizes=arm_sizes(plan, arms),
        so_far=WavesSoFar(
            arm_sizes=arm_sizes(plan, arms, latest.so_far.arm_sizes if latest else None),
            size=len(all_lines),
            sha256=sha256(all_lines),
        ),
        reading=units.reading,
    )
    experiment.append("enrolled", logged, files={names.WAVE_UNITS: lines}, time=now)
    keep_lines(experiment.store, record, all_lines)


def drawn_so_far(experiment: Experiment, before: int, out: Address | None) -> Assigned:
    """`before` is the number of units that had been drawn when this run took the lock."""
    latest, answer = experiment.record.latest_wave(), registered(experiment)
    return Assigned(
        **dict(answer),
        arms=latest.so_far.arm_sizes if latest else dict.fromkeys(arms_of(experiment.plan), 0),
        provenance="self-drawn",
        out=out,
        waves=latest.number if latest else 0,
        new_units=answer.units - before,
    )


def _lines(experiment: Experiment) -> bytes:
    return lines_so_far(experiment.store, experiment.record) if experiment.stage else b""


def _arrivals(experiment: Experiment, units: UnitTable, lines: bytes) -> Arrivals:
    plan = experiment.plan
    return Arrivals(plan, from_lines(plan, lines), from_units(plan, units))


def _about_new_units(
    experiment: Experiment, arrivals: Arrivals
) -> tuple[datetime, list[Objection]]:
    now, closed = enrolment_clock(experiment)
    return now, list(arrivals.about_new_units(closed))


def _refuse(experiment: Experiment, units: UnitTable, objections: Iterable[Objection]) -> None:
    accepted = experiment.locations.units.accept
    if problems := [each.problem for each in objections if each.accept not in accepted]:
        afterword = "Nothing was drawn or stored."
        if experiment.plan_path is None:
            afterword += " After changing the plan, give its file in place of the id, once."
        raise TableError(units.reading.name, problems, afterword)
