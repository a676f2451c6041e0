"""What a Python program sees of the package."""

import inspect
import pickle
import subprocess
import sys
import typing

import pytest

import trialseal
from experiments import made_elsewhere

FUNCTIONS = [name for name in trialseal.__all__ if name.islower()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_documents_its_parameters_and_exports_its_result_type(name):
    function = getattr(trialseal, name)
    text = inspect.getdoc(function)
    assert [p for p in inspect.signature(function).parameters if p not in text] == []
    assert "Returns\n" in text
    assert ">>> " in text
    returned = typing.get_type_hints(function)["return"]
    if returned.__module__.startswith("trialseal"):
        assert getattr(trialseal, returned.__name__) is returned


def test_an_analysis_sets_no_variable_in_the_callers_process(tmp_path):
    by_arm = {"control": [0, 1], "treatment": [1, 1]}
    trial = made_elsewhere(tmp_path, by_arm, metric='kind = "binary"')
    script = (
        "import os, pickle, sys\n"
        "before = dict(os.environ)\n"
        "import trialseal\n"
        "found = trialseal.analyze(sys.argv[1], store=sys.argv[2])\n"
        "assert trialseal.verify('trial', store=sys.argv[2]).ok\n"
        "assert dict(os.environ) == before, os.environ.keys() - before.keys()\n"
        "sys.stdout.buffer.write(pickle.dumps(found))"
    )
    bare = {"TRIALSEAL_KEY": str(tmp_path / "key.pem"), "PYTHONPATH": ":".join(sys.path)}
    words = [sys.executable, "-c", script, trial.plan, trial.store]
    done = subprocess.run(words, env=bare, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert pickle.loads(done.stdout).results[0].estimate == 0.5
