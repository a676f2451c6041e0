"""Check a record from its own files, and report every check."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ..analysis.replay import Draw, replay_draw
from ..analysis.report_data import issued_points
from ..analysis.results import compute_results
from ..enrolment.registry import enrolment_of
from ..record import integrity, names
from ..record.backends.backend import Place
from ..record.ledger import Record, read_record
from ..record.receipt import Receipt
from ..record.roster import StoredRoster
from ..record.timestamps import unstamped
from ..schemas.attestations import Approval, IssuedPdf, Timestamp
from ..schemas.errors import RecordError, TrialsealError
from ..schemas.points import Point
from ..schemas.results import Results
from ..schemas.verification import Check, SigningKey, Verification
from . import bag, dates, reports
from .agreement import SEARCH_TOLERANCE, TOLERANCE, first_disagreement
from .rules import check_rules, describe_timing
from .unzip import unpack


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the auditor holds apart from the record."""

    experiment: str | None = None
    receipts: tuple[Receipt, ...] = ()
    keys: set[str] = field(default_factory=set)
    pdf: bytes | None = None
    tsa_roots: reports.Roots = ()
    signer_roots: reports.Roots = ()


class _Skipped(Exception):
    """The check has nothing to go on."""


class Audit:
    """The checks of one record. Each returns its finding, or raises RecordError. None skips it."""

    def __init__(self, folder: Place, evidence: Evidence) -> None:
        self.folder, self.evidence = folder, evidence
        self.checks: list[Check] = []
        self.caveats: list[str] = []
        self.record = Record(folder, ())
        self.draws: dict[int, Draw] = {}  # by the number of the entry with the units
        self.recomputed: dict[int, Results] = {}  # by the number of the entry with the outcomes
        self.stamps: tuple[Timestamp, ...] = ()
        self.filed: tuple[Approval, ...] = ()
        self.issued: IssuedPdf | None = None
        self.points: tuple[Point, ...] = ()

    def check_bag(self, folder: Path, archive: Path | None = None) -> None:
        """For a record that is the payload of a bag, which `archive` is first unpacked to."""
        if archive:
            self._run("archive", lambda: unpack(archive, folder))
        self._run("bundle", lambda: bag.check_bag(folder), needs=("archive",))
        self._run("script", lambda: bag.check_aids(folder), needs=("bundle",))

    def check_record(self) -> None:
        self._run("ledger", self._ledger, needs=("bundle",))
        self._run("signatures", self._signatures)
        self._run("signers", self._signers, needs=("signatures",))
        self._run("chain", self._chain)
        self._run("files", self._files)
        self._run("unlisted", self._unlisted)
        self._run("receipt", self._receipt, needs=("chain",))
        self._run("rules", self._rules, needs=("chain", "files"))
        self._run("draw", self._draw, needs=("rules",))
        self._run("results", self._results, needs=("draw",))
        tokens = len(self.record.entries) - len(unstamped(self.record))
        if self.evidence.tsa_roots or tokens:
            self._run("timestamps", lambda: self._timestamps(tokens), needs=("chain",))
        if self.stamps:
            self._run("preregistration", self._preregistration, needs=("rules",))
        if self.record.all_of("approved"):
            self._run("approvals", self._approvals, needs=("chain", "files"))
        if all(check.status != "failed" for check in self.checks):
            self._run("points", self._points)
        self._run("pdf", self._pdf, needs=("signatures", "chain"))

    def verification(self) -> Verification:
        record, known = self.record, bool(self.record.entries)
        results = next(reversed(self.recomputed.values()), None)
        draw = next(reversed(self.draws.values()), None)
        ok = all(check.status != "failed" for check in self.checks)
        return Verification(
            ok=ok,
            experiment=record.registered.entry.experiment if known else self.evidence.experiment,
            state=record.state if known else None,
            receipt=str(record.head.receipt) if known else None,
            provenance=draw.seed_log.provenance if draw else None,
            keys=_signing_keys(record),
            checks=tuple(self.checks),
            results=results.results if results else (),
            look=results.look if results else None,
            stopped=bool(record.latest("stopped")),
            timestamps=self.stamps,
            approvals=self.filed,
            pdf=self.issued,
            caveats=tuple(self.caveats),
            points=self.points if ok else (),
        )

    def _run(
        self, name: str, check: Callable[[], str | None], needs: tuple[str, ...] = ("ledger",)
    ) -> None:
        """A need that was never run, as `archive` for a folder, is met."""
        unmet = [c.name for c in self.checks if c.name in needs and c.status != "passed"]
        try:
            if unmet:
                raise _Skipped(f"It needs the check '{unmet[0]}' to pass first.")
            if detail := check():
                self.checks.append(Check(name=name, status="passed", detail=detail))
        except _Skipped as reason:
            self.checks.append(Check(name=name, status="not checked", detail=str(reason)))
        except RecordError as error:
            detail = str(error).replace(f"{self.folder}{os.sep}", "").replace(f"{self.folder}/", "")
            detail = detail.replace(str(self.folder), self.folder.name)
            self.checks.append(Check(name=name, status="failed", detail=detail))
        except (TrialsealError, OSError, ImportError):  # the fault is this machine's
            raise
        except Exception as error:  # whoever holds a key can sign anything at all
            detail = f"The record holds something that cannot be recomputed ({error!r:.200})."
            self.checks.append(Check(name=name, status="failed", detail=detail))

    def _points(self) -> None:
        if self.record.reports:
            self.points = issued_points(self.record, self.record.reports[-1])

    def _ledger(self) -> str:
        self.record = read_record(self.folder)
        return f"It ends at entry {len(self.record.entries)}, {self.record.head.entry.kind}."

    def _signatures(self) -> str:
        integrity.check_signatures(self.record)
        return "Each entry is as its key signed it."

    def _signers(self) -> str:
        if not self.evidence.keys:
            raise _Skipped("Anyone can make a key: give --key with those that you trust.")
        integrity.check_signers(self.record, self.evidence.keys)
        return "Each entry was signed by a key that you gave."

    def _chain(self) -> str:
        experiment = self.evidence.experiment or self.record.registered.entry.experiment
        integrity.check_chain(self.record, experiment)
        return "Each entry follows from the one before it."

    def _files(self) -> str:
        integrity.check_files(self.record)
        count = sum(len(stored.entry.files) for stored in self.record.entries)
        return f"All {count} files have the digests that were signed."

    def _unlisted(self) -> str:
        integrity.check_nothing_unlisted(self.record)
        return "The record holds nothing that its entries do not list."

    def _receipt(self) -> str:
        if not self.evidence.receipts:
            raise _Skipped("Give --receipt to catch a ledger that was cut short or rebuilt.")
        for receipt in self.evidence.receipts:
            integrity.check_receipt(self.record, receipt)
        covered = max(receipt.entries for receipt in self.evidence.receipts)
        later = len(self.record.entries) - covered
        gap = f" The last {later} could have been rebuilt since." if later else ""
        return f"It matches, and covers {covered} of the {covered + later} entries.{gap}"

    def _rules(self) -> str:
        check_rules(self.record)
        return describe_timing(self.record)

    def _draw(self) -> str:
        record, plan = self.record, self.record.plan()
        logs = [(each.roster, each.draw) for each in record.rounds if each.draw]
        if record.assigned:
            logs = [(record.registered, record.assigned)]
        own_draws = enrolment_of(plan).check_record(record)
        if not (logs or own_draws):
            raise _Skipped("Nothing is assigned yet.")
        self.draws = {
            roster.entry.number: replay_draw(record, StoredRoster(roster), logged_in)
            for roster, logged_in in logs
        }
        if own_draws:
            return own_draws
        if plan.assigned_elsewhere:
            return (
                "Another system assigned the arms, so there is no draw to replay. The order in "
                "which the intervals read the units follows from the stored arms."
            )
        finding = "The seed follows from the registration, and draws exactly this assignment."
        if plan.design.witness:
            (draw,) = self.draws.values()
            # No receipt that the witness holds can cover the value, which came after it.
            finding += (
                f" Only the witness, {plan.design.witness!r}, can confirm that it gave the value "
                f"{draw.seed_log.witness_value!r} for entry 1's receipt: ask."
            )
        return finding

    def _results(self) -> str:
        record, plan, recomputed = self.record, self.record.plan(), {}
        for analysis in record.rounds:
            if analysis.analyzed is None:
                continue
            draw = self.draws[analysis.roster.entry.number]
            again = record.format.as_stored(compute_results(record, analysis, draw))
            if fault := first_disagreement(plan, analysis.results(), again):
                raise analysis.analyzed.damaged(names.RESULTS, fault)
            recomputed[analysis.outcomes.entry.number] = again
        if not recomputed:
            raise _Skipped("Nothing is analyzed yet.")
        self.recomputed = recomputed
        return (
            f"Every figure and verdict recomputes, within {TOLERANCE:g} of its metric's range "
            f"({SEARCH_TOLERANCE:g} for betting, mixture and adjusted figures)."
        )

    def _timestamps(self, tokens: int) -> str:
        if not self.evidence.tsa_roots:
            raise _Skipped(
                f"It has timestamps for {tokens} of {len(self.record.entries)} "
                "entries. Give --tsa-root with the authority's root certificate to check them."
            )
        self.stamps = dates.check_timestamps(self.record, self.evidence.tsa_roots)
        if not self.stamps:
            self.caveats.append("It has no timestamps, so every date is the signer's own word.")
            if not self.record.format.timestamps:
                raise _Skipped(f"A record in format {self.record.format.number} has no timestamps.")
            raise _Skipped("It has no timestamps: none was asked for, or they were removed.")
        finding, caveat = dates.describe_timestamps(self.record, self.stamps)
        self.caveats += [caveat] if caveat else []
        return finding

    def _preregistration(self) -> str | None:
        shown, finding = dates.plan_came_first(self.record, self.stamps) or (True, None)
        if not shown:
            self.caveats.append("No timestamp shows that the plan is older than the outcomes.")
            raise _Skipped(finding)
        return finding

    def _approvals(self) -> str:
        roots = self.evidence.signer_roots
        copies = reports.check_approvals(self.record, roots)
        self.filed = tuple(copy.approval() for copy in copies)
        return reports.describe_approvals(self.record, copies, roots)

    def _pdf(self) -> str:
        if self.evidence.pdf is None:
            raise _Skipped("Give --pdf to learn whether this record issued a given PDF.")
        self.issued = reports.identify_pdf(
            self.record, self.evidence.pdf, self.evidence.signer_roots
        )
        if self.issued.standing == "superseded":
            self.caveats.append("The PDF is superseded by a later report.")
        return reports.describe_pdf(self.record, self.issued)


def verify_record(folder: Place, evidence: Evidence) -> Verification:
    audit = Audit(folder, evidence)
    audit.check_record()
    return audit.verification()


def require_verified(verification: Verification, consequence: str) -> None:
    for check in verification.checks:
        if check.status == "failed":
            name = verification.experiment or "The record"
            raise RecordError(f"{name} does not verify, so {consequence}. {check.detail}")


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
