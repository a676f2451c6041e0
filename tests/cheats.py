"""What the tests of ways to cheat share."""

import json
from functools import cache

from forgery import failed, rebuild, script_passes
from trialseal.audit import standalone

# Ed25519 in plain Python is most of the script's time, and forgeries leave most entries alone.
standalone.is_signed = cache(standalone.is_signed)


def assert_caught(record, check, saying, receipt=None):
    assert saying in failed(record, receipt=receipt or [])[check]
    assert not script_passes(record, receipt)


def assert_passes(record, receipt=None):
    assert failed(record, receipt=receipt or []) == {}
    assert script_passes(record, receipt)


def append_entry(record, folder, **fields):
    """Move an entry's folder to the end of a ledger, and sign it there. Its name gives its kind."""
    number = len(list(record.iterdir())) + 1
    kind = folder.name.partition("-")[2]
    folder.rename(record / f"{number:04d}-{kind}")
    rebuild(record, start=number, number=number, kind=kind, **fields)


def remove_key(path, key):
    document = json.loads(path.read_bytes())
    del document[key]
    path.write_text(json.dumps(document))
