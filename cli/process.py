"""Settings for speed that affect a whole process. The command owns its own; a library does not."""

import ctypes
import gc
import sys

# The options of glibc's mallopt, from malloc.h.
_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8


def tune_process() -> None:
    # Imports and page layout make millions of objects that live to the end, and Python's
    # default would search them for cycles over and over, and once more at exit.
    gc.set_threshold(1_000_000)
    # pandera loads this testing library if it is installed, which takes half a second.
    sys.modules.setdefault("hypothesis", None)  # type: ignore[arg-type]
    _reuse_freed_memory()


def _reuse_freed_memory() -> None:
    """Keeps freed arrays for reuse: with millions of units, clearing new pages takes seconds."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_MAX, 0)
        mallopt(_TRIM_THRESHOLD, -1)
        mallopt(_ARENA_MAX, 1)  # Threads' own arenas cannot hold large arrays.
