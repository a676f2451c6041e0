"""The commands that read records."""

from argparse import Namespace
from pathlib import Path

from .experiments import PROVENANCE
from .terminal import AddCommand, Reply, columns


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


def key(args: Namespace) -> Reply:
    from ..record.keys import public_key
    from ..record.store import Store

    found = public_key(Store(args.store).path)
    return Reply(found, found.pem.rstrip())


def add_commands(command: AddCommand) -> None:
    sub = command("verify", verify, "check and recompute a record")
    sub.add_argument("target", metavar="ID_OR_BUNDLE")
    sub.add_argument(
        "--receipt", action="append", default=[], metavar="TEXT", help="a receipt that you kept"
    )
    sub.add_argument(
        "--key",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a public key that you trust; repeat it for each signer",
    )
    sub.add_argument("--pdf", type=Path, metavar="FILE", help="did the record issue this PDF?")

    sub = command("export", export, "write one bundle for an auditor")
    sub.add_argument("experiment", metavar="ID")
    sub.add_argument("--out", type=Path, required=True, metavar="FILE", help="a zip file")

    command("key", key, "print your public key, for auditors")
