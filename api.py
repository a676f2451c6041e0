"""The Python functions. They run in this process, and raise `InputError` for bad input.

`store` defaults to `TRIALSEAL_STORE`, else `./trialseal-store`.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .audit.target import audit
from .flows import pipeline
from .flows.pipeline import Runner, Target
from .record.store import Store
from .schemas.answers import Analysis, Assigned, Exported, Registered, Verification
from .tasks.export import export_bundle
from .tasks.export_assignment import assignment_frame


def register(
    plan: Target, *, units: pd.DataFrame | None = None, store: Target | None = None
) -> Registered:
    """Freeze a plan file and its roster. `units` stands in for the plan's table."""
    return pipeline.register_experiment(Runner(), plan, store, frame=units)


def assign(
    plan_or_id: Target,
    *,
    out: Target | None = None,
    witness: str | None = None,
    units: pd.DataFrame | None = None,
    store: Target | None = None,
) -> Assigned:
    """Register if needed, draw once, and export the assignment to `out`."""
    return pipeline.assign_experiment(
        Runner(), plan_or_id, store, out=out, witness=witness, frame=units
    )


def read_assignment(experiment: str, *, store: Target | None = None) -> pd.DataFrame:
    """The stored assignment, in the columns `unit_id` and `arm`."""
    return assignment_frame(Store(store).open(experiment))


def analyze(
    plan_or_id: Target,
    *,
    outcomes: Target | pd.DataFrame | None = None,
    amend: str | None = None,
    units: pd.DataFrame | None = None,
    store: Target | None = None,
) -> Analysis:
    """Ingest the outcomes, compute, render and seal. `amend` is the reason to replace them."""
    return pipeline.analyze_experiment(
        Runner(), plan_or_id, store, outcomes=outcomes, amend=amend, frame=units
    )


def look(
    plan_or_id: Target,
    *,
    outcomes: Target | pd.DataFrame | None = None,
    units: pd.DataFrame | None = None,
    store: Target | None = None,
) -> Analysis:
    """Run the latest interim look that is due, once, and seal its report."""
    return pipeline.look_experiment(Runner(), plan_or_id, store, outcomes=outcomes, frame=units)


def stop(experiment: str, *, reason: str, store: Target | None = None) -> Analysis:
    """End the experiment on its last look, which becomes the final result."""
    return pipeline.stop_experiment(Runner(), experiment, store, reason=reason)


def verify(
    id_or_bundle: Target,
    *,
    receipt: str | Sequence[str] = (),
    key: Target | Sequence[Target] = (),
    pdf: Target | None = None,
    store: Target | None = None,
) -> Verification:
    """Check and recompute a record. A failed check raises nothing: read `.ok`."""
    keys = key if isinstance(key, Sequence) and not isinstance(key, str) else [key]
    return audit(
        id_or_bundle,
        Store(store),
        receipts=[receipt] if isinstance(receipt, str) else receipt,
        keys=[Path(path) for path in keys],
        pdf=None if pdf is None else Path(pdf),
    )


def export(experiment: str, *, out: Target, store: Target | None = None) -> Exported:
    """Write the record as one zip file, which `verify` checks on any machine."""
    return export_bundle(Store(store), experiment, Path(out))
