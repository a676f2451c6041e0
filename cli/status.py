"""The command that says where each experiment stands."""

from argparse import Namespace
from typing import TYPE_CHECKING

from .terminal import Reply, columns, store_of

if TYPE_CHECKING:
    from ..schemas.status import ExperimentStatus, LookStatus


def status(args: Namespace) -> Reply:
    from ..schedule.status import experiment_status
    from ..schemas.status import StoreStatus

    store = store_of(args)
    if args.experiment is not None:
        one = experiment_status(store, args.experiment)
        return Reply(one, _in_full(one), int(one.state == "damaged"))
    statuses = tuple(experiment_status(store, name) for name in store.experiments())
    rows = [(one.experiment, _state(one), _headline(one.detail)) for one in statuses]
    text = "\n".join(columns(rows)) or f"No experiments in {store.path}."
    return Reply(StoreStatus(store=store.path, experiments=statuses), text)


def _headline(detail: str) -> str:
    """One line of the detail. Where that only counts problems, the first of them is added."""
    first, *rest = detail.splitlines()
    if first.endswith(" problems") and rest and rest[0].startswith("- "):
        return f"{first}, such as {rest[0].removeprefix('- ')}"
    return first


def _state(one: "ExperimentStatus") -> str:
    marks = {
        "OVERDUE": one.overdue,
        "stopped": one.stopped is not None,
        "approved": one.report and any(approval.current for approval in one.approvals),
    }
    return ", ".join([one.state, *(mark for mark, holds in marks.items() if holds)])


def _in_full(one: "ExperimentStatus") -> str:
    from ..schemas.record import fold_waves
    from ..schemas.times import clock

    summary = [f"{one.experiment}: {_state(one)}", one.detail]
    if one.overdue and one.due_since:
        summary.append(f"A report has been due since {clock(one.due_since)}.")
    if one.stopped is not None:
        summary += columns([[f"Reason for stopping: {one.stopped}"]])
    history = [
        (
            f"{run[0].number}-" * (len(run) > 1) + str(run[-1].number),
            clock(run[-1].time),
            run[-1].kind,
            run[-1].actor,
        )
        for run in fold_waves(one.history)
    ]
    looks = [(f"Look {k.look}", clock(k.date), k.state, _verdicts(k)) for k in one.looks]
    verdicts = [(v.metric, v.arm, v.verdict) for v in one.verdicts]
    approvals = [
        [
            f"The {'current' if a.current else 'superseded'} report (entry {a.report}) is signed "
            f"by {', '.join(a.signers)}. Filed on {a.time:%Y-%m-%d}."
        ]
        for a in one.approvals
    ]
    if one.approvals and not any(approval.current for approval in one.approvals):
        approvals.append(["The current report has no approval."])
    interim = None if one.report else next((k.report for k in one.looks[::-1] if k.report), None)
    places = {"Receipt": one.receipt, "Report": one.report, "Latest interim report": interim}
    blocks = [summary, columns(history), columns(looks), columns(verdicts), columns(approvals)]
    blocks.append([f"{name}: {place}" for name, place in places.items() if place])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _verdicts(look: "LookStatus") -> str:
    return "; ".join(f"{v.metric} ({v.arm}): {v.verdict}" for v in look.verdicts)
