"""What the readers refuse outright. docs/tables.md states the same figures."""

from ...schemas.errors import InputError

FILE_BYTES = 4 * 2**30
# Past this size, an archive may unpack to at most PACKING_RATIO times its own size.
FREELY_UNPACKED_BYTES = 256 * 2**20
PACKING_RATIO = 200
ROWS = 200_000_000
COLUMNS = 20_000
CELL_CHARACTERS = 1_000
PLAN_BYTES = 2**20
HEADER_SEARCH_ROWS = 100
PREVIEW_ROWS = 1_000
PREVIEW_BYTES = 2**21


def check_size(name: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"{name} holds {size:,} bytes, over the limit of {FILE_BYTES:,}. Export only the "
            "columns that the plan names, or save it as a folder of Parquet parts."
        )


def check_unpacked(name: str, packed: int, unpacked: int) -> None:
    limit = min(FILE_BYTES, max(FREELY_UNPACKED_BYTES, PACKING_RATIO * packed))
    if unpacked > limit:
        raise InputError(
            f"{name} unpacks to more than {limit:,} bytes, the limit for a file of its size. "
            "Give the table as a plain CSV file or as Parquet."
        )


def check_shape(name: str, *, rows: int = 0, columns: int = 0) -> None:
    for count, limit, what in ((rows, ROWS, "rows"), (columns, COLUMNS, "columns")):
        if count > limit:
            raise InputError(
                f"{name} has {count:,} {what}, over the limit of {limit:,}. "
                f"Export only the {what} that the experiment needs."
            )
