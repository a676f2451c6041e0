"""Child processes that stop when told, with all their own children, and never outlive us."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

_PATIENCE_SECONDS = 20


@contextmanager
def child(
    module: str, *arguments: str, stdout: IO[bytes] | int, stderr: IO[bytes] | None = None
) -> Iterator["subprocess.Popen[bytes]"]:
    """In a session of its own, so that Ctrl-C reaches us alone and we choose the order."""
    process = subprocess.Popen(
        [sys.executable, "-m", f"{__package__}.{module}", *arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        # Nothing in the user's directory may shadow a module, here or in a flow run.
        env={**os.environ, "PYTHONSAFEPATH": "1"},
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE_SECONDS)
            _kill_group(process.pid)


def end_with_parent() -> None:
    """For the child. Its standard input closes when the parent dies, even by SIGKILL."""
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(lifeline, 1)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_PATIENCE_SECONDS)
        _kill_group(os.getpid())

    threading.Thread(target=watch, daemon=True).start()


def _kill_group(leader: int) -> None:
    with suppress(OSError):  # The group is gone once all its members are.
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)
