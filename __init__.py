"""From a randomized experiment to a sealed report. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api import analyze, assign, export, look, read_assignment, register, stop, verify
    from .schemas.errors import InputError, TrialsealError
    from .stats.effect import Interval, effect_intervals
    from .stats.size.sample_size import sample_size

__all__ = [
    "InputError",
    "Interval",
    "TrialsealError",
    "analyze",
    "assign",
    "effect_intervals",
    "export",
    "look",
    "read_assignment",
    "register",
    "sample_size",
    "stop",
    "verify",
]

# Loaded on first use, so that `import trialseal` and `--help` stay quick.
_HOMES = {
    "InputError": ".schemas.errors",
    "Interval": ".stats.effect",
    "TrialsealError": ".schemas.errors",
    "analyze": ".api",
    "assign": ".api",
    "effect_intervals": ".stats.effect",
    "export": ".api",
    "read_assignment": ".api",
    "register": ".api",
    "sample_size": ".stats.size.sample_size",
    "look": ".api",
    "stop": ".api",
    "verify": ".api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
