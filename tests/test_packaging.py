"""The wheel holds the whole product, and works away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from experiments import ROOT

NOT_SHIPPED = {"tests", "benchmarks", "examples", "scripts", "docs", "build"}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def source_folders():
    found = {path.parent for path in ROOT.glob("[a-z]*/*.py")}
    return [folder for folder in found if folder.name not in NOT_SHIPPED]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for folder in source_folders():
        shutil.copytree(folder, source / folder.name, ignore=shutil.ignore_patterns("__pycache__"))
    for path in filter(Path.is_file, ROOT.iterdir()):
        shutil.copy(path, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", str(source)]
    subprocess.run(build, check=True, capture_output=True)
    return next((source / "dist").glob("*.whl"))


def test_the_wheel_holds_every_source_file_and_one_top_level_name(wheel):
    shipped = set(zipfile.ZipFile(wheel).namelist())
    expected = {
        f"trialseal/{path.relative_to(ROOT).as_posix()}"
        for folder in source_folders()
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert expected - shipped == set()
    assert {name.split("/")[0] for name in shipped if ".dist-info" not in name} == {"trialseal"}


def test_the_demo_runs_from_the_wheel_without_noise(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    # -S keeps the checkout's editable install out of reach.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    done = subprocess.run(
        [sys.executable, "-S", "-m", "trialseal", "demo", "--store", "records"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    assert [line for line in done.stderr.splitlines() if not line.startswith(" · ")] == []
    assert re.search(r"^converted +treatment .* (BETTER|INCONCLUSIVE)$", done.stdout, re.MULTILINE)
    report = Path(re.search(r"^Report: (.+)$", done.stdout, re.MULTILINE)[1])
    assert report.is_relative_to(tmp_path / "records")
    assert report.read_bytes().startswith(b"%PDF")


def locked_in(name):
    lines = (ROOT / name).read_text(encoding="utf-8").splitlines()
    pins = [pin for pin in map(Requirement, lines) if not pin.marker or pin.marker.evaluate()]
    return {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in pins}


def test_the_lock_file_meets_every_requirement():
    locked = locked_in("requirements.lock")
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        assert locked[canonicalize_name(wanted.name)] in wanted.specifier


def test_make_lowest_installs_the_lowest_version_that_each_requirement_allows():
    locked = locked_in("requirements-lowest.lock")
    for wanted in map(Requirement, PROJECT["dependencies"]):
        (lowest,) = (bound.version for bound in wanted.specifier if bound.operator == ">=")
        assert Version(locked[canonicalize_name(wanted.name)]) == Version(lowest), wanted


def test_the_tests_refuse_to_run_against_another_copy(tmp_path):
    (tmp_path / "trialseal").mkdir()
    (tmp_path / "trialseal" / "__init__.py").touch()
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--collect-only", __file__],
        cwd=tmp_path,
        env={**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert f"`import trialseal` finds {tmp_path / 'trialseal'}" in done.stderr
