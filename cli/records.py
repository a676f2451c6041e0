"""The commands that read records."""

from argparse import Namespace

from .experiments import PROVENANCE
from .terminal import Reply, columns


def verify(args: Namespace) -> Reply:
    from ..audit.target import audit
    from ..record.store import Store

    found = audit(
        args.target, Store(args.store), receipts=args.receipt, keys=args.key, pdf=args.pdf
    )
    lines = columns(
        [("FAILED" if c.status == "failed" else c.status, c.name, c.detail) for c in found.checks]
    )
    lines.append("")
    for signer in found.keys:
        entries = ", ".join(map(str, signer.entries))
        lines += columns([[f"Key {signer.key} ({', '.join(signer.actors)}): entries {entries}"]])
    if found.provenance:
        lines.append(f"The assignment was {PROVENANCE[found.provenance]}.")
    if not found.ok:
        return Reply(found, "\n".join([*lines, "NOT VERIFIED: do not rely on this record."]), 1)
    if found.results:
        lines += ["", "The report must agree with these, which are in each metric's own units:"]
        lines += columns(
            [
                (r.metric, r.arm, f"{r.lower:.6g} to {r.upper:.6g}", r.method, r.verdict)
                for r in found.results
            ]
        )
        lines.append("")
    so_far = "" if found.state == "sealed" else f" as far as it goes: {found.state}, NOT sealed"
    lines += [f"Receipt: {found.receipt}", f"{found.experiment} is verified{so_far}."]
    return Reply(found, "\n".join(lines))


def export(args: Namespace) -> Reply:
    from ..record.store import Store
    from ..tasks.export import export_bundle

    done = export_bundle(Store(args.store), args.experiment, args.out)
    return Reply(done, f"Receipt: {done.receipt}\nBundle: {done.bundle}")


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


def key(args: Namespace) -> Reply:
    from ..record.keys import public_key
    from ..record.store import Store

    found = public_key(Store(args.store).path)
    return Reply(found, found.pem.rstrip())
