"""A record as a BagIt bag (RFC 8493): the record is `data/`, and the rest helps an auditor."""

import hashlib
import os
import zipfile
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..record import names
from ..record.backends.backend import Place
from ..record.backends.folder import on_disk
from ..record.entry import file_sha256, open_file, sha256
from ..record.ledger import Record
from ..schemas.errors import RecordError

DECLARATION = "bagit.txt"
MANIFEST = "manifest-sha256.txt"
TAG_MANIFEST = "tagmanifest-sha256.txt"
INFO = "bag-info.txt"
SCRIPT = "verify.py"
README = "README.txt"
PAYLOAD = "data"
CHUNK = 2**20

# Digests of the script and the README as earlier releases shipped them. Whoever changes either
# after a release adds its old digest here, so that old bundles still verify.
SHIPPED_EARLIER: dict[str, set[str]] = {
    SCRIPT: {
        "703bae0f0cebdc250214d4db3645ba58d067e9002b32c2f9b6138702361af1ac",
        "df3be933a650e7aad1db3fbb1931f4f2f5568f100e89e575750773c998988999",
    },
    README: {"03b28ab414485b2aa3da9dc4cf3b26240115915453cd2ccb4417e8c63f1540da"},
}

_README = """\
This is the record of one randomized experiment, exported by trialseal as a BagIt bag (RFC 8493).

data/ holds the ledger: one numbered folder for each step, with a signed entry.json and the files
that it lists. The current report is report.pdf in the last folder named NNNN-sealed.
The record holds every unit's id and outcomes. Keep it as you would the data itself.

To check it, install trialseal from a source that you trust, and run:

    trialseal verify BUNDLE --receipt RECEIPT --key PUBLIC.pem --pdf REPORT.pdf

To check it with a second implementation, which needs only Python 3.11 or later, run this here:

    python3 -I verify.py --receipt RECEIPT

verify.py came with the bundle and is not signed, so read it before you run it. `trialseal verify`
never runs it, but tells you whether it is the script that trialseal ships.

Use receipts that you or a witness kept at the time. Whoever holds a signing key can rebuild a
whole ledger, and only an earlier receipt shows that. Then compare by eye:

- the recomputed intervals and verdicts with those in the report;
- the witness's value, if there is one, with what the witness says it gave.

No check can show that the outcomes are true, that the arms were delivered as assigned, or that
the signer's clock was right. docs/record.md and docs/format.md in trialseal's source say more.

If data/timestamps/ is there, an outside authority has vouched for dates: add --tsa-root ROOT.pem
to `trialseal verify`. Folders named NNNN-approved hold copies of a report that people have signed:
add --signer-root ROOT.pem to check who they are. verify.py checks neither.

To render a report of your own from the recomputed results, run:

    trialseal report BUNDLE --out copy.pdf
"""


class Payload(NamedTuple):
    place: Place
    size: int
    digest: str


def _aids() -> dict[str, bytes]:
    # As text, so that a checkout's line endings make no difference.
    script = (resources.files(__package__) / "standalone.py").read_text(encoding="utf-8")
    return {README: _README.encode(), SCRIPT: script.encode()}


def _manifest(digests: Mapping[str, str]) -> bytes:
    return "".join(f"{digests[name]}  {name}\n" for name in sorted(digests)).encode()


def _tag_files(payload: Mapping[str, str], size: int, aids: Mapping[str, str]) -> dict[str, bytes]:
    """BagIt's own files. A check writes them again from the others, and parses nothing."""
    tags = {
        DECLARATION: b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
        INFO: f"Payload-Oxum: {size}.{len(payload)}\n".encode(),
        MANIFEST: _manifest(payload),
    }
    digests = {name: sha256(content) for name, content in tags.items()}
    return tags | {TAG_MANIFEST: _manifest({**digests, **aids})}


