"""The command that says where each experiment stands."""

from argparse import Namespace

from .terminal import Reply, columns


def status(args: Namespace) -> Reply:
    from ..record.store import Store
    from ..schedule.status import experiment_status
    from ..schemas.status import StoreStatus

    store = Store(args.store)
    if args.experiment is None:
        found = tuple(experiment_status(store, name) for name in store.experiments())
        rows = [(one.experiment, one.state, one.detail.splitlines()[0]) for one in found]
        text = "\n".join(columns(rows)) or f"No experiments in {store.path}."
        return Reply(StoreStatus(store=store.path, experiments=found), text)

    one = experiment_status(store, args.experiment)
    lines = [f"{one.experiment}: {one.state}", one.detail, ""]
    lines += columns(
        [(str(e.number), f"{e.time:%Y-%m-%d %H:%M:%S} UTC", e.kind, e.actor) for e in one.history]
    )
    if one.verdicts:
        lines += ["", *columns([(v.metric, v.arm, v.verdict) for v in one.verdicts]), ""]
    lines += [f"{k}: {v}" for k, v in (("Receipt", one.receipt), ("Report", one.report)) if v]
    return Reply(one, "\n".join(lines), int(one.state == "damaged"))
