"""What the readers refuse outright. docs/tables.md states the same figures."""

from ...schemas.errors import InputError

HELD_BYTES = 4 * 2**30  # For the formats that cannot be read in batches.
FREELY_UNPACKED_BYTES = 256 * 2**20
USUAL_PACKING_RATIO = 50
PACKING_RATIO = 200
ROWS = 200_000_000
COLUMNS = 20_000
LINE_BYTES = 64 * 2**20
CELL_CHARACTERS = 1_000
PLAN_BYTES = 2**20
HEADER_SEARCH_ROWS = 100
PREVIEW_ROWS = 1_000
PREVIEW_BYTES = 2**21


def check_size(name: str, size: int) -> None:
    if size > HELD_BYTES:
        raise InputError(
            f"{name} holds {size:,} bytes, over the limit of {HELD_BYTES:,} for its format. "
            "Save it as CSV or Parquet."
        )


def check_unpacked(name: str, packed: int, unpacked: int) -> None:
    """The larger an archive's content, the less tightly it may be packed."""
    limit = max(
        FREELY_UNPACKED_BYTES, min(HELD_BYTES, PACKING_RATIO * packed), USUAL_PACKING_RATIO * packed
    )
    if unpacked > limit:
        raise InputError(
            f"{name} unpacks to more than {limit:,} bytes, far more than a table of its size "
            "does. If it is the right file, unpack it and name the unpacked file."
        )


def check_shape(name: str, *, rows: int = 0, columns: int = 0) -> None:
    for count, limit, what in ((rows, ROWS, "rows"), (columns, COLUMNS, "columns")):
        if count > limit:
            raise InputError(
                f"{name} has at least {count:,} {what}, over the limit of {limit:,}. "
                f"Export only the {what} that the experiment needs."
            )
