"""Whether a record is as it was written. Each check raises RecordError at its first finding."""

from pathlib import Path

from ..schemas.errors import RecordError
from . import names
from .ledger import Record
from .receipt import Receipt


def check_signatures(record: Record) -> None:
    for stored in record.entries:
        if not stored.envelope.is_signed_by(stored.entry.key):
            raise stored.damaged(names.ENTRY, "its signature does not match its content")


def check_signers(record: Record, trusted: set[str]) -> None:
    for stored in record.entries:
        if stored.entry.key not in trusted:
            raise RecordError(
                f"{stored.folder.name} was signed by {stored.entry.key}, "
                "which is not among the keys that you gave."
            )


def check_chain(record: Record, experiment: str) -> None:
    previous = None
    for number, stored in enumerate(record.entries, start=1):
        entry = stored.entry
        if entry.experiment != experiment:
            cause = f"it belongs to the experiment {entry.experiment!r}, not {experiment!r}"
        elif entry.number != number:
            cause = f"it is entry {entry.number}, but stands in place {number}"
        elif stored.folder.name != names.entry_folder(number, entry.kind):
            cause = f"its folder must be named {names.entry_folder(number, entry.kind)}"
        elif entry.format != record.format.number:
            cause = f"it is in format {entry.format}, and its record in {record.format.number}"
        elif entry.previous != previous:
            cause = "it does not follow from the entry before it"
        elif lacking := record.format.required_files[entry.kind] - entry.files.keys():
            cause = f"it does not list {', '.join(sorted(lacking))}"
        else:
            previous = stored.hash
            continue
        raise stored.damaged(names.ENTRY, cause)
    _ = record.stage  # Follows the format's transitions, and raises where an entry breaks them.


def check_files(record: Record) -> None:
    for stored in record.entries:
        for name in stored.entry.files:
            stored.checked_path(name)


def check_nothing_unlisted(record: Record) -> None:
    # Folders named like entries are all read as entries, so the chain answers for those.
    extra = [
        path for path in record.folder.iterdir() if not names.ENTRY_FOLDER.fullmatch(path.name)
    ]
    stamps = record.folder / names.TIMESTAMPS
    if record.format.timestamps and stamps.is_dir() and not stamps.is_symlink():
        extra = [path for path in extra if path != stamps] + _strays_among_timestamps(stamps)
    for stored in record.entries:
        listed = {names.ENTRY, *stored.entry.files}
        extra += [path for path in stored.folder.iterdir() if path.name not in listed]
    if extra:
        shown = ", ".join(repr(str(path.relative_to(record.folder))) for path in sorted(extra)[:5])
        raise RecordError(f"No entry lists {shown}. Move what you added out of {record.folder}.")


def _strays_among_timestamps(folder: Path) -> list[Path]:
    strays = []
    for path in sorted(folder.iterdir()):
        if not names.TIMESTAMP_FILE.fullmatch(path.name) or path.is_symlink() or not path.is_file():
            strays.append(path)
        # The disk is asked, since a run may have added an entry and its token after we read.
        elif not any(folder.parent.glob(f"{path.stem}-*")):
            raise RecordError(
                f"{path} is a timestamp for entry {int(path.stem)}, which the ledger lacks. "
                "The ledger was cut short."
            )
    return strays


def check_receipt(record: Record, receipt: Receipt) -> None:
    experiment = record.registered.entry.experiment
    if receipt.experiment != experiment:
        raise RecordError(f"The receipt is for {receipt.experiment!r}, not {experiment!r}.")
    if receipt.entries > len(record.entries):
        raise RecordError(
            f"The ledger was cut short: the receipt is for entry {receipt.entries}, "
            f"and the ledger ends at entry {len(record.entries)}."
        )
    if record.entries[receipt.entries - 1].hash != receipt.head:
        raise RecordError(
            f"Entry {receipt.entries} is not the one on the receipt: the ledger was rebuilt, "
            "or the receipt was copied wrongly."
        )
