"""The cache of compiled code, on a copy of the package with one small loop that calls another."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qhcg_tn

CALLEE = "from ..support.compiled import inner\n@inner\ndef callee(x):\n    return x + {}\n"
CALLER = """from ...support.compiled import compiled
from ...analysis.callee import callee
@compiled
def caller(x):
    return callee(x)
"""


@pytest.fixture
def kernels(tmp_path):
    ignore = shutil.ignore_patterns("*.nb?")
    package = shutil.copytree(Path(qhcg_tn.__file__).parent, tmp_path / "qhcg_tn", ignore=ignore)
    (package / "analysis/callee.py").write_text(CALLEE.format(1))  # far from every other loop
    (package / "mpo/kernels/caller.py").write_text(CALLER)
    return package / "mpo/kernels"


def launch(kernels, argument="1", before="", **variables):
    program = f"{before}\nfrom qhcg_tn.mpo.kernels.caller import caller; print(caller({argument}))"
    environment = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")
    }
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", program]
    return subprocess.Popen(command, cwd=kernels.parents[2], env=environment | variables, **pipes)


def result(child):
    out, error = child.communicate(timeout=100)
    assert child.returncode == 0, error
    return out.strip(), "compiling" in error


def test_the_cache_follows_callees_and_survives_races_and_damage(kernels):
    racing = [launch(kernels, argument) for argument in ("1", "1.5")]
    assert list(map(result, racing)) == [("2", True), ("2.5", True)]
    callee = kernels.parents[1] / "analysis/callee.py"
    callee.write_text(CALLEE.format(1) + "UNRELATED = 1\n")
    another_module = "import qhcg_tn.mpo.kernels.keeping"
    assert result(launch(kernels, "1), caller(1.5", another_module)) == ("2 2.5", False)
    for path in kernels.glob("__pycache__/*.nbc"):
        path.write_bytes(path.read_bytes()[:-9])
    assert result(launch(kernels)) == ("2", True)
    callee.write_text(CALLEE.format(100))
    assert result(launch(kernels)) == ("101", True)
    assert len(list(kernels.glob("__pycache__/*.nbc"))) == 1


def test_a_cache_that_cannot_be_written_costs_only_time(kernels):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert result(launch(kernels, before=full, PYTHONDONTWRITEBYTECODE="1")) == ("2", True)
    # A file where each folder should be stops even root, which ignores permissions.
    shutil.rmtree(kernels / "__pycache__")
    (kernels / "__pycache__").touch()
    blocked = str(kernels / "__pycache__")
    out, notice = launch(kernels, HOME=blocked, XDG_CACHE_HOME=blocked).communicate(timeout=100)
    assert out.strip() == "2"
    assert "Every process will" in notice


CHANGES = {
    "a module has gone": "del numba.core.serialize.dumps",
    "its files have another name": (
        "cache = numba.core.caching.Cache; first = cache.__init__; "
        "cache.__init__ = lambda self, f: (first(self, f), delattr(self, '_cache_file'))[0]"
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_other_private_parts_of_numba_cost_only_time(kernels, change):
    before = f"import numba.core.caching, numba.core.registry; {CHANGES[change]}"
    # numba itself still needs them, once ours has looked.
    before = f"import numba.core.serialize as s; d = s.dumps; {before}"
    before += "; import qhcg_tn.support.compiled; s.dumps = d"
    out, notice = launch(kernels, before=before).communicate(timeout=100)
    assert out.strip() == "2", notice
    assert "this version of numba" in notice
    assert not list(kernels.glob("__pycache__/*.nb?"))
