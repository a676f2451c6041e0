"""Write the register: every experiment in the store, with its reports, as a static site."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime

from ..audit.listing import inspect, is_current
from ..audit.register_folder import RegisterFolder
from ..audit.target import Target
from ..record import names
from ..record.store import Store
from ..report.site.pages import experiment_page, index_page
from ..report.site.row import Row
from ..report.site.wording import ListedState
from ..schedule.status import experiment_status
from ..schemas.register import Inspection, Published
from ..schemas.urls import address_of, as_url
from . import step

_log = logging.getLogger(__name__)


@step("Publish the register")
def publish(store: Store, out: Target, resting: Mapping[str, int] | None = None) -> Published:
    """`resting` has the records that a sweep knows to be unchanged, with their lengths."""
    register, rows, verified_now = RegisterFolder(store, address_of(out)), [], 0
    resting = resting or {}
    with register.site.lock():
        stored = {name for name in store.names() if name in resting or store.holds_entries(name)}
        for experiment in sorted(stored | register.experiments()):
            inspection = register.recall(experiment)
            row = Row(experiment, "missing", inspection.listing)
            if is_current(inspection, resting.get(experiment)):
                state: ListedState = "stopped" if row.listing.reports[-1].stopped else "sealed"
                row = replace(row, state=state)
            elif experiment in stored:
                try:
                    inspection, verified = inspect(store.place(experiment), inspection)
                    verified_now += verified
                    row = _row(store, experiment, inspection)
                except Exception as error:  # whatever one record holds, the others are listed
                    _log.warning("%s could not be checked: %s", experiment, error)
                    row = Row(experiment, "unchecked", inspection.listing)
            register.remember(experiment, inspection)
            row = replace(row, pdfs=dict(_keep_pdfs(store, register, row)))
            register.write_page(experiment, experiment_page(row))
            rows.append(row)
        register.write_index(index_page(rows, datetime.now(UTC)))
    return Published(
        index=register.index,
        url=as_url(register.index),
        experiments=len(rows),
        verified_now=verified_now,
        problems={row.experiment: row.state for row in rows if row.is_problem},
    )


def _row(store: Store, experiment: str, inspection: Inspection) -> Row:
    if inspection.failed:
        return Row(experiment, "damaged", inspection.listing, inspection.failed)
    # Its `detail` is never shown: it can name a file, or quote a row that was refused.
    status = experiment_status(store, experiment)
    state: ListedState = "stopped" if status.stopped else status.state
    return Row(experiment, "overdue" if status.overdue else state, inspection.listing)


def _keep_pdfs(
    store: Store, register: RegisterFolder, row: Row
) -> Iterator[tuple[int, str | None]]:
    experiment, record = row.experiment, store.place(row.experiment)
    for number, report in enumerate(row.listing.reports, start=1):
        stem = f"{experiment}-report-{number}"
        source = record / names.entry_folder(report.entry, "sealed") / names.PDF
        yield report.entry, register.keep_pdf(experiment, stem, report.pdf_sha256, source)
        for copy, signed in enumerate(report.approvals, start=1):
            source = record / names.entry_folder(signed.entry, "approved") / names.SIGNED_PDF
            name = f"{stem}-signed-{copy}"
            yield signed.entry, register.keep_pdf(experiment, name, signed.pdf_sha256, source)
