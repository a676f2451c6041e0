"""The scheduled flow. It starts analyses and never waits for them, so one slot is enough."""

from . import runtime  # noqa: F401  (turns usage reports off, before Prefect is imported)

# isort: split
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from prefect import flow, get_client, get_run_logger

from ..record.timestamps import stamp_store
from ..schedule.agenda import Agenda
from ..schemas.errors import InputError, TrialsealError
from .runtime.parameters import current_run, open_store, require_absolute
from .runtime.privacy import RunFailedError, without_unit_data
from .runtime.runs import PrefectRuns, skip_missed_sweeps


def _run_name() -> str:
    return f"sweep {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"


@flow(name="close-experiments", flow_run_name=_run_name, persist_result=False)
def close_experiments(store: str | None = None, publish: str | None = None) -> dict[str, str]:
    """Start one run for each experiment whose interim look or final analysis is due.

    Args:
        store: A bucket's URL, or the absolute path of the folder of records.
        publish: A bucket's URL or a folder's absolute path, in which to keep the register.
    """
    log = get_run_logger()
    with without_unit_data(), get_client(sync_client=True) as client:
        records = open_store(store)
        require_absolute("publish", publish)
        if not records.exists():
            raise InputError(f"{records.path}: no such store. Make it, or mount it on this worker.")
        runs = PrefectRuns(client, records.path)
        agenda = Agenda(records)
        actions = dict.fromkeys(agenda.skipped, "not due")
        faults: list[str] = []
        for experiment in agenda.experiments:
            with _noting(faults, experiment):
                if (decision := agenda.sweep(experiment, runs)) is None:
                    continue
                actions[experiment] = decision.action
                if decision.action != "not due":
                    say = log.warning if decision.action in ("failed", "damaged") else log.info
                    say("%s: %s. %s", experiment, decision.action, decision.reason)
        skip_missed_sweeps(client, current_run())  # Only now, so none is ahead of the new runs.
        counts = ", ".join(f"{n} {action}" for action, n in Counter(actions.values()).items())
        log.info("Swept %s: %s.", records.path, counts or "no experiments")
        with _noting(faults, "Timestamps"):
            if stamped := stamp_store(records, agenda.experiments):
                log.info("Ledger entries that got their timestamp: %d.", stamped)
        if publish:
            with _noting(faults, "The register"):
                from ..tasks.publish import publish as write_register  # It loads the verifier.

                log.info("Updated %s.", write_register(records, publish, agenda.skipped).index)
        if faults:
            raise TrialsealError("\n".join(["The sweep could not do all of its work:", *faults]))
        return actions


@contextmanager
def _noting(faults: list[str], subject: str) -> Iterator[None]:
    """One fault must not hold up the rest of the sweep."""
    try:
        with without_unit_data():
            yield
    except RunFailedError as error:
        faults.append(f"{subject}: {error}")
