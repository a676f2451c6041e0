"""URLs of buckets: `s3://BUCKET/KEY`, `gs://BUCKET/KEY` and `az://CONTAINER/KEY`."""

import re
from os import PathLike
from pathlib import Path
from typing import Annotated, NamedTuple, TypeGuard

from pydantic import Field

from .errors import InputError

_START = r"^(s3|gs|az)://"
_URL = re.compile(rf"{_START}([a-z0-9][a-z0-9._-]*)(?:/(.*))?", re.DOTALL)
_QUERY = re.compile(r"\?[\w-]+=")  # a lone question mark is a pattern's

# Where a store or a file is: a bucket's URL as text, or else a path.
Address = Annotated[Annotated[str, Field(pattern=_START)] | Path, Field(union_mode="left_to_right")]


class BucketUrl(NamedTuple):
    scheme: str
    bucket: str
    key: str


def is_bucket_url(given: object) -> TypeGuard[str]:
    return isinstance(given, str) and re.match(_START, given) is not None


def split_url(url: str) -> BucketUrl:
    """Raises InputError without quoting the URL, since a wrong one may hold a secret."""
    parts = _URL.fullmatch(url)
    if parts is None or _QUERY.search(url):
        raise InputError(
            "A bucket's URL is s3://BUCKET/KEY, gs://BUCKET/KEY or az://CONTAINER/KEY, with no "
            "login and no query. Put credentials in the cloud's usual environment variables."
        )
    key = (parts[3] or "").removesuffix("/")
    if key and (not key.isprintable() or {"", ".", ".."} & set(key.split("/"))):
        raise InputError(f"{url!r}: a part of its key is empty, a dot or unprintable. Correct it.")
    return BucketUrl(parts[1], parts[2], key)


def address_of(given: str | PathLike[str]) -> Address:
    """A bucket's URL in one spelling, or an absolute path. Any other URL is refused."""
    if is_bucket_url(given):
        return "{}://{}/{}".format(*split_url(given)).rstrip("/")
    if "://" in str(given):  # not quoted, since a database's URL holds its password
        raise InputError(
            "Of URLs, only s3://, gs:// and az:// can stand for a file. To read from a database, "
            "give query and url_env in the plan, which keeps the password out of the record."
        )
    return Path(given).expanduser().absolute()


def is_within(inner: Address, outer: Address) -> bool:
    """Whether `inner` is `outer`, or lies under it."""
    if isinstance(inner, Path) and isinstance(outer, Path):
        return inner.resolve().is_relative_to(outer.resolve())
    return f"{inner}/".startswith(f"{outer}/")


def parent_of(address: Address) -> Address:
    return address.resolve().parent if isinstance(address, Path) else address.rpartition("/")[0]


def as_url(address: Address) -> str:
    return address.as_uri() if isinstance(address, Path) else address
