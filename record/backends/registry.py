"""The back ends, by the scheme of a store's URL. A folder has none."""

from collections.abc import Callable

from ...schemas.errors import InputError
from .backend import Backend
from .folder import Folder

BACKENDS: dict[str, Callable[[str], Backend]] = {
    "": Folder,
}


def backend_at(address: str) -> Backend:
    scheme = address.partition("://")[0] if "://" in address else ""
    if scheme not in BACKENDS:  # The URL is not quoted, since it may hold a password.
        raise InputError("No store can be kept at such a URL. Give --store a folder.")
    return BACKENDS[scheme](address)
