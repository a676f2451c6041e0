"""The waves that a record holds.

A new wave must know every earlier unit, at a cost that does not grow with the number of waves.
So all waves' lines are also kept joined, in one unsigned note. Each wave signs the size and the
digest of the lines so far, and a note that does not match them is rebuilt from the entries.
"""

from ...record import names
from ...record.entry import sha256
from ...record.ledger import Record
from ...record.store import Store
from ...schemas.record import Wave

_NOTE = "waves.tsv"


def lines_so_far(store: Store, record: Record) -> bytes:
    if (latest := record.latest("enrolled")) is None:
        return b""
    signed = latest.load(Wave).so_far
    # The note is longer where another run has drawn since this record was opened.
    lines = ((store.workspace(record.folder.name) / _NOTE).read_note() or b"")[: signed.size]
    if sha256(lines) != signed.sha256:
        lines = b"".join(wave.read(names.WAVE_UNITS) for wave in record.all_of("enrolled"))
    if sha256(lines) != signed.sha256:
        raise latest.damaged(names.WAVE, "it does not follow from the waves before it")
    return lines


def keep_lines(store: Store, record: Record, lines: bytes) -> None:
    """Only for lines that are in the record, so that the note never foretells an arm."""
    (store.workspace(record.folder.name) / _NOTE).write_note(lines)
