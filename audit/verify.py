"""Check a record from its own files, and report every check."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from ..analysis.replay import Draw, replay_draw
from ..analysis.results import compute_results
from ..record import integrity, names
from ..record.ledger import Record, read_record
from ..record.receipt import Receipt
from ..record.roster import StoredRoster
from ..schemas.answers import Check, SigningKey, Verification
from ..schemas.errors import RecordError, TrialsealError
from ..schemas.plan import MAX_ARMS, Plan, arm_order
from ..schemas.record import Registration, Roster
from ..schemas.results import Comparison
from . import bag
from .agreement import BETTING_TOLERANCE, TOLERANCE, first_disagreement
from .unzip import unpack


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the auditor holds apart from the record."""

    experiment: str | None = None
    receipts: tuple[Receipt, ...] = ()
    keys: set[str] = field(default_factory=set)
    pdf_sha256: str | None = None


class _Skipped(Exception):
    """The check has nothing to go on."""


class _Audit:
    """Each check returns what it found, or raises RecordError."""

    def __init__(self, folder: Path, evidence: Evidence) -> None:
        self.folder, self.evidence = folder, evidence
        self.checks: list[Check] = []
        self.record = Record(folder, ())
        self.replayed: Draw | None = None
        self.draws: dict[int, Draw] = {}  # by the number of the roster's entry
        self.recomputed: tuple[Comparison, ...] = ()

    def run(
        self, name: str, check: Callable[[], str], needs: tuple[str, ...] = ("ledger",)
    ) -> None:
        """A need that was never run, as `archive` for a folder, is met."""
        unmet = [c.name for c in self.checks if c.name in needs and c.status != "passed"]
        try:
            if unmet:
                raise _Skipped(f"It rests on the check '{unmet[0]}'.")
            self.checks.append(Check(name=name, status="passed", detail=check()))
        except _Skipped as reason:
            self.checks.append(Check(name=name, status="not checked", detail=str(reason)))
        except RecordError as error:
            detail = str(error).replace(f"{self.folder}{os.sep}", "")
            detail = detail.replace(str(self.folder), self.folder.name)
            self.checks.append(Check(name=name, status="failed", detail=detail))
        except (TrialsealError, OSError):  # the fault is this machine's, and says nothing of it
            raise
        except Exception as error:  # whoever holds a key can sign anything at all
            detail = f"The record holds something that cannot be recomputed ({error!r:.200})."
            self.checks.append(Check(name=name, status="failed", detail=detail))

    def archive(self, path: Path) -> str:
        unpack(path, self.folder.parent)
        return "The zip file holds plain files only, within the limits."

    def bundle(self) -> str:
        count = bag.check_bag(self.folder.parent)
        return f"Its {count} files are as its manifests list them."

    def script(self) -> str:
        bag.check_aids(self.folder.parent)
        return f"{bag.SCRIPT} and {bag.README} are as trialseal ships them. Nothing was run."

    def ledger(self) -> str:
        self.record = read_record(self.folder)
        return f"It ends at entry {len(self.record.entries)}, {self.record.state}."

    def signatures(self) -> str:
        integrity.check_signatures(self.record)
        return "Each entry is as its key signed it."

    def signers(self) -> str:
        if not self.evidence.keys:
            raise _Skipped("Anyone can make a key: give --key with those that you trust.")
        integrity.check_signers(self.record, self.evidence.keys)
        return "Each entry was signed by a key that you gave."

    def chain(self) -> str:
        experiment = self.evidence.experiment or self.record.registered.entry.experiment
        integrity.check_chain(self.record, experiment)
        return "Each entry follows from the one before it."

    def files(self) -> str:
        integrity.check_files(self.record)
        count = sum(len(stored.entry.files) for stored in self.record.entries)
        return f"All {count} files have the digests that were signed."

    def unlisted(self) -> str:
        integrity.check_nothing_unlisted(self.record)
        return "The record holds nothing that its entries do not list."

    def receipt(self) -> str:
        if not self.evidence.receipts:
            raise _Skipped("Give --receipt to catch a ledger that was cut short or rebuilt.")
        for receipt in self.evidence.receipts:
            integrity.check_receipt(self.record, receipt)
        covered = max(receipt.entries for receipt in self.evidence.receipts)
        later = len(self.record.entries) - covered
        gap = f" The last {later} could have been rebuilt since." if later else ""
        return f"It matches, and covers {covered} of the {covered + later} entries.{gap}"

    def rules(self) -> str:
        record, plan = self.record, self.record.plan()
        if plan.id != record.registered.entry.experiment:
            raise record.registered.damaged(names.PLAN, "it is another experiment's plan")
        for stored in record.entries:
            if names.ROSTER in stored.entry.files:
                _check_roster(record, plan, StoredRoster(stored))
        for analysis in record.rounds:
            until = plan.cutoff(analysis.look)
            for stored in record.entries[analysis.outcomes.entry.number - 1 :]:
                # The signer writes the time, so this machine's clock has a say too.
                if until and min(stored.entry.time, datetime.now(UTC)) < until:
                    date = "its look's date" if analysis.look else "closes_at"
                    raise RecordError(f"{stored.folder.name} was written before {date}.")
            stored, reason = analysis.outcomes, analysis.ingestion.reason
            if stored.entry.kind == "amended" and not (reason or "").strip():
                raise RecordError(f"{stored.folder.name} replaces the outcomes with no reason.")
        return _timing(plan, record.registration(), record.registered.entry.time)

    def draw(self) -> str:
        record, plan = self.record, self.record.plan()
        logs = [(each.roster, each.draw) for each in record.rounds if each.draw]
        for roster, logged_in in (
            [(record.registered, record.assigned)] if record.assigned else logs
        ):
            self.replayed = replay_draw(record, StoredRoster(roster), logged_in)
            self.draws[roster.entry.number] = self.replayed
        if self.replayed is None:
            raise _Skipped("Nothing is assigned yet.")
        if plan.assigned_elsewhere:
            return (
                "Made elsewhere, so only its reveal order was replayed; the arms are as registered."
            )
        found = "The seed follows from the registration, and draws exactly this assignment."
        if plan.design.witness:
            # No receipt that the witness holds can cover the value, which came after it.
            found += (
                f" Only the witness, {plan.design.witness!r}, can confirm that it gave the value "
                f"{self.replayed.seed_log.witness_value!r} for entry 1's receipt: ask."
            )
        return found

    def results(self) -> str:
        record, plan = self.record, self.record.plan()
        for analysis in record.rounds:
            if analysis.analyzed is None:
                continue
            draw = self.draws[analysis.roster.entry.number]
            again = record.format.as_stored(compute_results(record, analysis, draw))
            if fault := first_disagreement(plan, analysis.results(), again):
                self.recomputed = ()
                raise analysis.analyzed.damaged(names.RESULTS, fault)
            self.recomputed = again.results
        if not self.recomputed:
            raise _Skipped("Nothing is analyzed yet.")
        return (
            f"Every figure and verdict recomputes, within {TOLERANCE:g} of its metric's range "
            f"({BETTING_TOLERANCE:g} for betting)."
        )

    def pdf(self) -> str:
        if self.evidence.pdf_sha256 is None:
            raise _Skipped("Give --pdf to learn whether this record issued a given PDF.")
        for sealed in reversed(self.record.all_of("sealed")):
            if sealed.entry.files[names.PDF] == self.evidence.pdf_sha256:
                standing = (
                    "is current"
                    if sealed is self.record.latest("sealed")
                    else "was SUPERSEDED by an amendment"
                )
                return f"Entry {sealed.entry.number} issued this PDF, which {standing}."
        raise RecordError(
            "This record issued no such PDF. A copy that was saved again differs too."
        )


