"""One file for an auditor: the record as a zipped bag, with a script that rechecks it."""

from pathlib import Path

from ..audit.bag import bag_contents, write_zip
from ..audit.unzip import is_bundle
from ..audit.verify import Evidence, verify_record
from ..record.durable import replacing
from ..record.store import Store
from ..schemas.answers import Exported
from ..schemas.errors import InputError, RecordError
from . import step


@step("Export the record")
def export_bundle(store: Store, experiment: str, out: Path) -> Exported:
    out = out.expanduser().absolute()
    record = store.open(experiment)
    _check_output(store, out)
    for check in verify_record(record.folder, Evidence(experiment=experiment)).checks:
        if check.status == "failed":
            raise RecordError(
                f"{record.folder} does not verify, so is not exported. {check.detail}"
            )
    with replacing(out) as file:
        write_zip(file, f"{experiment.replace('.', '-')}-bundle", bag_contents(record))
    return Exported(experiment=experiment, bundle=out, receipt=str(record.head.receipt))


def _check_output(store: Store, out: Path) -> None:
    store.refuse_as_output(out)
    if out.is_dir():
        raise InputError(f"{out}: this is a folder. Give --out a file's name, such as bundle.zip.")
    if not out.parent.is_dir():
        raise InputError(f"{out.parent}: no such folder. Make it, or give --out another place.")
    if out.exists() and not (out.is_file() and (out.stat().st_size == 0 or is_bundle(out))):
        raise InputError(
            f"{out}: this file is no bundle, so it is not replaced. Give --out another name."
        )
