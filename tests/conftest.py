import gc
import os
import shutil
from pathlib import Path

import pytest

import trialseal
from bucket_server import bucket_server
from experiments import ROOT, Trial, drawn_here

# With so many libraries loaded, Python's default spends much of a run looking for cycles.
gc.set_threshold(200_000)

SETTINGS = ("PREFECT_", "TRIALSEAL_", "AWS_", "AZURE_", "GOOGLE_")


def pytest_configure():
    """With two checkouts, it is easy to edit one and test the other."""
    imported = Path(trialseal.__file__).resolve().parent
    if imported != ROOT.resolve():
        raise pytest.UsageError(
            f"these tests belong to {ROOT}, but `import trialseal` finds {imported}. "
            "Run `make test`, which uses this checkout's own .venv."
        )


@pytest.fixture(scope="session", autouse=True)
def _apart_from_the_user(tmp_path_factory):
    """No test touches the user's key, store, cloud or Prefect server."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(SETTINGS)]:
            patch.delenv(name)
        patch.setenv("TRIALSEAL_KEY", str(home / "key.pem"))
        patch.setenv("TRIALSEAL_STORE", str(home / "store"))
        patch.setenv("DO_NOT_TRACK", "1")
        yield


@pytest.fixture(scope="session")
def sealed_once(tmp_path_factory):
    """Read it, but change only a copy."""
    folder = tmp_path_factory.mktemp("sealed")
    trial = drawn_here(folder, units=60, top="closes_at = 2020-01-01T00:00:00Z")
    trial.seal()
    return trial


@pytest.fixture
def sealed(sealed_once, tmp_path):
    folder = shutil.copytree(sealed_once.folder, tmp_path / "sealed")
    return Trial(sealed_once.id, folder, folder / "store")


@pytest.fixture(scope="session")
def s3():
    with bucket_server() as server:
        yield server


@pytest.fixture
def bucket(s3, monkeypatch):
    """A new bucket on loopback, with dummy credentials set and retries made quick."""
    for name, value in s3.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("trialseal.record.cloud.client.FIRST_PAUSE_SECONDS", 0.002)
    monkeypatch.setattr("trialseal.record.backends.lease.POLL_SECONDS", 0.1)
    return s3.new_bucket()


@pytest.fixture
def no_pdf(monkeypatch):
    """The HTML is still rendered. Laying it out is slow, and tests/report covers it."""
    monkeypatch.setattr("trialseal.tasks.render.render_pdf", lambda data, html: b"%PDF")
    monkeypatch.setattr("trialseal.tasks.render.font_warnings", lambda data: [])
