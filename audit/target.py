"""Find the record that an auditor names, and gather what they hold against it."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..record import names
from ..record.entry import file_sha256
from ..record.keys import trusted_keys
from ..record.receipt import Receipt
from ..record.store import Store
from ..schemas.answers import Verification
from ..schemas.errors import InputError, plain_os_errors
from .bag import is_bag
from .unzip import is_bundle
from .verify import Evidence, verify_bag, verify_record, verify_zip


@plain_os_errors()
def audit(
    target: str | os.PathLike[str],
    store: Store,
    *,
    receipts: Sequence[str],
    keys: Sequence[Path],
    pdf: Path | None,
) -> Verification:
    if pdf is not None and not pdf.is_file():
        raise InputError(f"{pdf}: no such file. Give --pdf the report that you were sent.")
    name = os.fspath(target)
    evidence = Evidence(
        experiment=name if store.has(name) else None,
        receipts=tuple(map(Receipt.parse, receipts)),
        keys={key for path in keys for key in trusted_keys(path)},
        pdf_sha256=file_sha256(pdf) if pdf else None,
    )
    path = Path(name).expanduser()
    if store.has(name) or not path.exists():
        return verify_record(store.folder(name), evidence)
    if path.is_file() and is_bundle(path):
        return verify_zip(path, evidence)
    if path.is_dir():
        inside = list(path.iterdir())
        if any(names.ENTRY_FOLDER.fullmatch(child.name) for child in inside):
            return verify_record(path.resolve(), evidence)
        # Unzipping into a new folder leaves the bag one level down.
        for folder in [path, *inside] if len(inside) == 1 else [path]:
            if is_bag(folder):
                return verify_bag(folder.resolve(), evidence)
    raise InputError(
        f"{path}: this is neither a bundle nor a record. Give an experiment's id, a zip file from "
        "`trialseal export`, or the folder that it unpacks to. A report goes with --pdf."
    )
