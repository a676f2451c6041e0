"""Which files of a folder are parts of its table, and which folders cannot be read as files."""

import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import PurePath
from urllib.parse import unquote

from ...schemas.errors import InputError, TransientError, TrialsealError
from .buckets import Place

# What tools leave beside an export, and what never holds its rows.
_BOOKKEEPING = re.compile(
    r"\.(md|crc|sas7bcat|(csv|txt)\.metadata)$|_\$folder\$$|manifest(\.json)?$|^(\._|~\$|\.~lock)|"
    r"^[._]?(readme|(\w+[_.-])?schema|(common_)?metadata|success)(\.(txt|json|html|pdf|rst))?$|"
    r"-[0-9a-f]{12}-manifest\.csv$|^\.hoodie_partition_metadata|"
    r"^_(started|committed)_|^(\.ds_store|\.git\w+|thumbs\.db|desktop\.ini)$",
    re.IGNORECASE,
)
_PARTS_OR_NOTES = (".json", ".txt")
_SELDOM_PARTS = (".html", ".ini", ".db")
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"SQLite")
_UNFINISHED = re.compile(
    r"^(_temporary$|\.(hive|spark)-staging)|\.(tmp|part|crdownload|inprogress|_COPYING_)$"
)
# Tables whose log says which of their files count.
_LOGS = {
    "_delta_log": "a Delta table",
    ".hoodie": "a Hudi table",
    "_spark_metadata": "the output of a Spark stream",
}


def parts_in(folder: Place) -> list[Place]:
    """The parts in a folder and below it. A note is passed over only if it shows no rows."""
    paths = [path for path in _walk(folder) if may_be_part(path)]
    endings = {path: PurePath(path.name).suffix.lower() for path in paths}
    with_rows = {ending for ending in endings.values() if ending not in _PARTS_OR_NOTES}
    for path in paths:
        if endings[path] == ".json" and ".json" not in with_rows and _shows_rows(path):
            with_rows.add(".json")  # Then the others are parts too, perhaps damaged ones.
    parts = [path for path in paths if endings[path] in with_rows or _shows_rows(path)]
    return parts or paths


def may_be_part(path: Place, *, named: bool = False) -> bool:
    """Whether to read this file. A hidden one that shows rows must be `named`, or is refused."""
    if _BOOKKEEPING.search(path.name):
        return False
    if _UNFINISHED.search(path.name):
        raise _unfinished(path.parent, path.name)
    if named or not is_hidden(path.name):
        return not path.name.lower().endswith(_SELDOM_PARTS) or _shows_rows(path)
    _refuse_hidden_rows(path)
    return False


def is_hidden(name: str) -> bool:
    return name.startswith((".", "_")) and "=" not in name


def _walk(folder: Place) -> Iterator[Place]:
    _refuse_logged_table(folder)
    # Unlike rglob, this fails on a folder that it cannot list, and follows links.
    for child in folder.iterdir():
        if not child.is_dir():
            yield child
        elif _UNFINISHED.search(child.name):
            raise _unfinished(folder, child.name)
        elif not is_hidden(child.name):
            yield from _walk(child)
        else:
            pass_over(child, filter(may_be_part, _walk(child)))


def pass_over(hidden: Place, paths: Iterable[Place]) -> None:
    """Leave out a hidden folder's files. One named like `_late` must not hold rows."""
    if hidden.name.startswith("_") and not _UNFINISHED.search(hidden.name):
        _refuse_logged_table(hidden.parent)
        for path in paths:
            _refuse_hidden_rows(path)


def _refuse_hidden_rows(path: Place) -> None:
    if _shows_rows(path):
        raise InputError(
            f"{path} seems to hold rows, but a name that starts with . or _ marks it as no part "
            "of the table. If it is a part, rename it. If not, move it away, or give a pattern "
            "that leaves it out."
        )


