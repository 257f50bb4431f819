"""Make the gallery's long runs, and keep beside this file what its figures need.

    python docs/gallery/compute.py [ENTRY ...]

Each takes a few minutes at most on two cores. docs/images/draw.py draws the figures.
"""

import sys
import time
from pathlib import Path

import qhcg_tn as qh
from qhcg_tn.analysis.variables import at_cut

HERE = Path(__file__).resolve().parent
FIELDS = qh.disorder.uniform(-12, 12)
ENERGY = "ZZ + 0.7 (XI + IX) + 0.45225 (ZI + IZ)"


def rule54():
    return qh.evolve("rule54", "Z", t=72, tolerance=0.01).data


def string():
    return qh.sweep(56, circuit="xx:dt=0.4", operator=["X", "Z"], tolerance=0.01)


def disorder():
    def chain(delta):
        terms = qh.term(f"XX + YY + {delta} ZZ") + qh.term("Z", FIELDS)
        return qh.circuits.trotter(terms, dt=0.05, substeps=5)

    circuits = {"Δ": {delta: chain(delta) for delta in (0, 1)}}
    return qh.sweep(
        time=25, circuit=circuits, operator="Z", sites="-3..4", seed=range(32), tolerance=0.02
    )


def dual_unitary():
    return qh.evolve(qh.gates.dual_unitary(0.3, seed=1), "Z", t=11, tolerance=1e-3).data


def noise():
    def noisy(p):
        return qh.circuits.sequence([qh.gates.haar_circuit(2), qh.circuits.depolarising(p)])

    circuits = {"p": {p: noisy(p) for p in (0.14, 0.18, 0.24)}}
    state = {"operator": "0@1", "picture": "schrodinger", "sites": ["1..8", "1..12"]}
    return qh.sweep(12, circuit=circuits, seed=range(8), tolerance=0.02, **state)


def daoe():
    ising = qh.circuits.trotter("ZZ", 0.125, "1.4 X + 0.9045 Z", substeps=8)
    circuits = {
        x: qh.circuits.sequence([ising, qh.circuits.daoe(4, x)]) for x in (0.2, 0.3, 0.4, 0.6)
    }
    record = qh.Record(correlation=ENERGY)
    return qh.sweep(
        time=20, circuit=circuits, operator=ENERGY, cutoff=1e-10, max_bond=112, record=record
    )


def keep(name, data):
    """The central cut alone, with the errors and verdicts."""
    data = at_cut(data, None).drop_vars(["key", "problem", "reused"], errors="ignore")
    packing = {key: {"zlib": True} for key, x in data.items() if x.ndim > 1 and x.dtype.kind == "f"}
    data.to_netcdf(HERE / f"{name}.nc", engine="h5netcdf", encoding=packing)


if __name__ == "__main__":
    entries = {x.__name__: x for x in (rule54, string, disorder, dual_unitary, noise, daoe)}
    for name in sys.argv[1:] or entries:
        start = time.perf_counter()
        keep(name, entries[name]())
        print(f"{name}: {time.perf_counter() - start:.0f} s", flush=True)
