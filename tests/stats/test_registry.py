import subprocess
import sys
from typing import get_args

from trialseal.stats.methods.formulas import FORMULAS
from trialseal.stats.methods.registry import METHOD_VERSIONS, REGISTRY, Method, method_named


def test_each_name_has_every_version_up_to_its_latest():
    assert tuple(METHOD_VERSIONS) == get_args(Method)
    for name, latest in METHOD_VERSIONS.items():
        assert [m.version for m in REGISTRY if m.name == name] == list(range(1, latest + 1))


def test_each_version_has_a_formula():
    assert list(FORMULAS) == [(method.name, method.version) for method in REGISTRY]


def test_only_neyman_and_the_first_studentized_lack_a_proof():
    unproved = {(m.name, m.version) for m in REGISTRY if m.guarantee != "finite-sample"}
    assert unproved == {("neyman", 1), ("studentized", 1)}
    assert method_named("studentized").version == 2


def test_the_registry_loads_no_numpy():
    script = "import sys, trialseal.stats.methods.registry; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
