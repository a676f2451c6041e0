"""Loads WeasyPrint, or says how to install Pango, the system library that it needs."""

import contextlib
import io
import platform
import sys
import warnings
from types import ModuleType

from ...schemas.errors import TrialsealError

_APT = (
    "sudo apt-get update && "
    "sudo apt-get install -y libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-liberation"
)
_INSTALL_PANGO = {
    "darwin": "brew install pango",
    "win32": "pacman -S mingw-w64-ucrt-x86_64-pango (in an MSYS2 shell)",
    "debian": _APT,
    "ubuntu": _APT,
    "fedora": "sudo dnf install -y pango liberation-sans-fonts",
    "alpine": "sudo apk add pango harfbuzz-subset font-liberation",
    "arch": "sudo pacman -S pango ttf-liberation",
    "suse": "sudo zypper install -y libpango-1_0-0 liberation-fonts",
}


def pango_install_command() -> str:
    systems: list[str] = [sys.platform]
    with contextlib.suppress(OSError):
        release = platform.freedesktop_os_release()
        systems += [release["ID"], *release.get("ID_LIKE", "").split()]
    known = (_INSTALL_PANGO[system] for system in systems if system in _INSTALL_PANGO)
    return next(known, "conda install -c conda-forge pango")


def import_weasyprint() -> ModuleType:
    if "weasyprint" in sys.modules:
        return sys.modules["weasyprint"]
    try:
        # WeasyPrint prints its own advice, which would spoil --json output.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import weasyprint  # noqa: F401
    except OSError as error:
        raise TrialsealError(
            "cannot make the PDF: the system library Pango is missing. "
            f"Install it, then run the same command again:\n  {pango_install_command()}"
        ) from error
    return sys.modules["weasyprint"]
