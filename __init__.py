"""From a randomized experiment to a sealed report. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api import (
        analyze,
        approve,
        assign,
        copy_report,
        export,
        look,
        publish,
        read_assignment,
        register,
        stop,
        verify,
    )
    from .schemas.answers import Analysis, Assigned, Exported, Registered
    from .schemas.attestations import Approved, ReportCopy
    from .schemas.errors import InputError, TrialsealError
    from .schemas.register import Published
    from .schemas.results import Comparison, SubgroupComparison
    from .schemas.verification import Verification
    from .stats.effect import EffectIntervals, Interval, effect_intervals
    from .stats.size.answer import Needed, SampleSize
    from .stats.size.sample_size import sample_size

__all__ = [
    "Analysis",
    "Approved",
    "Assigned",
    "Comparison",
    "EffectIntervals",
    "Exported",
    "InputError",
    "Interval",
    "Needed",
    "Published",
    "Registered",
    "ReportCopy",
    "SampleSize",
    "SubgroupComparison",
    "TrialsealError",
    "Verification",
    "analyze",
    "approve",
    "assign",
    "copy_report",
    "effect_intervals",
    "export",
    "look",
    "publish",
    "read_assignment",
    "register",
    "sample_size",
    "stop",
    "verify",
]

# Loaded on first use, so that `import trialseal` and `--help` stay quick. The rest is in `api`.
_HOMES = {
    "InputError": ".schemas.errors",
    "TrialsealError": ".schemas.errors",
    "Comparison": ".schemas.results",
    "SubgroupComparison": ".schemas.results",
    "EffectIntervals": ".stats.effect",
    "Interval": ".stats.effect",
    "effect_intervals": ".stats.effect",
    "Needed": ".stats.size.answer",
    "SampleSize": ".stats.size.answer",
    "sample_size": ".stats.size.sample_size",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, ".api"), __name__), name)


def __dir__() -> list[str]:
    return __all__
