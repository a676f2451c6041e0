"""Whether a record is as it was written. Each check raises RecordError at its first finding."""

from itertools import filterfalse, pairwise

from ..schemas.errors import RecordError
from . import names
from .entry import StoredEntry
from .ledger import Record
from .receipt import Receipt


def check_as_read(record: Record, experiment: str) -> None:
    """Check signatures and the chain, at a cost that a long run of like entries does not raise.

    Of such a run only the last is read here. Each of the others is checked when it is first read.
    """
    entries = record.entries

    def is_inside_a_run(stored: StoredEntry) -> bool:
        return stored.number < len(entries) and entries[stored.number].kind == stored.kind

    def check(stored: StoredEntry) -> None:
        _check_signature(stored)
        _check_place(record, stored, stored.number, experiment)
        for earlier, later in pairwise(entries[max(stored.number - 2, 0) : stored.number + 1]):
            if earlier.is_read and later.is_read:
                _check_link(earlier, later)
        if is_inside_a_run(stored):  # Whoever reads one of those goes on to the others.
            record.read_ahead()

    for number, stored in enumerate(entries, start=1):
        if stored.number != number:
            _check_place(record, stored, number, experiment)
        stored.check = check
    for stored in filterfalse(is_inside_a_run, entries):
        stored.signed()
    _ = record.stage


def check_signatures(record: Record) -> None:
    for stored in record.entries:
        _check_signature(stored)


def _check_signature(stored: StoredEntry) -> None:
    if not stored.signed().envelope.is_signed_by(stored.entry.key):
        raise stored.damaged(names.ENTRY, "its signature does not match its content")


def check_signers(record: Record, trusted: set[str]) -> None:
    for stored in record.entries:
        if stored.entry.key not in trusted:
            raise RecordError(
                f"{stored.name} was signed by {stored.entry.key}, "
                "which is not among the keys that you gave."
            )


def check_chain(record: Record, experiment: str) -> None:
    for number, stored in enumerate(record.entries, start=1):
        _check_place(record, stored, number, experiment)
        if number > 1:
            _check_link(record.entries[number - 2], stored)
    _ = record.stage  # Follows the format's transitions, and raises where an entry breaks them.


def _check_place(record: Record, stored: StoredEntry, number: int, experiment: str) -> None:
    entry = stored.entry
    if entry.experiment != experiment:
        cause = f"it belongs to the experiment {entry.experiment!r}, not {experiment!r}"
    elif entry.number != number:
        cause = f"it is entry {entry.number}, but stands in place {number}"
    elif stored.name != names.entry_folder(number, entry.kind):
        cause = f"its folder must be named {names.entry_folder(number, entry.kind)}"
    elif entry.format != record.format.number:
        cause = f"it is in format {entry.format}, and its record in {record.format.number}"
    elif number == 1 and entry.previous:
        cause = "it names an entry before it"
    elif lacking := record.format.required_files[entry.kind] - entry.files.keys():
        cause = f"it does not list {', '.join(sorted(lacking))}"
    else:
        return
    raise stored.damaged(names.ENTRY, cause)


def _check_link(earlier: StoredEntry, later: StoredEntry) -> None:
    if later.entry.previous != earlier.hash:
        raise later.damaged(names.ENTRY, "it does not follow from the entry before it")


def check_files(record: Record) -> None:
    for stored in record.entries:
        for name in stored.entry.files:
            stored.checked_path(name)


def check_nothing_unlisted(record: Record) -> None:
    listed = {stored.name: {names.ENTRY, *stored.entry.files} for stored in record.entries}
    items = record.folder.listing()
    # Asked again, since a run may have added an entry and its token after we read.
    ledger = set(record.folder.backend.entries(record.folder.key) or ())
    numbers = set(map(names.entry_number, ledger))
    extra: list[str] = []
    for key, item in items.items():
        folder, _, name = key.partition("/")
        if folder == names.TIMESTAMPS and record.format.timestamps:
            is_token = item.kind == "file" and bool(names.TIMESTAMP_FILE.fullmatch(name))
            if is_token and (number := int(name.partition(".")[0])) not in numbers:
                raise RecordError(
                    f"{record.folder / key} is a timestamp for entry {number}, which the ledger "
                    "lacks. The ledger was cut short."
                )
            belongs = is_token if name else item.kind == "folder"
        elif folder in listed:
            belongs = not name or name in listed[folder]
        else:
            belongs = folder in ledger
        if not belongs:
            extra.append(key)
    if extra:
        shown = ", ".join(map(repr, sorted(extra)[:5]))
        raise RecordError(f"No entry lists {shown}. Move what you added out of {record.folder}.")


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
