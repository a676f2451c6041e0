"""One file for an auditor: the record as a zipped bag, with a script that rechecks it."""

from ..audit.bag import bag_contents, write_zip
from ..audit.output import output_file
from ..audit.target import Target
from ..audit.unzip import is_bundle
from ..audit.verify import Evidence, require_verified, verify_record
from ..record.durable import replacing
from ..record.store import Store
from ..schemas.answers import Exported
from ..schemas.urls import address_of
from . import step


@step("Export the record")
def export_bundle(store: Store, experiment: str, out: Target) -> Exported:
    out, record = address_of(out), store.open(experiment)
    with output_file(store, out, "bundle.zip", "bundle", is_bundle) as path:
        verification = verify_record(record.folder, Evidence(experiment=experiment))
        require_verified(verification, "is not exported")
        with replacing(path) as file:
            write_zip(file, f"{experiment.replace('.', '-')}-bundle", bag_contents(record))
    return Exported(experiment=experiment, bundle=out, receipt=str(record.head.receipt))
