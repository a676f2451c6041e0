"""A cloud's environment variables, which are checked before any request is made.

Without credentials, a client would ask the machine's metadata address, and fail only slowly.
"""

import os
from pathlib import Path

from ...schemas.errors import InputError

MACHINE_IDENTITY = "TRIALSEAL_MACHINE_IDENTITY"

# For each scheme, the sets of variables of which any one is enough. The first is the usual one.
_WAYS = {
    "s3": (
        ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"),
        ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"),
        ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",),
        ("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"),
        ("AWS_SKIP_SIGNATURE",),
    ),
    "gs": (
        ("GOOGLE_APPLICATION_CREDENTIALS",),
        ("GOOGLE_SERVICE_ACCOUNT",),
        ("GOOGLE_SERVICE_ACCOUNT_PATH",),
        ("GOOGLE_SERVICE_ACCOUNT_KEY",),
        ("GOOGLE_SKIP_SIGNATURE",),
    ),
    "az": (
        ("AZURE_STORAGE_ACCOUNT_NAME", "AZURE_STORAGE_ACCOUNT_KEY"),
        ("AZURE_STORAGE_ACCOUNT_NAME", "AZURE_STORAGE_ACCESS_KEY"),
        ("AZURE_STORAGE_ACCOUNT_NAME", "AZURE_STORAGE_SAS_KEY"),
        ("AZURE_STORAGE_ACCOUNT_NAME", "AZURE_STORAGE_SAS_TOKEN"),
        ("AZURE_STORAGE_ACCOUNT_NAME", "AZURE_STORAGE_TOKEN"),
        ("AZURE_CLIENT_ID", "AZURE_TENANT_ID", "AZURE_CLIENT_SECRET"),
        ("AZURE_CLIENT_ID", "AZURE_TENANT_ID", "AZURE_FEDERATED_TOKEN_FILE"),
        ("AZURE_USE_AZURE_CLI",),
    ),
}
_PREFIXES = {"s3": "AWS_", "gs": "GOOGLE_", "az": "AZURE_"}
_CONNECTION_OPTIONS = ("allow_http", "proxy_url", "proxy_ca_certificate", "proxy_excludes")
_GCLOUD_LOGIN = "~/.config/gcloud/application_default_credentials.json"


def require_credentials(scheme: str, url: str) -> None:
    if any(all(map(_is_set, way)) for way in (*_WAYS[scheme], (MACHINE_IDENTITY,))):
        return
    if scheme == "gs" and Path(_GCLOUD_LOGIN).expanduser().is_file():
        return
    raise InputError(
        f"{url}: no credentials are set. Set {' and '.join(_WAYS[scheme][0])}. On a cloud machine "
        f"that has an identity of its own, set {MACHINE_IDENTITY}=1."
    )


def cloud_settings() -> tuple[tuple[str, str], ...]:
    """The variables that a client reads when it is made."""
    prefixes = tuple(_PREFIXES.values())
    return tuple(sorted(item for item in os.environ.items() if item[0].startswith(prefixes)))


def connection_options(scheme: str) -> dict[str, str]:
    """obstore stops reading these from the environment once it is given any option of its own."""
    variables = {name: f"{_PREFIXES[scheme]}{name.upper()}" for name in _CONNECTION_OPTIONS}
    return {name: os.environ[key] for name, key in variables.items() if os.environ.get(key)}


def _is_set(name: str) -> bool:
    return os.environ.get(name, "").strip().lower() not in ("", "0", "false", "no", "off", "n")
