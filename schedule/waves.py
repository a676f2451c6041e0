"""When a sweep starts the draw of a wave: at the times that the plan's `[waves] cron` names."""

from datetime import UTC, datetime

from cronsim import CronSim

from ..record.ledger import ENDED, Record
from ..record.locations import recall_locations
from ..record.store import Store
from .runs import KEY_PREFIX


def due_wave(store: Store, record: Record) -> str | None:
    """A key for the latest scheduled time, which gets one run however many sweeps ask for it."""
    plan, now = record.plan(), datetime.now(UTC)
    if plan.enrolment != "waves" or record.stage in ENDED or now >= (plan.closes_at or now):
        return None
    if (cron := recall_locations(store, plan.id).waves.cron) is None:
        return None
    scheduled = next(CronSim(cron, now, reverse=True), None)
    if scheduled is None or scheduled <= record.registered.entry.time:
        return None
    return f"{KEY_PREFIX}{plan.id}:wave:{record.registered.hash[:16]}:{scheduled:%FT%T}"
