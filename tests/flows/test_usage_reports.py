"""Prefect's usage reports are off before it is imported, and only where it is imported."""

import os
import subprocess
import sys

import pytest
import yaml

from experiments import ROOT

SWITCHES = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
SHOW = f"print(*(os.environ.get(name) for name in {list(SWITCHES)}), flush=True)"
# Ends the process at the moment when Prefect would be imported.
AT_PREFECTS_IMPORT = f"""
import os, sys

class Watch:
    def find_spec(self, name, *_):
        if name == "prefect":
            {SHOW}
            os._exit(0)

sys.meta_path.insert(0, Watch())
"""
DEPLOYED = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
FLOW_MODULES = sorted({one["entrypoint"].rpartition(".")[0] for one in DEPLOYED})


def switches_after(script, folder, **environment):
    rest = {name: value for name, value in os.environ.items() if name not in SWITCHES}
    words = [sys.executable, "-c", script]
    return subprocess.check_output(words, env=rest | environment, cwd=folder, text=True).split()


@pytest.mark.parametrize("module", FLOW_MODULES)
def test_they_are_off_before_a_flow_imports_prefect(tmp_path, module):
    found = switches_after(f"{AT_PREFECTS_IMPORT}import {module}", tmp_path)
    assert found == list(SWITCHES.values())


@pytest.mark.parametrize("words", [["analyze", "trial", "--prefect"], ["serve"]])
def test_they_are_off_before_a_command_imports_prefect_unless_the_user_chose(tmp_path, words):
    script = f"{AT_PREFECTS_IMPORT}from trialseal.cli.main import main\nmain({words})"
    found = switches_after(script, tmp_path, DO_NOT_TRACK="0", PREFECT_API_URL="never-reached")
    assert found == ["0", "false", "false", "false"]


def test_the_functions_that_run_in_process_leave_them_alone(tmp_path):
    script = f"import os, trialseal\ntrialseal.verify\n{SHOW}"
    assert switches_after(script, tmp_path) == ["None"] * 4
