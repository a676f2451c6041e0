"""What `serve` and `--prefect` refuse or decide before any server has started."""

import json
import os
import socket
import subprocess
import sys

import pytest

from experiments import command
from prefect_server import free_port


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--every", "0"], "--every must be"),
        (["--every", "nan"], "--every must be"),
        (["--every", "5", "--cron", "* * * * *"], "not allowed with"),
        (["--port", "70000"], "--port must be"),
        (["--cron", "hourly"], "not a cron expression"),
        (["--publish", "store/register"], "a folder apart from the store"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(tmp_path, words, cause):
    done = command(
        "serve", "--store", tmp_path / "store", "--port", free_port(), *words, cwd=tmp_path
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert cause in done.stderr
    assert not (tmp_path / "store").exists()


def test_a_taken_port_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("serve", "--store", tmp_path, "--port", taken.getsockname()[1], "--json")
    assert done.returncode == 2
    assert "Give another --port" in json.loads(done.stdout)["error"]


def test_a_dead_server_is_reported(tmp_path):
    with socket.socket() as silent:  # Ours, and not listening.
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/api"
        done = command("serve", "--store", tmp_path, PREFECT_API_URL=url, PREFECT_HOME=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "does not answer" in done.stderr


def test_settings_that_prefect_cannot_read_are_refused_in_one_line(tmp_path):
    (tmp_path / "prefect.toml").write_text("[api")
    done = command("analyze", "trial", "--prefect", cwd=tmp_path, PREFECT_HOME=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "Prefect cannot read its settings" in done.stderr


def test_serve_joins_a_profiles_server_unless_it_is_to_start_its_own(tmp_path):
    script = (
        "import sys\n"
        "from trialseal.flows.serving import serve\n"
        "print(serve._server_to_join(None), serve._server_to_join(1234))\n"
        "serve.DEFAULT_PORT = int(sys.argv[1])\n"
        "print(serve._server_to_join(None))"
    )
    with socket.socket() as silent:  # Ours, and not listening.
        silent.bind(("127.0.0.1", 0))
        port = str(silent.getsockname()[1])
        url = f"http://127.0.0.1:{port}/api"
        profile = f'active = "local"\n[profiles.local]\nPREFECT_API_URL = "{url}"'
        (tmp_path / "profiles.toml").write_text(profile)
        environment = {**os.environ, "PREFECT_HOME": str(tmp_path)}
        said = subprocess.check_output([sys.executable, "-c", script, port], env=environment)
    assert said.decode().split() == [url, "None", "None"]
