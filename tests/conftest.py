import gc
import os
import shutil
from pathlib import Path

import pytest

import trialseal
from experiments import ROOT, Trial, drawn_here

# With so many libraries loaded, Python's default spends much of a run looking for cycles.
gc.set_threshold(200_000)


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
    """No test touches the user's key, store or Prefect server."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("PREFECT_", "TRIALSEAL_"))]:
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


@pytest.fixture
def no_pdf(monkeypatch):
    """The HTML is still rendered. Laying it out is slow, and tests/report covers it."""
    monkeypatch.setattr("trialseal.tasks.render.render_pdf", lambda data, html: b"%PDF")
    monkeypatch.setattr("trialseal.tasks.render.font_warnings", lambda data: [])