def _check_roster(record: Record, plan: Plan, roster: StoredRoster) -> None:
    facts, name = roster.facts, record.format.documents[Roster].file
    arms = arm_order(set(plan.design.arms or facts.arms), plan.design.control)
    if list(facts.arms) != arms or not 2 <= len(arms) <= MAX_ARMS:
        raise roster.stored.damaged(name, "its arms are not the plan's")
    if len(facts.baseline) != len(plan.baseline_columns):
        raise roster.stored.damaged(name, "its balance columns are not the plan's")
    try:
        plan.check_methods(len(arms))
    except ValueError as error:
        raise record.registered.damaged(names.PLAN, str(error)) from None
    roster.check_ids()


def _timing(plan: Plan, registration: Registration, registered: datetime) -> str:
    when = "before the outcomes came in"
    if registration.outcomes_seen:
        when = "when outcomes may already have existed"
    elif plan.closes_at and registered >= plan.closes_at:
        when += ", though after closes_at"
    closing = "no outcomes came in before closes_at" if plan.closes_at else "it has no closes_at"
    return f"By the signer's account, the plan was registered {when}; {closing}."


def verify_record(folder: Path, evidence: Evidence) -> Verification:
    return _verification(_Audit(folder, evidence))


def verify_bag(folder: Path, evidence: Evidence) -> Verification:
    return _bag_verification(_Audit(folder / bag.PAYLOAD, evidence))


def verify_zip(path: Path, evidence: Evidence) -> Verification:
    with TemporaryDirectory(prefix="trialseal-") as scratch:
        audit = _Audit(Path(scratch, "bag", bag.PAYLOAD), evidence)
        audit.run("archive", lambda: audit.archive(path))
        return _bag_verification(audit)


def _bag_verification(audit: _Audit) -> Verification:
    audit.run("bundle", audit.bundle, needs=("archive",))
    audit.run("script", audit.script, needs=("bundle",))
    return _verification(audit)


def _verification(audit: _Audit) -> Verification:
    audit.run("ledger", audit.ledger, needs=("bundle",))
    audit.run("signatures", audit.signatures)
    audit.run("signers", audit.signers, needs=("signatures",))
    audit.run("chain", audit.chain)
    audit.run("files", audit.files)
    audit.run("unlisted", audit.unlisted)
    audit.run("receipt", audit.receipt, needs=("chain",))
    audit.run("rules", audit.rules, needs=("chain", "files"))
    audit.run("draw", audit.draw, needs=("rules",))
    audit.run("results", audit.results, needs=("draw",))
    audit.run("pdf", audit.pdf, needs=("signatures", "chain"))

    record, evidence = audit.record, audit.evidence
    return Verification(
        ok=all(check.status != "failed" for check in audit.checks),
        experiment=record.registered.entry.experiment if record.entries else evidence.experiment,
        state=record.state if record.entries else None,
        receipt=str(record.head.receipt) if record.entries else None,
        provenance=audit.replayed.seed_log.provenance if audit.replayed else None,
        keys=_signing_keys(record),
        checks=tuple(audit.checks),
        results=audit.recomputed,
    )


def _signing_keys(record: Record) -> tuple[SigningKey, ...]:
    entries = [stored.entry for stored in record.entries]
    return tuple(
        SigningKey(
            key=key,
            actors=tuple(dict.fromkeys(entry.actor for entry in entries if entry.key == key)),
            entries=tuple(entry.number for entry in entries if entry.key == key),
        )
        for key in dict.fromkeys(entry.key for entry in entries)
    )
