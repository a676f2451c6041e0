"""What tests need from the system. `make test` installs these where it can."""

import ctypes.util
import os
import shutil
import subprocess

import pytest

from postgres_server import find_binaries


def browser():
    return shutil.which("chromium") or shutil.which("google-chrome")


def has_font(family):
    if not shutil.which("fc-list"):
        return False
    return subprocess.run(["fc-list", "--quiet", family]).returncode == 0


IS_INSTALLED = {
    "Chromium": lambda: browser() and shutil.which("chromedriver"),
    "DejaVu Sans": lambda: has_font("DejaVu Sans"),
    "Liberation Sans": lambda: has_font("Liberation Sans"),
    "HarfBuzz-Subset": lambda: ctypes.util.find_library("harfbuzz-subset"),
    "NSS tools": lambda: shutil.which("certutil"),
    "OpenSSL": lambda: shutil.which("openssl"),
    "Poppler": lambda: shutil.which("pdftotext"),
    "PostgreSQL": find_binaries,
    "qpdf": lambda: shutil.which("qpdf"),
}


def require(*tools):
    """Skip the calling test if a tool is missing. In CI, where nothing may skip unseen, fail it."""
    if missing := [tool for tool in tools if not IS_INSTALLED[tool]()]:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"not installed: {', '.join(missing)} (see scripts/ensure-test-tools.sh)")