def bag_contents(record: Record) -> dict[str, bytes | Payload]:
    """Each file of the bag: its bytes, or where the record has it."""
    digests = {
        f"{stored.name}/{name}": digest
        for stored in record.entries
        for name, digest in {names.ENTRY: stored.hash, **stored.entry.files}.items()
    }
    items = record.folder.listing()
    if lacking := digests.keys() - items.keys():
        raise RecordError(f"{record.folder / min(lacking)}: it is not listed. Verify the record.")
    for stored in record.entries:
        if (token := f"{names.TIMESTAMPS}/{names.timestamp_file(stored.number)}") in items:
            digests[token] = file_sha256(record.folder / token)
    payload = {
        f"{PAYLOAD}/{key}": Payload(record.folder / key, items[key].size, digest)
        for key, digest in digests.items()
    }
    aids = _aids()
    tags = _tag_files(
        {name: file.digest for name, file in payload.items()},
        sum(file.size for file in payload.values()),
        {name: sha256(content) for name, content in aids.items()},
    )
    return {**tags, **aids, **payload}


def write_zip(file: BinaryIO, top: str, contents: Mapping[str, bytes | Payload]) -> None:
    """Zip a bag with no dates or owners, so that one record gives one bundle."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in contents.items():
            member = zipfile.ZipInfo(f"{top}/{name}")
            member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o100644 << 16
            if isinstance(content, bytes):
                archive.writestr(member, content)
                continue
            member.file_size, digest = content.size, hashlib.sha256()
            with open_file(content.place) as source, archive.open(member, "w") as target:
                while chunk := source.read(CHUNK):
                    digest.update(chunk)
                    target.write(chunk)
            if digest.hexdigest() != content.digest:
                raise RecordError(f"{content.place}: it changed during the export. Verify it.")


def is_bag(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in (DECLARATION, MANIFEST, TAG_MANIFEST))


def damaged(name: str, cause: str) -> RecordError:
    return RecordError(f"{name!r:.200}: {cause}. Ask for the bundle again.")


def _plain_files(bag: Path) -> Iterator[str]:
    for name, item in on_disk(bag).listing().items():
        if item.kind == "other":
            raise damaged(name, "it is a link or a device, and a bundle holds none")
        if not (name.isascii() and name.isprintable()):
            raise damaged(name, "the format does not allow its name")
        if item.kind == "file":
            yield name
        elif PAYLOAD not in (name, name.rpartition("/")[0]):
            raise damaged(name, "a bundle holds no such folder")


def check_bag(bag: Path) -> str:
    """Raises RecordError unless the bag is complete and valid. Returns the finding."""
    digests = {name: file_sha256(on_disk(bag / name)) for name in _plain_files(bag)}
    payload = {name: digest for name, digest in digests.items() if name.startswith(f"{PAYLOAD}/")}
    aids = {name: digests.get(name, "") for name in SHIPPED_EARLIER}
    tags = _tag_files(payload, sum((bag / name).stat().st_size for name in payload), aids)
    for name in sorted(digests.keys() ^ {*payload, *aids, *tags}):
        raise damaged(name, "a bundle holds no such file" if name in digests else "it is missing")
    for name in (MANIFEST, DECLARATION, INFO, TAG_MANIFEST):
        if digests[name] != sha256(tags[name]):
            raise _first_difference(bag / name, tags[name])
    return f"Its {len(digests)} files are as its manifests list them."


def _first_difference(path: Path, expected: bytes) -> RecordError:
    with path.open("rb") as file:
        lines = {*file.read(len(expected) + CHUNK).splitlines()} ^ {*expected.splitlines()}
    if path.name in (MANIFEST, TAG_MANIFEST) and lines:
        name = min(lines).partition(b"  ")[2].decode(errors="replace")
        return damaged(name, f"it was changed, added or removed since {path.name} was written")
    return damaged(path.name, "it was edited")


def check_aids(bag: Path) -> str:
    """Check the script and the README: no signature covers them, yet an auditor acts on both."""
    for name, earlier in SHIPPED_EARLIER.items():
        if file_sha256(on_disk(bag / name)) not in {sha256(_aids()[name]), *earlier}:
            raise RecordError(
                f"{name} is not one that this or an earlier release shipped, so do not run or "
                "follow it. If a later release made the bundle, upgrade trialseal."
            )
    return f"{SCRIPT} and {README} are as trialseal ships them. Nothing was run."
