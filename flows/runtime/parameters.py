"""A flow's parameters. A deployment's run has no directory of its own, and gets them as JSON."""

import os
from pathlib import Path

from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext

from ...record.store import Store
from ...schemas.errors import InputError
from ...schemas.plan import ID_PATTERN
from ...schemas.urls import is_bucket_url

# `--param amend=123` arrives as a number. Floats are let in only to be refused in plain words.
Words = str | int | float | None
_EXACT_IN_A_BROWSER = 2**53


def current_run() -> FlowRun:
    run = (context := FlowRunContext.get()) and context.flow_run
    assert run, "called from inside a flow"
    return run


def as_text(name: str, value: Words) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if type(value) is int and abs(value) < _EXACT_IN_A_BROWSER:
        return str(value)
    raise InputError(
        f"{name} arrived as the number {value}, which may not be what you typed. Put it in "
        f"""double quotes, as in --param '{name}="1.50"'."""
    )


def require_absolute(name: str, path: str | None) -> None:
    """The command's own flow runs are in the user's directory, where relative paths make sense."""
    if not path or is_bucket_url(path):
        return
    if current_run().deployment_id and not Path(path).expanduser().is_absolute():
        raise InputError(
            f"{name} must be an absolute path, because a deployment's run has no current "
            "directory of its own. Give the path as the workers see it."
        )


def open_store(store: str | None) -> Store:
    if current_run().deployment_id:
        store = store or os.environ.get("TRIALSEAL_STORE")
        if not store:
            raise InputError(
                "No store is named. Give the deployment the parameter store, or set "
                "TRIALSEAL_STORE for its workers."
            )
        require_absolute("store", store)
        # A relative one would have each run make a new key in its temporary directory.
        if "-----BEGIN" not in (key := os.environ.get("TRIALSEAL_KEY", "")):
            require_absolute("TRIALSEAL_KEY", key)
    return Store(store)


def check_experiment(store: Store, plan_or_id: str) -> None:
    if not ID_PATTERN.fullmatch(plan_or_id) or plan_or_id.lower().endswith(".toml"):
        if not store.has(plan_or_id):
            require_absolute("experiment, unless it is an id,", plan_or_id)
    elif current_run().deployment_id:
        store.folder(plan_or_id)  # Raises, before a worker's file of that name is read as a plan.
