"""What someone who holds the signing key can do to a record, and both verifiers' answers."""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import trialseal
from trialseal.audit import standalone
from trialseal.record.envelope import Envelope
from trialseal.record.keys import signing_key


def entry_of(folder):
    return json.loads(Envelope.parse((folder / "entry.json").read_bytes()).payload)


def sign(folder, entry, key=None):
    key = key or signing_key(Path(os.environ["TRIALSEAL_STORE"]))
    entry = {**entry, "key": key.public_key().public_bytes_raw().hex()}
    (folder / "entry.json").write_bytes(Envelope.signed(json.dumps(entry).encode(), key).to_bytes())


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def rebuild(record, start=1, key=None, **fields):
    """Sign the entries from `start` on again, over whatever their folders now hold."""
    folders = sorted(record.glob("[0-9]*"))
    for place, folder in enumerate(folders[start - 1 :], start=start - 1):
        files = {path.name: digest(path) for path in folder.iterdir() if path.name != "entry.json"}
        previous = digest(folders[place - 1] / "entry.json") if place else None
        sign(folder, {**entry_of(folder), "files": files, "previous": previous, **fields}, key)


def set_in(path, place, value):
    """Set one value in a JSON file. `place` is dotted, as in results.0.lower."""
    document = inner = json.loads(path.read_bytes())
    *outer, last = (int(part) if part.isdigit() else part for part in place.split("."))
    for part in outer:
        inner = inner[part]
    inner[last] = value(inner[last]) if callable(value) else value
    path.write_text(json.dumps(document))


def failed(target, **options):
    """The checks that `verify` fails, with what it says of each."""
    found = trialseal.verify(target, **options)
    failures = {check.name: check.detail for check in found.checks if check.status == "failed"}
    assert found.ok == (not failures)
    return failures


def script_passes(folder, receipt=None):
    return standalone.main([str(folder), *(["--receipt", receipt] if receipt else [])]) == 0


def run_script(script, *words):
    """With no site-packages and no path but the standard library's."""
    command = [sys.executable, "-I", "-S", script, *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)
