"""Find the record that an auditor names, and gather what they hold against it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ..record import names
from ..record.backends.folder import on_disk
from ..record.certificates import read_roots
from ..record.cloud.local_copy import as_file
from ..record.keys import trusted_keys
from ..record.receipt import Receipt
from ..record.store import Store
from ..schemas.errors import InputError, plain_os_errors
from ..schemas.urls import address_of
from ..schemas.verification import Verification
from .bag import PAYLOAD, is_bag
from .reports import read_pdf
from .unzip import is_bundle
from .verify import Audit, Evidence

Target = str | os.PathLike[str]


@plain_os_errors()
def audit(
    target: Target,
    store: Store,
    *,
    receipts: Sequence[str] = (),
    keys: Sequence[Path] = (),
    pdf: Path | None = None,
    tsa_roots: Sequence[Path] = (),
    signer_roots: Sequence[Path] = (),
) -> Verification:
    evidence = Evidence(
        receipts=tuple(map(Receipt.parse, receipts)),
        keys={key for path in keys for key in trusted_keys(path)},
        pdf=None if pdf is None else read_pdf(pdf),
        tsa_roots=read_roots(tsa_roots, "--tsa-root"),
        signer_roots=read_roots(signer_roots, "--signer-root"),
    )
    with audited(target, store, evidence) as checked:
        return checked.verification()


@contextmanager
def audited(target: Target, store: Store, evidence: Evidence) -> Iterator[Audit]:
    """Run every check on the record that `target` names. A bundle stays unpacked meanwhile."""
    name = os.fspath(target)
    with ExitStack() as stack:
        path = stack.enter_context(as_file(address_of(name))) if "://" in name else Path(name)
        path = path.expanduser()
        if store.has(name) or not path.exists():
            checked = Audit(store.folder(name), replace(evidence, experiment=name))
        elif path.is_file() and is_bundle(path):
            scratch = stack.enter_context(TemporaryDirectory(prefix="trialseal-"))
            checked = _of_bag(Path(scratch, "bag"), evidence, archive=path)
        elif path.is_dir() and names.in_ledger_order(inner.name for inner in path.iterdir()):
            checked = Audit(on_disk(path.resolve()), evidence)
        else:
            checked = _of_bag(_bag_at(path), evidence)
        checked.check_record()
        yield checked


def _of_bag(bag: Path, evidence: Evidence, archive: Path | None = None) -> Audit:
    checked = Audit(on_disk(bag / PAYLOAD), evidence)
    checked.check_bag(bag.resolve(), archive)
    return checked


def _bag_at(path: Path) -> Path:
    inside = list(path.iterdir()) if path.is_dir() else []
    # Unzipping into a new folder leaves the bag one level down.
    for folder in [path, *inside] if len(inside) == 1 else [path]:
        if is_bag(folder):
            return folder
    raise InputError(
        f"{path}: this is neither a bundle nor a record. Give an experiment's id, a zip file from "
        "`trialseal export`, or the folder that it unpacks to. A report goes with `verify --pdf`."
    )
