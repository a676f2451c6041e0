"""The commands that check, export, approve and publish records."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ..schemas.errors import InputError
from .results import PROVENANCE, point_lines
from .terminal import AddCommand, Reply, columns, store_of

if TYPE_CHECKING:
    from ..schemas.verification import Verification

_SIGNER_ROOT = "a root certificate that each PDF signer's certificate must lead to"

_MOST_LISTED = 30


def verify(args: Namespace) -> Reply:
    from ..audit.target import audit

    audited = audit(
        args.target,
        store_of(args),
        receipts=args.receipt,
        keys=args.key,
        pdf=args.pdf,
        tsa_roots=args.tsa_root,
        signer_roots=args.signer_root,
    )
    lines = columns(
        [("FAILED" if c.status == "failed" else c.status, c.name, c.detail) for c in audited.checks]
    )
    lines.append("")
    for signer in audited.keys:
        entries = ", ".join(map(str, signer.entries))
        if len(signer.entries) > _MOST_LISTED:
            entries = f"{signer.entries[0]} to {signer.entries[-1]}, {len(signer.entries):,} in all"
        lines += columns([[f"Key {signer.key} ({', '.join(signer.actors)}): entries {entries}"]])
    if audited.provenance:
        lines.append(f"The assignment was {PROVENANCE[audited.provenance]}.")
    if not audited.ok:
        return Reply(audited, "\n".join([*lines, "NOT VERIFIED: do not rely on this record."]), 1)
    if audited.results:
        from ..report.numbers import ends_text

        report = f"The report of look {audited.look}" if audited.look else "The report"
        lines += ["", f"{report} must agree with these intervals, in each metric's own units:"]
        lines += columns(
            [
                (
                    r.metric,
                    r.arm,
                    " to ".join(ends_text(r, 6)),
                    r.method + " (approximate)" * (not r.guaranteed),
                    r.verdict,
                )
                for r in audited.results
            ]
        )
        lines.append("")
    if audited.points:
        lines += [*point_lines(audited), ""]
    lines += [f"Receipt: {audited.receipt}", " ".join([_conclusion(audited), *audited.caveats])]
    return Reply(audited, "\n".join(lines))


def _conclusion(audited: "Verification") -> str:
    verified = f"{audited.experiment} is verified"
    if audited.state != "sealed":
        return f"{verified} as far as it goes: {audited.state}, NOT sealed."
    if audited.stopped:
        return f"{verified}. It was stopped on look {audited.look}, which is its final result."
    if audited.look:
        return f"{verified} as far as it goes: interim look {audited.look}, NO final result."
    return f"{verified}."


def approve(args: Namespace) -> Reply:
    from ..audit.reports import describe_certificates, describe_copy, list_signers
    from ..tasks.approve import approve

    done = approve(store_of(args), args.experiment, args.pdf, args.signer_root)
    lines = [
        f"The {done.standing} report of {done.experiment} (entry {done.report}) is signed by "
        f"{list_signers(done.signers)}.",
        *describe_copy(done),
        describe_certificates(done.certificates_checked),
        f"Filed: {done.pdf}",
        f"Receipt: {done.receipt}",
    ]
    return Reply(done, "\n".join(lines))


def report(args: Namespace) -> Reply:
    from ..tasks.copy_report import copy_report

    done = copy_report(store_of(args), args.target, args.out)
    lines = [
        f"{done.experiment} is verified, and this copy shows its recomputed results.",
        f"Receipt: {done.receipt}",
        f"Report: {done.report}",
    ]
    return Reply(done, "\n".join(lines))


def export(args: Namespace) -> Reply:
    from ..tasks.export import export_bundle

    done = export_bundle(store_of(args), args.experiment, args.out)
    return Reply(done, f"Receipt: {done.receipt}\nBundle: {done.bundle}")


def publish(args: Namespace) -> Reply:
    from ..report.numbers import count
    from ..tasks.publish import publish

    store = store_of(args)
    if not store.exists():
        raise InputError(f"{store.path}: no such store. Give --store the folder of your records.")
    done = publish(store, args.out)
    lines = [
        f"{count(done.experiments, 'experiment')} listed, {done.verified_now:,} new or changed.",
        *columns([(f"  {name}", state) for name, state in done.problems.items()]),
        f"Register: {done.url}",
    ]
    return Reply(done, "\n".join(lines))


def key(args: Namespace) -> Reply:
    from ..record.keys import public_key

    public = public_key(store_of(args).path)
    return Reply(public, public.pem.rstrip())


def add_commands(command: AddCommand) -> None:
    sub = command("verify", verify, "check and recompute a record")
    sub.add_argument("target", metavar="ID_OR_BUNDLE")
    sub.add_argument(
        "--receipt", action="append", default=[], metavar="TEXT", help="a receipt that you kept"
    )
    _add_trusted(sub, "--key", "a public key that you trust to sign the ledger")
    sub.add_argument(
        "--pdf", type=Path, metavar="FILE", help="did the record issue it, and who has signed it?"
    )
    _add_trusted(sub, "--tsa-root", "the root certificate of a timestamp authority that you trust")
    _add_trusted(sub, "--signer-root", _SIGNER_ROOT)

    sub = command("report", report, "verify a record, then render your own copy of its report")
    sub.add_argument("target", metavar="ID_OR_BUNDLE")
    sub.add_argument("--out", required=True, metavar="FILE", help="a .pdf or .html file")

    sub = command("approve", approve, "file a signed copy of the report in the record")
    sub.add_argument("experiment", metavar="ID")
    sub.add_argument("--pdf", type=Path, required=True, metavar="FILE", help="the signed report")
    _add_trusted(sub, "--signer-root", _SIGNER_ROOT)

    sub = command("export", export, "write one bundle for an auditor")
    sub.add_argument("experiment", metavar="ID")
    sub.add_argument("--out", required=True, metavar="FILE", help="a zip file")

    sub = command("publish", publish, "write the register: a static site of all experiments")
    sub.add_argument("--out", required=True, metavar="DIR", help="apart from the store")

    command("key", key, "print your public key, for auditors")


def _add_trusted(sub: ArgumentParser, flag: str, what: str) -> None:
    sub.add_argument(
        flag, action="append", default=[], type=Path, metavar="FILE", help=f"{what}; may repeat"
    )
