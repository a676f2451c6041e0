import shutil

import pytest

import trialseal
from experiments import drawn_here

HOSTILE = "</title></script><script>alert(1)</script><img src=x onerror=alert(1)> \" ' &amp;"
CLOSED = "closes_at = 2020-01-01T00:00:00Z"
WITH_LOOKS = (
    "closes_at = 2099-01-01T00:00:00Z\nlooks = [2020-01-01T00:00:00Z, 2098-01-01T00:00:00Z]"
)


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def varied_store(tmp_path_factory):
    """An experiment named after each thing that can become of one. Change only a copy."""
    folder = tmp_path_factory.mktemp("varied")
    sizes = iter(range(200, 300))  # so that none is a second draw of another's units

    def started(name, top, **options):
        trial = drawn_here(
            folder / name, id=name, top=top, units=next(sizes), store=folder / "store", **options
        )
        trial.assign()
        trial.write_outcomes()
        return trial

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("trialseal.tasks.render.render_pdf", lambda data, html: html.encode())
        patch.setattr("trialseal.tasks.render.font_warnings", lambda data: [])
        started("reported", f'title = "Café prices"\nowner = "Pricing"\n{CLOSED}').analyze()
        started("overdue", f'owner = "Growth"\n{CLOSED}')
        started("running", 'owner = "Growth"\nhypothesis = "Reminders bring people back"')
        for name in ("interim", "stopped"):
            trial = started(name, WITH_LOOKS)
            trialseal.look(trial.plan, store=trial.store)
        trialseal.stop("stopped", reason="The benefit is clear", store=trial.store)

        text = f"'''{HOSTILE}'''"
        patch.setenv("TRIALSEAL_ACTOR", HOSTILE)
        trial = started(
            "amended",
            f"title = {text}\nowner = {text}\nhypothesis = {text}",
            arms="control = 1, '<b>new</b>' = 1, other = 1",
            metrics=f'[[metrics]]\nname = "converted"\nkind = "binary"\nlabel = {text}',
        )
        trial.analyze()
        trial.write_outcomes(seed=1)
        trial.analyze(amend=HOSTILE)
    return folder / "store"


@pytest.fixture
def store(varied_store, tmp_path):
    return shutil.copytree(varied_store, tmp_path / "private-store")
