"""A URL's bucket, with retries and plain errors. Keys are whole, from the bucket's top."""

import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from datetime import timedelta
from functools import cache, lru_cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ...schemas.errors import InputError, TransientError, TrialsealError
from ...schemas.urls import split_url
from ..durable import Content
from .environment import cloud_settings, connection_options, require_credentials
from .faults import plain_faults

if TYPE_CHECKING:
    from obstore import ObjectMeta
    from obstore.store import AzureStore, GCSStore, S3Store

    ObjectStore = S3Store | GCSStore | AzureStore

RETRIES = 7
FIRST_PAUSE_SECONDS = 0.1
SILENCE_SECONDS = 30.0

_CREATE_ATTEMPTS = 4
# An upload is silent until it ends, so a larger one gets all the time that it needs.
_QUICK_UPLOAD_BYTES = 2**23
_LONGEST_TRANSFER = timedelta(hours=1)


class BucketClient:
    """`key` is what the URL names within the bucket. Making one sends no request."""

    def __init__(self, url: str) -> None:
        self.scheme, self.bucket, self.key = split_url(url)
        if find_spec("obstore") is None:
            raise InputError(f"{url}: buckets need an extra. Run `pip install 'trialseal[cloud]'`.")
        require_credentials(self.scheme, url)
        self.store = self._store(SILENCE_SECONDS)  # obstore's own, for use inside `faults`

    def url(self, key: str) -> str:
        return f"{self.scheme}://{self.bucket}/{key}".rstrip("/")

    def faults(self, key: str, action: str = "read") -> AbstractContextManager[None]:
        return plain_faults(self.url(key), action)

    def get(self, key: str) -> bytes | None:
        """The object's content, or None if there is no such object."""
        with suppress(FileNotFoundError), self.faults(key):
            return bytes(self.store.get(key).bytes())
        return None

    def head(self, key: str) -> "ObjectMeta | None":
        with suppress(FileNotFoundError), self.faults(key):
            return self.store.head(key)
        return None

    def objects(self, folder: str) -> Iterator["ObjectMeta"]:
        """All under `folder`. A listing can stop early, so it is resumed until it adds nothing."""
        seen: set[str] = set()
        while True:
            with self.faults(folder, "list"):
                listed = self.store.list(folder or None, offset=max(seen, default=None)).collect()
            if not (new := [meta for meta in listed if meta["path"] not in seen]):
                return
            seen.update(meta["path"] for meta in new)
            yield from new

    def first_key(self, folder: str) -> str | None:
        with self.faults(folder, "list"):
            listed = next(iter(self.store.list(folder or None, chunk_size=1)), None)
        return listed[0]["path"] if listed else None

    def folders(self, folder: str) -> list[str]:
        """The names of the folders directly in `folder`."""
        with self.faults(folder, "list"):
            prefixes = self.store.list_with_delimiter(folder or None)["common_prefixes"]
        return [prefix.rpartition("/")[2] for prefix in prefixes]

    def put(self, key: str, content: Content, *, create: bool = False, **options: Any) -> None:
        """Write in one request. With `create`, raise FileExistsError rather than replace."""
        quick = len(content) <= _QUICK_UPLOAD_BYTES
        store = self.store if quick else self._store(_LONGEST_TRANSFER.total_seconds())
        with self.faults(key, "write"):
            mode = "create" if create else "overwrite"
            store.put(key, _as_bytes(content), mode=mode, use_multipart=False, **options)  # type: ignore[arg-type]

    def put_if_absent(self, key: str, content: Content) -> bool:
        """Whether the key holds `content` in the end.

        A write whose reply was lost may have landed, and a conflict may be reported though nothing
        did. So after either, the object itself is asked.
        """
        for attempt in range(_CREATE_ATTEMPTS):
            try:
                self.put(key, content, create=True)
                return True
            except (FileExistsError, TransientError) as error:
                if (stored := self.get(key)) is not None:
                    return stored == _as_bytes(content)
                if isinstance(error, TransientError) and attempt:
                    raise
            time.sleep(FIRST_PAUSE_SECONDS * 2**attempt)
        raise TransientError(f"{self.url(key)}: writes to it keep conflicting. Try again later.")

    def discard(self, keys: list[str]) -> None:
        """Delete what is no longer needed. Nothing depends on it, so a refusal is no fault."""
        with suppress(TrialsealError), self.faults("", "delete"):
            self.store.delete(keys)

    def _store(self, silence: float) -> "ObjectStore":
        if _first_process() != os.getpid():  # obstore's threads are gone, and a request would hang
            raise TrialsealError(
                "A process that was forked after its parent used a bucket cannot use one. Start "
                'it with multiprocessing\'s "spawn" method.'
            )
        patience = RETRIES, FIRST_PAUSE_SECONDS, silence
        return _connect(self.scheme, self.bucket, *patience, cloud_settings())


def _as_bytes(content: Content) -> memoryview:
    """Arrow's buffers hold signed bytes, which obstore refuses and which compare unequal."""
    return memoryview(content).cast("B")


@cache
def _first_process() -> int:
    return os.getpid()


@lru_cache(maxsize=16)
def _connect(
    scheme: str, bucket: str, retries: int, pause: float, silence: float, _settings: object
) -> "ObjectStore":
    from obstore.exceptions import BaseError
    from obstore.store import AzureStore, GCSStore, S3Store

    options: dict[str, Any] = {
        "client_options": {
            **connection_options(scheme),
            "timeout": _LONGEST_TRANSFER,
            "read_timeout": timedelta(seconds=silence),
        },
        "retry_config": {
            "max_retries": retries,
            "retry_timeout": timedelta(minutes=1),
            "backoff": {
                "init_backoff": timedelta(seconds=pause),
                "max_backoff": timedelta(seconds=50 * pause),
            },
        },
    }
    try:
        if scheme == "s3":  # Object Lock refuses a write that has no checksum.
            return S3Store(bucket, checksum_algorithm="SHA256", **options)
        return GCSStore(bucket, **options) if scheme == "gs" else AzureStore(bucket, **options)
    except (BaseError, ValueError, OSError):  # Its text may quote a secret.
        raise InputError(
            f"{scheme}://{bucket}: the cloud's environment variables are incomplete or malformed. "
            "Check the credentials, the account's name and the endpoint."
        ) from None
