"""A status line for long reads, drawn only on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

DELAY_SECONDS = 1.0
_show: ContextVar[Callable[[str], None]] = ContextVar("show", default=lambda _: None)


def stage(text: str) -> None:
    """Say how far the current read has come."""
    _show.get()(text)


@contextmanager
def progress(title: str) -> Iterator[None]:
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    status = Console(stderr=True).status(f"{title}: opening", spinner="line")
    token = _show.set(lambda text: status.update(f"{title}: {text}"))
    timer = threading.Timer(DELAY_SECONDS, status.start)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        status.stop()
        _show.reset(token)
