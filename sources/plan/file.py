"""Read a plan from TOML, and split what is registered from where the tables are."""

import codecs
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ...record.plan_rules import check_plan
from ...schemas.errors import InputError
from ...schemas.locations import Location, Locations, PlanFile, ReportOptions, WaveOptions
from ...schemas.plan import Plan
from ...schemas.urls import is_bucket_url
from ...summaries.registry import check_statistics
from ..formats import limits
from ..formats.encoding import decode
from .faults import Fault, Key, describe, syntax_fault, translate

Model = TypeVar("Model", bound=BaseModel)
_CONNECTION = re.compile(r"^[A-Za-z][\w+.:-]+://|(^|[; ])(password|pwd)\s*=", re.IGNORECASE)
# Notepad's "ANSI" is Western only on some machines. Read as Western, other scripts come out as
# runs of accents or as signs inside words, and UTF-8 with one stray byte as pairs like "Ã©".
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\ufffd|[a-z][³¹¿¥£][a-z]|[ÂÃÄÅ][^\x00-\x7fÀ-ÿ]")
_VARIABLE = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def load_plan(path: Path, is_registered: Callable[[str], bool] = lambda _: False) -> PlanFile:
    """Read a plan's file, or raise InputError with all its problems, each with its line.

    A plan whose id is registered answers to the stored plan, not to the rules for new ones.
    """
    path = Path(path).absolute()
    text = _read(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(syntax_fault(path, text, error)) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} is not a plan: it nests too deeply or holds a huge number."
        ) from None
    faults: list[Fault] = []
    if document.pop("method_versions", None) is not None:
        faults.append(Fault(("method_versions",), "is set by registration; remove it"))
    places = {}
    for section in ("units", "outcomes"):
        if isinstance(given := document.get(section), dict):
            keys = {key: given.pop(key) for key in Location.model_fields if key in given}
            _check_location(keys, section, path.parent, faults)
            places[section] = _validate(Location, keys, (section,), faults)
    options = document.pop("report", {})
    if isinstance(options, dict):
        for key in ("logo", "certificate"):
            _resolve(options, ("report", key), path.parent, faults)
        _check_variable(options, ("report", "passphrase_env"), "the passphrase", faults)
    report = _validate(ReportOptions, options, ("report",), faults)
    schedule = document.pop("waves", {})
    if isinstance(schedule, dict) and "://" not in str(schedule.get("out")):
        _resolve(schedule, ("waves", "out"), path.parent, faults)
    waves = _validate(WaveOptions, schedule, ("waves",), faults)
    plan = _validate(Plan, document, (), faults)
    if schedule and plan and plan.enrolment != "waves":
        message = 'needs roster = "open" and no arm in [units]; or remove this section'
        faults.append(Fault(("waves",), message))
    if plan and not is_registered(plan.id):
        try:
            check_plan(plan)
            check_statistics(plan)
        except ValueError as error:
            faults.append(Fault((), str(error)))
    units = places.get("units")
    if faults or plan is None or units is None or report is None or waves is None:
        raise InputError(describe(path, text, faults))
    return PlanFile(
        path,
        plan,
        Locations(
            units=units,
            outcomes=places.get("outcomes"),
            report=report,
            folder=path.parent,
            waves=waves,
        ),
    )


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.PLAN_BYTES + 1)
    except OSError as error:
        hint = "Check the path, or write a plan with trialseal init."
        if os.path.isfile(f"{path}.txt"):  # noqa: PTH113 - Path.is_file raises on a name too long
            hint = f"There is a {path.name}.txt: remove the .txt that Notepad added."
        raise InputError(f"The plan {path} cannot be read: {error.strerror}. {hint}") from None
    if len(data) > limits.PLAN_BYTES or path.suffix.lower() in (".csv", ".xlsx", ".parquet"):
        raise InputError(
            f"{path} is a table, or too large for a plan. Give the plan's TOML file; "
            "trialseal init writes one from a table."
        )
    decoded = decode(data, str(path))
    text = re.sub(r"\r+\n|\r", "\n", decoded.utf8.decode())
    if decoded.guessed and (odd := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(
            f"{path}, line {line}: the plan is in a code page that cannot be told for certain. "
            "Save it with the encoding UTF-8."
        )
    return text


def _validate(model: type[Model], given: object, key: Key, faults: list[Fault]) -> Model | None:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults += translate(error, key)
        return None


def _check_location(keys: dict[str, Any], section: str, folder: Path, faults: list[Fault]) -> None:
    def refuse(key: str, message: str) -> None:
        faults.append(Fault((section, key), message))
        del keys[key]

    sources = given if isinstance(given := keys.get("source"), list) else [given]
    paths = [source for source in sources if isinstance(source, str) and not is_bucket_url(source)]
    if any(map(_CONNECTION.search, paths)):
        refuse(
            "source",
            "looks like a URL or a connection string, which must not stand in a plan; name a file "
            "or a bucket (s3://, gs://, az://), or put the database's URL in an environment "
            'variable and give url_env = "NAME" with query = "SELECT ..."',
        )
    _resolve(keys, (section, "source"), folder, faults)
    _check_variable(keys, (section, "url_env"), "the database's URL", faults)
    if isinstance(encoding := keys.get("encoding"), str):
        try:
            "a".encode(encoding)
            keys["encoding"] = codecs.lookup(encoding).name
        except (LookupError, ValueError):
            refuse("encoding", 'is not a known encoding; use a name such as "utf-8" or "cp1252"')
    if keys.get("separator") in ("\\t", "tab"):
        keys["separator"] = "\t"
    if keys.get("separator") in ('"', "\n", "\r", "\0"):
        refuse("separator", 'cannot separate cells; use one such as "," or ";"')
    if isinstance(mark := keys.get("thousands"), str) and (
        mark == keys.get("decimal") or mark.isalnum() or mark in ("+", "-")
    ):
        refuse("thousands", 'must differ from decimal, and be a mark such as ",", "." or " "')


def _resolve(keys: dict[str, Any], key: tuple[str, str], folder: Path, faults: list[Fault]) -> None:
    if isinstance(given := keys.get(key[1]), list):
        keys[key[1]] = [_path(text, key, folder, faults) for text in given]
    elif given is not None:
        keys[key[1]] = _path(given, key, folder, faults)


def _path(text: object, key: Key, folder: Path, faults: list[Fault]) -> object:
    if not isinstance(text, str) or (key[-1] == "source" and is_bucket_url(text)):
        return text
    try:
        if not text.strip():
            raise RuntimeError
        path = folder / Path(text).expanduser()
    except (RuntimeError, ValueError):
        faults.append(Fault(key, "is not a path; give the file's place from the plan's folder"))
        return text
    if re.search(r"[\x00-\x1f]", text):
        message = r"holds a backslash that TOML read as an escape (\t, \n); write the path with /"
        faults.append(Fault(key, message))
    elif "\\" in text and not re.match(r"[A-Za-z]:|\\\\", text):
        # A relative path typed on Windows serves on a Linux worker too.
        return folder / text.replace("\\", "/")
    return path


def _check_variable(
    keys: dict[str, Any], key: tuple[str, str], secret: str, faults: list[Fault]
) -> None:
    if isinstance(name := keys.get(key[1]), str) and not _VARIABLE.fullmatch(name):
        message = (
            "must be the name of an environment variable (letters, digits and _, with no $); "
            f"put {secret} in the variable, never in the plan"
        )
        faults.append(Fault(key, message))
