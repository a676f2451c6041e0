import pytest

from experiments import drawn_here
from trialseal.tasks import render


@pytest.fixture(params=["folder", "bucket"])
def address(request, tmp_path):
    """A store of each kind."""
    if request.param == "folder":
        return tmp_path / "store"
    return f"{request.getfixturevalue('bucket').url}/team/store"


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(render, "render_html", lambda *_: "<p>report</p>")
    monkeypatch.setattr(render, "render_pdf", lambda *_: b"%PDF report")
    monkeypatch.setattr(render, "font_warnings", lambda *_: [])


@pytest.fixture
def in_bucket(bucket, tmp_path, no_report):
    """A small experiment whose store is in the bucket, not yet registered."""
    top = "closes_at = 2020-01-01T00:00:00Z"
    return drawn_here(tmp_path / "trial", units=20, top=top, store=f"{bucket.url}/store")
