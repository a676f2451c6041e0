"""A throw-away PostgreSQL server on a free loopback port, for tests and benchmarks."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def find_binaries() -> Path | None:
    """The folder of initdb and pg_ctl: on PATH, or where Debian keeps its newest version."""
    if initdb := shutil.which("initdb"):
        return Path(initdb).resolve().parent
    found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    newest = max(found, key=lambda path: float(path.parts[-3]), default=None)
    return newest and newest.parent


@contextmanager
def postgres_server() -> Iterator[str]:
    """Yield a superuser's URL, postgresql://user:password@127.0.0.1:port/postgres."""
    binaries = find_binaries()
    if binaries is None:
        raise RuntimeError("PostgreSQL is not installed: initdb was not found")
    owner = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
    password = secrets.token_hex(12)
    with tempfile.TemporaryDirectory(prefix="trialseal-postgres-") as name:
        folder = Path(name)
        data, log, password_file = folder / "data", folder / "log", folder / "password"
        password_file.write_text(password)
        if owner:
            for path in (folder, password_file):
                shutil.chown(path, owner)

        def run(program: str, *arguments: object) -> None:
            command = [str(part) for part in (binaries / program, "-D", data, *arguments)]
            done = subprocess.run(command, user=owner, cwd=folder, capture_output=True, text=True)
            if done.returncode:
                logged = log.read_text() if log.exists() else ""
                raise RuntimeError(f"{program} failed:\n{done.stderr}{logged}")

        run(
            "initdb",
            "--username=trialseal",
            f"--pwfile={password_file}",
            "--auth=scram-sha-256",
            "--encoding=UTF8",
            "--no-locale",
            "--no-sync",
        )
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        options = f"-p {port} -h 127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        try:
            run("pg_ctl", "--wait", "-l", log, "-o", options, "start")
            yield f"postgresql://trialseal:{password}@127.0.0.1:{port}/postgres"
        finally:
            if (data / "postmaster.pid").exists():
                run("pg_ctl", "--wait", "--mode=immediate", "stop")
