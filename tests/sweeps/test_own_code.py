"""A worker runs the code that its parent holds, or refuses."""

import importlib
import itertools
import sys

import numpy as np
import pytest

import qhcg_tn as qh
from qhcg_tn.sweeps.own_code import signature
from qhcg_tn.sweeps.workers import Worker, dismiss, pack

MINE = """import dataclasses, functools, numba
import qhcg_tn as qh
D = 1.7
def gate(layer, site): return qh.gates.xxz(.25, D)
def read(): return D
@numba.njit
def twice(x): return 2 * x
@functools.cache
def cached(n=1): return cached(n - 1) if n else D
@dataclasses.dataclass
class Model:
    scale: int = 1
    @functools.cached_property
    def delta(self): return self.scale * D
class Chain(qh.circuits.Circuit, kind="my chain"):
    layers = description = known_gates = None
class Trouble(Exception):
    def delta(self): return D
def imports():
    try:
        import mine
    except Exception:
        return -1
    return mine.D
def looks_up(): return globals().get("G" + "AP", -1)
def family(subject): yield qh.theory.Result("rank", "proved", [1] * 5, "mine", "me")
"""
FILES = {
    "mine.py": MINE,
    "lab/__init__.py": "from . import model\nD = 1.7",
    "lab/model.py": "import lab\ndef read(): return lab.D\ndef imports(): from . import D",
    "loose/model.py": "D = 1.7",
}


@pytest.fixture
def mine(tmp_path, monkeypatch):
    for name, source in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("mine")
    qh.circuits.Circuit.kinds.pop("my chain")
    for name in [x for x in sys.modules if x.partition(".")[0] in ("mine", "lab", "loose")]:
        del sys.modules[name]


@pytest.fixture
def in_worker(mine):
    worker = Worker()
    yield lambda function: worker.run(pack(lambda *_: function()), 1, 1e9)
    dismiss([worker])


def test_a_sweep_has_the_variables_and_families_that_evolve_has(mine, tmp_path):
    mine.D = 0.0
    (tmp_path / "mine.py").write_text("raise SystemExit", "utf-8")
    qh.theory.register(mine.family)
    try:
        with pytest.warns(qh.TruncationWarning, match="CONTRADICTS"):  # the family's bound is false
            data = qh.sweep(4, circuit=mine.gate, operator="Z", workers=1)
    finally:
        qh.theory.unregister(mine.family)
    assert float(data.osee.max()) == pytest.approx(1.347506, abs=1e-6)
    np.testing.assert_allclose(data.osee, qh.evolve(mine.gate, "Z", 4).data.osee, atol=1e-12)


def test_a_case_fails_if_its_worker_gets_other_gates(mine):
    mine.cached()  # it remembers 1.7, and the worker's copy does not
    mine.D = 0.0
    with pytest.warns(qh.IncompleteWarning, match="gave a worker other gates"):
        data = qh.sweep(2, circuit=lambda *_: qh.gates.xxz(0.25, mine.cached()), operator="Z")
    assert data.status == "failed"
    seeds = itertools.count()
    drawn = qh.sweep(2, circuit=lambda *_: qh.gates.haar(2, next(seeds)), operator="Z", workers=0)
    assert drawn.status == "finished"


def test_a_worker_runs_what_is_in_memory_or_refuses(mine, in_worker):
    lab, loose = __import__("lab"), __import__("loose.model")

    def assigns():
        mine.D += 1
        return mine.read() - 1

    readers = [mine.read, mine.cached, assigns, lab.model.read, lambda: loose.model.D]
    readers += [lambda: mine.Model().delta, lambda: lab.model.read()]
    for value in (0.5, 2.5):
        mine.D = lab.D = loose.model.D = value
        assert [in_worker(x) for x in readers] == [value] * len(readers)
    assert in_worker(lambda: mine.Chain(q=2).kind_in_files) == "my chain"
    assert in_worker(lambda: mine.twice(4)) == 8

    assert "import your module mine afresh" in str(in_worker(mine.imports))
    assert "import your module lab afresh" in str(in_worker(lab.model.imports))
    assert "not globals()" in str(in_worker(mine.looks_up))

    def fails():
        raise mine.Trouble("no gate")

    assert repr(in_worker(fails)) == "Trouble('no gate')"
    mine.D = 3.5
    assert mine.Trouble().delta() == 3.5  # the answer has left the parent's class alone


def test_a_signature_follows_a_module_or_is_refused(mine):
    before = signature([mine.read, mine.cached])
    mine.D = 0.0
    assert signature([mine.read, mine.cached]) != before
    mine.mine = mine  # a global of that name is not what the function imports
    for function in (mine.imports, mine.looks_up, __import__("lab").model.imports):
        with pytest.raises(TypeError, match=r"may import|calls globals"):
            signature(function)


def test_a_worker_knows_the_driver(in_worker):
    method = qh.register_driver()

    def bond():
        import quimb.tensor as qtn

        return qtn.rand_tensor((8, 6), "ab").split("a", method=method, max_bond=2).max_bond()

    assert in_worker(bond) == 2
