"""The store never returns the values of another function."""

import dataclasses
import functools
import os
import subprocess
import sys
import types

import numpy as np
import pytest

import qhcg_tn as qh
from qhcg_tn.inputs.settings import Settings
from qhcg_tn.runs.checking import checked_problem
from qhcg_tn.runs.run import begin, to_bytes
from qhcg_tn.sweeps.own_code import signature
from qhcg_tn.sweeps.store import Store, fingerprint


def bump(height):
    """It is 0 at the steps 0 and 3."""
    return lambda op: height * op.t * (3 - op.t)


def problem(function, times=None, t=3):
    record = qh.Record(extra={"mine": function}, times=times)
    return checked_problem(Settings("xx", "Z", t, record=record))


def find(folder, case):
    return Store(folder).find(case, fingerprint(case))


def keep(folder, case, key=None):
    Store(folder).keep(key or find(folder, case).key, bytes(to_bytes(begin(case).extend())), True)


def test_functions_that_agree_at_both_ends_are_told_apart(tmp_path):
    keep(tmp_path, problem(bump(1)))
    assert list(find(tmp_path, problem(bump(1))).finished.mine) == [0, 2, 2, 0]
    assert find(tmp_path, problem(bump(1), t=4)).head_start
    for t in (3, 4):
        assert find(tmp_path, problem(bump(2), t=t))[1:] == (None, None)


@pytest.mark.parametrize(("times", "is_reused"), [([0, 3], True), ([0, 1, 3], False)])
def test_a_file_without_a_signature_is_reused_if_every_value_is_seen(times, is_reused, tmp_path):
    case = problem(bump(1), times)
    keep(tmp_path, case, fingerprint(case))
    assert (find(tmp_path, case).finished is not None) == is_reused
    assert find(tmp_path, problem(lambda op: 3 - op.t, times)).finished is None


def test_a_function_that_reads_a_file_has_no_signature(tmp_path):
    def reads(op):
        with open(__file__) as file:
            return len(file.read())

    with pytest.warns(UserWarning, match="reads calls open"):
        keep(tmp_path, problem(reads))
        assert find(tmp_path, problem(reads)).finished is None


def module_with(source, name="a_users_module"):
    module = types.ModuleType(name)
    exec(source, vars(module))
    return module


def through_module(n):
    module = module_with(f"def inner(): return {n}")
    return lambda op: module.inner()


def bound_method(n):
    @dataclasses.dataclass
    class Probe:
        cut: int

        @property
        def place(self):
            return self.cut

        def measure(self, op):
            return op.osee(self.place)

    return Probe(n).measure


@pytest.mark.parametrize(
    "make",
    [
        bump,
        through_module,
        bound_method,
        lambda n: lambda op, cut=n: op.osee(cut),
        lambda n: functools.partial(qh.Operator.osee, cut=n),
        lambda n: functools.cache(bump(n)),
        lambda n: bump(np.arange(5000) == 2500 + n),
        lambda n: bump({"a", n}),
        lambda n: bump([np.sin, np.cos][n]),
        lambda n: bump([np.sum, np.mean][n]),
        lambda n: module_with(f"N = {n}\ndef f(op): return [N for _ in op]").f,
        lambda n: module_with(f"def g(k): return g(k - 1) if k else {n}\nf = lambda op: g(2)").f,
        lambda n: module_with(f"f = lambda op: op.{['osee', 'norm'][n]}()").f,
    ],
)
def test_the_signature_follows_whatever_a_function_reads(make):
    assert signature(make(0)) == signature(make(0)) != signature(make(1))


@pytest.mark.parametrize(
    "heading", ["class Where:", "@dataclass\nclass Where:", "class Where(NamedTuple):"]
)
def test_an_annotated_class_is_signed_by_its_values(heading):
    def module(cut):
        imports = "from dataclasses import dataclass\nfrom typing import NamedTuple"
        return module_with(f"{imports}\n{heading}\n cut: int = {cut}\nf = lambda op: Where().cut")

    used = module(0)
    assert used.Where.__annotations__ == {"cut": int}  # which Python 3.14 works out only now
    assert signature(used.f) == signature(module(0).f) != signature(module(1).f)


def test_the_signature_is_the_same_in_another_process_and_after_a_comment():
    source = "import numpy as np\nK = {'a', 'b', 'c'}\nf = lambda op: np.sum(op in {'x', 'y'}, K)"
    source += "\nclass C:\n def m(self): return f\ng = C().m"
    program = f"# a comment\n{source}\nfrom {signature.__module__} import *\nprint(signature(g))"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", program], text=True, env=environment)
    assert printed.strip() == signature(module_with(source, "__main__").g)
