"""A file in a bucket, for code that reads and writes files on disk."""

import mimetypes
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ...schemas.errors import InputError
from ...schemas.urls import Address
from ..durable import Content
from .client import BucketClient


@contextmanager
def as_file(address: Address) -> Iterator[Path]:
    """A path as it is. For a URL, a copy of the object, which is uploaded if it was replaced."""
    if isinstance(address, Path):
        yield address
        return
    client = BucketClient(address)
    if not client.key:
        raise InputError(f"{address}: this is a bucket. Add a file's name.")
    with TemporaryDirectory(prefix="trialseal-") as scratch:
        path = Path(scratch, client.key.rpartition("/")[2])
        if (content := client.get(client.key)) is not None:
            path.write_bytes(content)
        try:
            yield path
        except InputError as error:
            if str(path) not in str(error):
                raise
            raise InputError(str(error).replace(str(path), address)) from None
        if path.exists() and (written := path.read_bytes()) != content:
            upload(client, client.key, written)


def upload(client: BucketClient, key: str, content: Content) -> None:
    """Write a file for people, with the type that a browser needs to show it."""
    kind = mimetypes.guess_type(key)[0] or "application/octet-stream"
    client.put(key, content, attributes={"Content-Type": kind})
