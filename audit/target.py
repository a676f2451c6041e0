"""Find the record that an auditor names, and gather what they hold against it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ..record import names
from ..record.certificates import read_roots
from ..record.keys import trusted_keys
from ..record.receipt import Receipt
from ..record.store import Store
from ..schemas.errors import InputError, plain_os_errors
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
    with audited(target, store, evidence) as found:
        return found.verification()


@contextmanager
def audited(target: Target, store: Store, evidence: Evidence) -> Iterator[Audit]:
    """With every check run. A bundle stays unpacked until the block ends."""
    name = os.fspath(target)
    path = Path(name).expanduser()
    if store.has(name) or not path.exists():
        found = Audit(store.folder(name), replace(evidence, experiment=name))
    elif path.is_file() and is_bundle(path):
        with TemporaryDirectory(prefix="trialseal-") as scratch:
            found = Audit(Path(scratch, "bag", PAYLOAD), evidence)
            found.check_bag(archive=path)
            found.check_record()
            yield found
        return
    elif path.is_dir() and any(names.ENTRY_FOLDER.fullmatch(p.name) for p in path.iterdir()):
        found = Audit(path.resolve(), evidence)
    else:
        found = Audit(_bag_at(path).resolve() / PAYLOAD, evidence)
        found.check_bag()
    found.check_record()
    yield found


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
