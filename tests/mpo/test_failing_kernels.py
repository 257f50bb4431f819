"""LAPACK fails inside the compiled loops, which reach it by the names that are replaced here.

Compiled code keeps the addresses that it was linked with, so this needs a process of its own.
"""

import ctypes
import itertools
import subprocess
import sys

import llvmlite.binding
import numpy as np

import qhcg_tn as qh
from qhcg_tn.mpo.kernels import lapack  # noqa: F401  (it names the routines first)
from qhcg_tn.support.linalg import routine_address

# The number of arguments, and the places of the results among them. `info` is always the last.
ROUTINES = {
    "dpotrf": (5, [2]),
    "dpstrf": (9, [2]),
    "dsytrd": (10, [2, 4, 5, 6]),
    "dstedc": (11, [2, 4]),
    "dormtr": (13, [8]),
}
FAULTS = {"nan": lambda x: np.nan, "skew": lambda x: x + 1e-4 * (abs(x) + 0.1)}


def spoil(name, count, plan):
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)
    routine = kind(routine_address("lapack", name))

    @kind
    def call(*arguments):
        routine(*arguments)
        if plan.get("name") == name:
            plan["calls"] += 1
            place = arguments[plan["place"]]
            if plan["place"] == -1:
                ctypes.c_int.from_address(place).value = -1
            else:
                entry = ctypes.c_double.from_address(place)
                entry.value = plan["fault"](entry.value)

    llvmlite.binding.add_symbol(f"qhcg_tn_{name}", ctypes.cast(call, ctypes.c_void_p).value)
    return call


def runs():
    """Between them they take every route to a truncated SVD."""
    ising = qh.circuits.trotter("ZZ", 0.25, "1.4 X + 0.9 Z")
    for circuit, t in ((qh.gates.haar(2, 0), 8), (ising, 7)):
        yield qh.evolve(circuit, "Z", t, 1e-11, threads=1)


def main():
    plan = {}
    callbacks = [spoil(name, count, plan) for name, (count, _) in ROUTINES.items()]
    expected = list(runs())
    for name, (_, places) in ROUTINES.items():
        for place, fault in [*itertools.product(places, FAULTS), (-1, "info")]:
            plan.update(name=name, place=place, fault=FAULTS.get(fault), calls=0)
            for run, good in zip(runs(), expected, strict=True):
                gap = abs(run.data.osee - good.data.osee).max(skipna=False)
                assert gap < 1e-7, (name, place, fault, gap)
            bound = run.operator.truncation_error + good.operator.truncation_error
            assert run.operator.distance(good.operator) <= bound < 0.01, (name, place, fault)
            assert plan["calls"], name
    del callbacks


def test_the_result_is_right_whichever_routine_fails():
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    main()
