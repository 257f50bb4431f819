"""This package beside TeNPy's TEBD and quimb's gate sandwich, as a Markdown table.

    python benchmarks/peers.py [CASE ...] [--without quimb]

Each contender runs in its own process. Peers run on one BLAS thread and on all cores, and keep
their better time. docs/performance.md explains the columns.
"""

import argparse
import os
import subprocess
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import contenders
import numpy as np
import scipy.linalg
from measure import isolated, timed
from threadpoolctl import threadpool_limits

CUTOFF = 1e-12
PATIENCE = 10  # seconds of repeats, of which the fastest counts


class Case(NamedTuple):
    gate: np.ndarray
    operator: np.ndarray
    t: int
    max_bond: int | None
    charges: np.ndarray
    target: float  # how many times faster than TeNPy we mean to be


def cases():
    """Plain arrays, built without the package so that no peer pays for importing it."""
    units = np.eye(9).reshape(3, 3, 3, 3)
    images = [3 * a + b if a and b else 3 * b + a for a in range(3) for b in range(3)]
    hardcore, species = np.eye(9)[images], np.eye(3, dtype=int)[:, 1:]
    x, y, z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1.0])
    xxz = scipy.linalg.expm(-0.25j * (np.kron(x, x) + np.kron(y, y) + 0.5 * np.kron(z, z)))
    haar, triangle = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j])
    haar *= np.sign(np.diag(triangle).real)
    return {
        "E12": Case(hardcore, units[1, 2], 100, None, species, 30),
        "E11": Case(hardcore, units[1, 1], 100, None, species, 8),
        "E10": Case(hardcore, units[1, 0], 60, None, species, 3),
        "XXZ": Case(xxz, z, 24, 128, np.array([[0], [1]]), 1.5),
        "Haar": Case(haar, z, 14, 128, np.zeros((2, 0), int), 3),
    }


def evolve(contender, name, t=None):
    case = cases()[name]
    warnings.simplefilter("ignore")
    arguments = (case.gate, case.operator, t or case.t, CUTOFF, case.max_bond, case.charges)
    return getattr(contenders, contender)(*arguments)


def warm(contender, name, blas_threads):
    evolve(contender, name, t=8)
    runs = []
    with threadpool_limits(blas_threads):
        while len(runs) < 5 and sum(seconds for seconds, _ in runs) < PATIENCE:
            runs.append(timed(evolve, contender, name))
    return min(runs)


def cold(contender, name):
    """Seconds for a new interpreter to import the library and do eight layers."""
    command = [sys.executable, "-c", f"import peers; peers.evolve({contender!r}, {name!r}, 8)"]
    return timed(subprocess.run, command, cwd=Path(__file__).parent, check=True)[0]


def reference(name):
    """The exact OSEE, or ours at four times the bond limit."""
    import qhcg_tn as qh

    warnings.simplefilter("ignore")
    case = cases()[name]
    if case.max_bond is None:
        return qh.exact.osee(case.operator, case.t)
    return qh.evolve(case.gate, case.operator, case.t, CUTOFF, 4 * case.max_bond).operator.osee()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(cases()))
    parser.add_argument("--without", nargs="*", default=[], choices=["tenpy", "quimb"])
    options = parser.parse_args()
    print(
        "| case | library | BLAS threads | warm s | x ours | target | cold s | MiB | OSEE error |"
    )
    print("| --- " * 9 + "|")
    for name in options.names:
        truth, _ = isolated(reference, name)
        for contender in (c for c in ("ours", "tenpy", "quimb") if c not in options.without):
            settings = [None] if contender == "ours" else sorted({1, os.cpu_count()})
            results = [(*isolated(warm, contender, name, n), n or "default") for n in settings]
            (seconds, osee), peak, threads = min(results, key=lambda result: result[0])
            if contender == "ours":
                ours = seconds
            target = cases()[name].target if contender == "tenpy" else ""
            error = abs(osee - truth)
            print(
                f"| {name} | {contender} | {threads} | {seconds:.3g} | {seconds / ours:.1f} "
                f"| {target} | {cold(contender, name):.1f} | {peak:.0f} | {error:.1e} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