def _shows_rows(path: Place) -> bool:
    """Whether the file starts as a table might: packed, with JSON rows, or with even lines."""
    with path.open("rb") as file:
        head = file.read(2**16)
    if head.startswith(_PACKED):
        return True
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if text.startswith((b"{", b"[", b"<")):
        return bool(re.search(rb'^\{ *"|\[\s*\{|<tr\b', text))
    lines = [line for line in text.splitlines()[: -1 if len(head) == 2**16 else None] if line]
    counts = ({line.count(mark) for line in lines[-3:]} for mark in b",;\t|")
    even = any(len(count) == 1 and 0 not in count for count in counts)
    return len(lines) > 1 and (even or b'"' in lines[-1] or b" " not in lines[-1])


def require_plain_files(parts: Collection[Place]) -> None:
    """Refuse parts that a table's log governs, from any folder above, or that a job still owns."""
    homes = {part.resolve().parent for part in parts}
    for folder in sorted({above for home in homes for above in (home, *home.parents)}, key=str):
        if folder.name == "_temporary":
            raise _unfinished(folder.parent, folder.name)
        _refuse_logged_table(folder)
    # A job keeps its _temporary above the folders of its partitions.
    for top in {next(f for f in (home, *home.parents) if "=" not in f.name) for home in homes}:
        if _is_seen((top / "_temporary").is_dir):
            raise _unfinished(top, "_temporary")
    for home in sorted({part.parent for part in parts if "-tid-" in part.name}, key=str):
        _require_committed(home, {part.name for part in parts if part.parent == home})


def _refuse_logged_table(folder: Place) -> None:
    kind = next((kind for log, kind in _LOGS.items() if _is_seen((folder / log).is_dir)), None)
    if _is_seen((log := folder / "metadata").is_dir) and any(
        ".metadata.json" in child.name for child in log.iterdir()
    ):
        kind = "an Iceberg table"
    if _is_seen((folder / ".hoodie_partition_metadata").is_file):
        kind = "a part of a Hudi table"
    if kind:
        raise InputError(
            f"{folder} is {kind}, whose files include deleted rows or uncommitted ones. Export "
            "its current rows to a new folder as plain Parquet, as in Spark with "
            'spark.table("NAME").write.parquet("export"), or read it with query and url_env.'
        )


def _is_seen(exists: Callable[[], bool]) -> bool:
    """Whether something is there. The user may have no right to look above the table's own."""
    try:
        return exists()
    except TransientError:
        raise
    except (PermissionError, TrialsealError):
        return False


def _require_committed(folder: Place, parts: set[str]) -> None:
    """Databricks marks each write as started, then lists the files that it added and removed."""
    markers = {child.name for child in folder.iterdir()}
    dead: set[str] = set()
    for marker in markers:
        job = marker.rpartition("_")[2]
        written = {part for part in parts if f"-tid-{job}-" in part}
        if marker == f"_started_{job}" and written and f"_committed_{job}" not in markers:
            raise _unfinished(folder, f"{min(written)} without _committed_{job}")
        if marker == f"_committed_{job}":
            with (folder / marker).open("rb") as file, suppress(ValueError, KeyError, TypeError):
                commit = json.load(file)
                dead |= (written - set(commit["added"])) | (parts & set(commit["removed"]))
    if dead:
        raise InputError(
            f"{folder / min(dead)} was replaced or never committed, by Databricks' own markers. "
            "Run VACUUM on the folder, or export the table to a new folder."
        )


def _unfinished(folder: Place, sign: str) -> TransientError:
    return TransientError(
        f"{folder} is still being written: it holds {sign}. If the job failed, export the table "
        "again to a new folder."
    )


def folder_columns(path: Place) -> dict[str, str]:
    """The columns that the folders above a file hold for it, in names like country=DE."""
    whole = PurePath(os.path.abspath(path)) if isinstance(path, PurePath) else path  # noqa: PTH100
    names = (name.encode(errors="replace").decode() for name in whole.parts[:-1])
    pairs = (name.partition("=") for name in names if "=" in name)
    return {
        unquote(key): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for key, _, value in pairs
    }
