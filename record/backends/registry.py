"""The back ends, by the scheme of a store's URL. A folder has none."""

from collections.abc import Callable

from ...schemas.errors import InputError
from .backend import Backend
from .bucket import Bucket
from .folder import Folder

BACKENDS: dict[str, Callable[[str], Backend]] = {
    "": Folder,
    "s3": Bucket,
    "gs": Bucket,
    "az": Bucket,
}


def backend_at(address: str) -> Backend:
    scheme = address.partition("://")[0] if "://" in address else ""
    if scheme not in BACKENDS:  # The URL is not quoted, since it may hold a password.
        known = ", ".join(f"{name}://" for name in BACKENDS if name)
        raise InputError(f"Give --store a folder, or a URL that starts with one of {known}.")
    return BACKENDS[scheme](address)
