"""What someone who holds the signing key might do to waves, and both verifiers catch."""

import shutil

import numpy as np
import pytest

from clinic import BINARY, clinic
from forgery import entry_of, failed, rebuild, script_passes, set_in, sign

SECOND, ROSTER = "0003-enrolled", "0005-looked"


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    """Three waves, and a look at the first two."""
    design = 'strata = ["site"]\ncluster = "home"'
    folder, metrics = tmp_path_factory.mktemp("waves"), BINARY + 'adjust = ["age"]'
    trial = clinic(folder, method="complete", design=design, metrics=metrics)
    for day in (1, 2, 9):
        trial.admit(16, home=lambda n: f"h{n // 2}", site=lambda n: n // 2 % 2, age=lambda n: n)
        trial.draw(day)
    trial.observe()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("trialseal.tasks.render.render_pdf", lambda *_: b"%PDF")
        trial.look(1)
    return trial.record


@pytest.fixture
def record(honest, tmp_path):
    return shutil.copytree(honest, tmp_path / "trial")


def caught(record):
    rebuild(record, start=2)
    failures = failed(record)
    assert script_passes(record) == (not failures)
    return " ".join(failures.values())


def test_signing_it_all_again_is_no_forgery(record):
    assert caught(record) == ""


@pytest.mark.parametrize(
    ("cell", "change", "saying"),
    [
        (2, lambda arm: str(1 - int(arm)), "not what the wave's seed draws"),
        (1, lambda _: "1", "not what the wave's seed draws"),
        (0, lambda _: "p000", "repeats an earlier wave's id"),
        (0, lambda _: "zz", "not unique and sorted"),
        (3, lambda _: "9", "one cluster lies in two strata"),
        (3, lambda _: "", "disagree about the cell stratum"),
        (4, lambda _: "h0", "repeats an earlier wave's cluster"),
        (6, lambda _: "99", "another so_far"),
        (6, lambda age: f"{age}\t1", "do not have 7 cells"),
    ],
)
def test_changing_a_cell(record, cell, change, saying):
    first, *rest = (path := record / SECOND / "wave.tsv").read_text().split("\n")
    cells = first.split("\t")
    cells[cell] = change(cells[cell])
    path.write_text("\n".join(["\t".join(cells), *rest]))
    assert saying in caught(record)


@pytest.mark.parametrize(
    ("place", "value"),
    [("entropy", "0" * 64), ("seed", "0" * 64), ("number", 3), ("arm_sizes.drug", 0)],
)
def test_changing_a_waves_log(record, place, value):
    set_in(record / SECOND / "wave.json", place, value)
    assert SECOND in caught(record)


@pytest.mark.parametrize(
    ("name", "kind"), [("given-arms.u8", "u1"), ("baseline-1.f64", "<f8"), ("strata.u32", "<u4")]
)
def test_analyzing_other_values_than_the_waves_hold(record, name, kind):
    values = np.fromfile(record / ROSTER / name, kind)
    (values * 0).tofile(record / ROSTER / name)
    assert f"{name}: it is not what the waves before its date hold" in caught(record)


@pytest.mark.parametrize(
    ("time", "saying"),
    [
        ("2020-01-03T00:00:00Z", "not what the waves before its date hold"),
        ("2020-01-22T00:00:00Z", "drawn after closes_at"),
    ],
)
def test_leaving_out_a_wave_or_drawing_one_late(record, time, saying):
    sign(record / "0004-enrolled", entry_of(record / "0004-enrolled") | {"time": time})
    assert saying in caught(record)


def test_dropping_a_wave(record):
    shutil.rmtree(record / SECOND)
    for number, folder in enumerate(sorted(record.glob("[0-9]*"))[2:], start=3):
        sign(folder, entry_of(folder) | {"number": number})
        folder.rename(record / f"{number:04d}{folder.name[4:]}")
    assert SECOND in caught(record)
