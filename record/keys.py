"""The signing key, which lives outside the store, and the public keys that auditors trust."""

import logging
import os
import re
from contextlib import suppress
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from platformdirs import user_config_path

from ..schemas.answers import PublicKey
from ..schemas.errors import InputError
from ..schemas.urls import Address, is_within
from .durable import sync_folder, temporary_name, write_new

_log = logging.getLogger(__name__)
_PUBLIC_PEM = re.compile(rb"-----BEGIN PUBLIC KEY-----.*?-----END PUBLIC KEY-----", re.DOTALL)


def signing_key(store: Address) -> Ed25519PrivateKey:
    """From `TRIALSEAL_KEY` (a path, or the PEM text itself), else from the config folder."""
    setting = os.environ.get("TRIALSEAL_KEY", "")
    if "-----BEGIN" in setting:
        return _private_key(setting.encode(), "TRIALSEAL_KEY")
    path = Path(setting).expanduser() if setting else user_config_path("trialseal") / "key.pem"
    if is_within(path, store):
        raise InputError(
            f"{path}: the signing key is inside the store, where whoever can edit a record could "
            "sign it again. Move the key and point TRIALSEAL_KEY at it."
        )
    if not path.exists():
        _create(path)
    return _private_key(_read(path), str(path))


def _create(path: Path) -> None:
    pem = Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    temporary = temporary_name(path)
    try:
        write_new(temporary, pem, mode=0o600)
        # Unlike a rename, a link never replaces the key of a process that got there first.
        with suppress(FileExistsError):
            os.link(temporary, path)
            _log.info("Made a signing key: %s", path)
    finally:
        temporary.unlink(missing_ok=True)
    sync_folder(path.parent)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the key ({error.strerror}). Check the path."
        ) from None


def _private_key(pem: bytes, origin: str) -> Ed25519PrivateKey:
    with suppress(ValueError, TypeError, UnsupportedAlgorithm):
        key = serialization.load_pem_private_key(pem, password=None)
        if isinstance(key, Ed25519PrivateKey):
            return key
    raise InputError(
        f"{origin}: not an Ed25519 key in PEM form without a passphrase. `trialseal key` prints "
        "a public key, and `openssl genpkey -algorithm ed25519` makes a private one."
    )


def public_hex(key: Ed25519PrivateKey) -> str:
    return key.public_key().public_bytes_raw().hex()


def public_pem(key: Ed25519PrivateKey) -> str:
    form = serialization.PublicFormat.SubjectPublicKeyInfo
    return key.public_key().public_bytes(serialization.Encoding.PEM, form).decode()


def trusted_keys(path: Path) -> set[str]:
    """The public keys in a PEM file, in hex. A private key stands for its public half."""
    pem = _read(path)
    with suppress(ValueError, UnsupportedAlgorithm):
        keys = [serialization.load_pem_public_key(block) for block in _PUBLIC_PEM.findall(pem)]
        if public := {k.public_bytes_raw().hex() for k in keys if isinstance(k, Ed25519PublicKey)}:
            return public
    return {public_hex(_private_key(pem, str(path)))}


def public_key(store: Address) -> PublicKey:
    key = signing_key(store)
    return PublicKey(key=public_hex(key), pem=public_pem(key))
