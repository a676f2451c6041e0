"""The Python functions. They run in the caller's process, and need no Prefect server."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .audit.target import audit
from .flows import pipeline
from .flows.pipeline import Runner, Target
from .record.store import Store
from .schemas.answers import Analysis, Assigned, Exported, Registered
from .schemas.attestations import Approved, ReportCopy
from .schemas.dry_run import Checked
from .schemas.register import Published
from .schemas.verification import Verification
from .tasks import approve as approval
from .tasks import copy_report as copying
from .tasks import publish as publishing
from .tasks.export import export_bundle
from .tasks.export_assignment import assignment_frame


def check(
    plan_or_id: Target,
    *,
    outcomes: Target | pd.DataFrame | None = None,
    units: pd.DataFrame | None = None,
    store: Target | None = None,
) -> Checked:
    """Read the plan and whichever tables exist, say what was understood, and write nothing.

    It is blind: the answer is the same whichever arm each outcome belongs to.

    Parameters
    ----------
    plan_or_id : str or path
        A plan's TOML file, or the id of a registered experiment.
    outcomes : str, path or DataFrame, optional
        The table of outcomes, in place of the one that the plan names.
    units : DataFrame, optional
        The table of units, in place of the one that the plan names.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Checked
        How the tables were read, the points that a report would raise, and the widths to expect.

    Raises
    ------
    InputError
        If the plan or a table is wrong, as `register` or `analyze` would say.

    Examples
    --------
    >>> trialseal.check("plan.toml").metrics[0].half_width
    """
    return pipeline.check_experiment(plan_or_id, store, outcomes=outcomes, frame=units)


def register(
    plan: Target, *, units: pd.DataFrame | None = None, store: Target | None = None
) -> Registered:
    """Freeze a plan and its list of units, before any outcome is known.

    With an open roster, the plan is frozen alone. Calling it again changes nothing.

    Parameters
    ----------
    plan : str or path
        The plan's TOML file.
    units : DataFrame, optional
        The table of units, in place of the one that the plan names.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Registered
        Its `receipt` pins the plan. Send it to someone outside your team.

    Raises
    ------
    InputError
        If the plan or the table is wrong, or differs from what is registered under that id.

    Examples
    --------
    >>> trialseal.register("plan.toml").receipt
    """
    return pipeline.register_experiment(Runner(), plan, store, frame=units)


def assign(
    plan_or_id: Target,
    *,
    out: Target | None = None,
    witness: str | None = None,
    units: pd.DataFrame | None = None,
    store: Target | None = None,
) -> Assigned:
    """Register if needed, and draw each unit's arm. Calling it again gives the same draw.

    With an open roster and no column of arms, each call draws the table's new units as one wave.

    Parameters
    ----------
    plan_or_id : str or path
        A plan's TOML file, or the id of a registered experiment.
    out : str or path, optional
        A .csv, .tsv, .parquet or .xlsx file to write the columns `unit_id` and `arm` to.
    witness : str, optional
        The value that the plan's witness supplied after receiving the registration's receipt.
    units : DataFrame, optional
        The table of units, in place of the one that the plan names.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Assigned
        Each arm's size, and the receipt.

    Raises
    ------
    InputError
        If the plan or the table is wrong, or the plan waits for its witness.

    Examples
    --------
    >>> trialseal.assign("plan.toml", out="assignment.csv").arms
    """
    return pipeline.assign_experiment(
        Runner(), plan_or_id, store, out=out, witness=witness, frame=units
    )


def read_assignment(experiment: str, *, store: Target | None = None) -> pd.DataFrame:
    """Read the stored assignment.

    Parameters
    ----------
    experiment : str
        The id of an experiment that is assigned.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    DataFrame
        One row for each unit, with the text columns `unit_id` and `arm`. With waves, it has every
        unit so far, and a column `wave` that counts from 1.

    Raises
    ------
    InputError
        If there is no such experiment, or it has no assignment yet.

    Examples
    --------
    >>> trialseal.read_assignment("checkout")["arm"].value_counts()
    """
    return assignment_frame(Store(store), experiment)


def analyze(
    plan_or_id: Target,
    *,
    outcomes: Target | pd.DataFrame | None = None,
    amend: str | None = None,
    units: pd.DataFrame | None = None,
    store: Target | None = None,
) -> Analysis:
    """Run the final analysis: store the outcomes, compute the intervals, and seal the report.

    An assignment made elsewhere is registered first if need be. Calling it again with the same
    outcomes returns the sealed result.

    Parameters
    ----------
    plan_or_id : str or path
        A plan's TOML file, or the id of a registered experiment.
    outcomes : str, path or DataFrame, optional
        The table of outcomes, in place of the one that the plan names.
    amend : str, optional
        The reason to replace outcomes that are sealed. The new report shows both results.
    units : DataFrame, optional
        The table of units, in place of the one that the plan names.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Analysis
        `results` has a `Comparison` for each metric and treatment arm; `report` is the PDF's path.

    Raises
    ------
    InputError
        If a table is wrong, the experiment is still open or was stopped, or the outcomes differ
        from sealed ones and `amend` is not given.

    Examples
    --------
    >>> analysis = trialseal.analyze("plan.toml")
    >>> analysis.results[0].verdict, analysis.results[0].lower, analysis.results[0].upper
    """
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
    """Run the latest interim look whose date has come, and seal its report.

    Each look runs once: calling it again returns the sealed result.

    Parameters
    ----------
    plan_or_id : str or path
        A plan's TOML file, or the id of a registered experiment.
    outcomes : str, path or DataFrame, optional
        The table of outcomes, in place of the one that the plan names.
    units : DataFrame, optional
        The table of units, in place of the one that the plan names.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Analysis
        As from `analyze`, with the look's number in `look`.

    Raises
    ------
    InputError
        If a table is wrong, no look is due yet, or the experiment has ended.

    Examples
    --------
    >>> [each.verdict for each in trialseal.look("checkout").results]
    """
    return pipeline.look_experiment(Runner(), plan_or_id, store, outcomes=outcomes, frame=units)


def stop(experiment: str, *, reason: str, store: Target | None = None) -> Analysis:
    """End an experiment on its last look, which becomes the final result.

    No further look or analysis can follow.

    Parameters
    ----------
    experiment : str
        The experiment's id.
    reason : str
        Why it ends early. The report shows this.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Analysis
        The last look's results, with a final report and the reason in `stopped`.

    Raises
    ------
    InputError
        If the experiment has had no look, or has had its final analysis.

    Examples
    --------
    >>> trialseal.stop("checkout", reason="The guardrail on refunds was breached").report
    """
    return pipeline.stop_experiment(Runner(), experiment, store, reason=reason)


def verify(
    id_or_bundle: Target,
    *,
    receipt: str | Sequence[str] = (),
    key: Target | Sequence[Target] = (),
    pdf: Target | None = None,
    tsa_root: Target | Sequence[Target] = (),
    signer_root: Target | Sequence[Target] = (),
    store: Target | None = None,
) -> Verification:
    """Check a record's signatures and files, replay its draw, and recompute its results.

    Parameters
    ----------
    id_or_bundle : str or path
        An experiment's id, a bundle from `export`, or the folder of a record or a bundle.
    receipt : str or list of str, optional
        Receipts kept at the time. Only they can show a record that was rebuilt or cut short.
    key : path or list of paths, optional
        Files with the public keys that you trust to sign entries.
    pdf : str or path, optional
        A report, signed or not, to learn whether this record issued it.
    tsa_root : path or list of paths, optional
        Root certificates of the timestamp authorities that you trust.
    signer_root : path or list of paths, optional
        Root certificates that you trust to vouch for the people who signed a report.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Verification
        `ok` is true if none of its `checks` failed. A failed check raises nothing.

    Raises
    ------
    InputError
        If the record, a key or the PDF cannot be found, or a receipt is malformed.

    Examples
    --------
    >>> trialseal.verify("checkout", receipt=analysis.receipt).ok
    """
    return audit(
        id_or_bundle,
        Store(store),
        receipts=[receipt] if isinstance(receipt, str) else receipt,
        keys=_paths(key),
        tsa_roots=_paths(tsa_root),
        signer_roots=_paths(signer_root),
        pdf=None if pdf is None else Path(pdf),
    )


def export(experiment: str, *, out: Target, store: Target | None = None) -> Exported:
    """Write a record as one zip file, which `verify` checks on any machine.

    The file holds every unit's id and outcomes, so keep it as you would the data.

    Parameters
    ----------
    experiment : str
        The experiment's id.
    out : str or path
        The zip file to write.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Exported
        The bundle's path, and the record's receipt.

    Raises
    ------
    InputError
        If there is no such experiment, or `out` names a file that is not a bundle.
    TrialsealError
        If the record does not verify.

    Examples
    --------
    >>> trialseal.export("checkout", out="checkout.zip").bundle
    """
    return export_bundle(Store(store), experiment, out)


def approve(
    experiment: str,
    *,
    pdf: Target,
    signer_root: Target | Sequence[Target] = (),
    store: Target | None = None,
) -> Approved:
    """File a copy of the current report that people have signed. The same copy is filed once.

    Parameters
    ----------
    experiment : str
        The experiment's id.
    pdf : str or path
        The issued report, with nothing added but digital signatures.
    signer_root : path or list of paths, optional
        Root certificates against which the signers' certificates are checked.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Approved
        Who signed, and the new receipt.

    Raises
    ------
    InputError
        If the PDF is unsigned, changed or superseded, or the record is in format 1.

    Examples
    --------
    >>> trialseal.approve("checkout", pdf="signed.pdf").receipt
    """
    return approval.approve(Store(store), experiment, Path(pdf), _paths(signer_root))


def copy_report(id_or_bundle: Target, *, out: Target, store: Target | None = None) -> ReportCopy:
    """Verify a record, and render its report from the recomputed results, marked as a copy.

    Parameters
    ----------
    id_or_bundle : str or path
        As for `verify`.
    out : str or path
        The file to write: a PDF, or HTML if its name ends in .html.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    ReportCopy
        Where the copy is.

    Raises
    ------
    InputError
        If the record has no report yet, or `out` names a file that is not an earlier copy.
    TrialsealError
        If the record does not verify.

    Examples
    --------
    >>> trialseal.copy_report("checkout.zip", out="my-copy.pdf")
    """
    return copying.copy_report(Store(store), id_or_bundle, out)


def publish(*, out: Target, store: Target | None = None) -> Published:
    """Write the register: a static site of all experiments and their reports, with no unit's data.

    Parameters
    ----------
    out : str or path
        The site's folder, apart from the store. An earlier register there is brought up to date.
    store : str or path, optional
        A folder or a bucket's URL. The default is `TRIALSEAL_STORE`, or else `./trialseal-store`.

    Returns
    -------
    Published
        `url` is the address of the site's first page.

    Raises
    ------
    InputError
        If `out` overlaps the store, or holds another site.

    Examples
    --------
    >>> trialseal.publish(out="register").url
    """
    return publishing.publish(Store(store), out)


def _paths(given: Target | Sequence[Target]) -> list[Path]:
    several = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    return [Path(path) for path in several]
