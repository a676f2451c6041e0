"""The manual's examples run, its links lead somewhere, and it names all that is public.

On each page, in an empty folder and in order: a block marked `file=NAME` is saved, and `sh` and
`python` blocks are run. Blocks marked `console` or `text` need a server, or stand for output.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import trialseal
from experiments import ROOT
from trialseal.cli.parser import build_parser
from trialseal.schemas import locations, plan

PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}


def text_of(page):
    return page.read_text(encoding="utf-8")


def has_examples(page):
    # They need a server or a clock: tests/flows and tests/waves run them.
    if page.name in ("prefect.md", "online-test.md", "waves.md"):
        return False
    return any(language in RUNNERS for language, _, _ in BLOCK.findall(text_of(page)))


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "TRIALSEAL_STORE": ""}
    for language, name, code in BLOCK.findall(text_of(page)):
        if name:
            (tmp_path / name).write_text(code, encoding="utf-8")
        elif language in RUNNERS:
            done = subprocess.run(
                [*RUNNERS[language], code],
                cwd=tmp_path,
                env=environment,
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = text_of(ROOT / "README.md")
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in readme] == []


def test_every_public_name_is_documented():
    manual = "".join(map(text_of, PAGES))
    models = (plan.Plan, plan.Units, plan.Design, plan.Outcomes, plan.Metric)
    models += (locations.Location, locations.ReportOptions)
    names = {*trialseal.__all__, *(key for model in models for key in model.model_fields)}
    for name, parser in build_parser()._actions[-1].choices.items():
        names |= {name, *(flag for action in parser._actions for flag in action.option_strings)}
    quoted = " ".join(re.findall(r"`([^`\n]+)`", manual))
    assert names - {"-h"} - set(re.findall(r"[\w-]+", quoted)) == set()
