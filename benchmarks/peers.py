"""This package beside TeNPy's TEBD and quimb's gate sandwich, as a Markdown table.

    python benchmarks/peers.py [CASE ...] [--without quimb] [--against CHECKOUT]

Each contender runs in its own process. Peers run on one BLAS thread or on all cores, whichever
is faster on a shorter run. --against adds the version of this package in another checkout.
docs/performance.md explains the columns.
"""

import argparse
import os
import sys
import warnings
from typing import NamedTuple

import contenders
import numpy as np
import scipy.linalg
from measure import isolated, resident, timed
from threadpoolctl import threadpool_limits

CUTOFF = 1e-12
PATIENCE = 5  # seconds of repeats, of which the fastest counts


class Case(NamedTuple):
    gate: np.ndarray
    operator: np.ndarray
    t: int
    max_bond: int | None
    charges: np.ndarray
    peers: tuple[str, ...] = ("tenpy", "quimb")


def cases():
    """Plain arrays, built without the package so that no peer pays for importing it."""
    units = np.eye(9).reshape(3, 3, 3, 3)
    images = [3 * a + b if a and b else 3 * b + a for a in range(3) for b in range(3)]
    hardcore, species = np.eye(9)[images], np.eye(3, dtype=int)[:, 1:]
    x, y, z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1.0])
    xxz = scipy.linalg.expm(-0.25j * (np.kron(x, x) + np.kron(y, y) + 0.5 * np.kron(z, z)))
    haar, triangle = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j])
    haar *= np.sign(np.diag(triangle).real)
    generic = np.random.default_rng(0).normal(size=(3, 3, 2)) @ [1, 1j]
    return {
        "E12": Case(hardcore, units[1, 2], 100, None, species),
        "E11": Case(hardcore, units[1, 1], 100, None, species),
        "E10": Case(hardcore, units[1, 0], 60, None, species),
        "XXZ": Case(xxz, z, 24, 128, np.array([[0], [1]])),
        "Haar": Case(haar, z, 14, 128, np.zeros((2, 0), int)),
        "XXZ512": Case(xxz, z, 24, 512, np.array([[0], [1]]), ("tenpy",)),
        "Haar512": Case(haar, z, 12, 512, np.zeros((2, 0), int), ("tenpy",)),
        "XXZ1024": Case(xxz, z, 24, 1024, np.array([[0], [1]]), ()),
        "Haar1024": Case(haar, z, 12, 1024, np.zeros((2, 0), int), ()),
        "complex": Case(hardcore, generic, 100, None, species, ()),
    }


def evolve(contender, name, t=None):
    case = cases()[name]
    warnings.simplefilter("ignore")
    arguments = (case.gate, case.operator, t or case.t, CUTOFF, case.max_bond, case.charges)
    return getattr(contenders, contender)(*arguments)


def warm(contender, name, checkout):
    """(seconds, (OSEE, discarded weight), MiB before the run, BLAS threads)."""
    if checkout:
        sys.path.insert(0, checkout)
    t, threads = cases()[name].t, None
    evolve(contender, name, t=8)
    if contender == "ours":
        import quimb.tensor  # noqa: F401  (so that its import is not counted as the run's memory)
    imports = resident()
    if contender != "ours":
        trials = {}
        for count in sorted({1, os.cpu_count()}):
            with threadpool_limits(count):
                trials[count] = timed(evolve, contender, name, t * 3 // 4 if t < 50 else t // 2)[0]
        threads = min(trials, key=trials.get)
    runs = []
    with threadpool_limits(threads):
        while len(runs) < 5 and sum(seconds for seconds, _ in runs) < PATIENCE:
            runs.append(timed(evolve, contender, name))
    return *min(runs), imports, threads


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(cases()))
    parser.add_argument("--without", nargs="*", default=[], choices=["tenpy", "quimb"])
    parser.add_argument("--against")
    options = parser.parse_args()
    print("| case | library | BLAS threads | seconds | x ours | MiB | OSEE | discarded weight |")
    print("| --- " * 8 + "|")
    for name in options.names:
        entries = [("ours", None), *[("ours", options.against)] * bool(options.against)]
        entries += [(peer, None) for peer in cases()[name].peers if peer not in options.without]
        times = []
        for contender, checkout in entries:
            (seconds, (osee, lost), imports, threads), peak = isolated(
                warm, contender, name, checkout
            )
            times.append(seconds)
            print(
                f"| {name} | {'other checkout' if checkout else contender} | {threads or ''} "
                f"| {seconds:.3g} | {seconds / times[0]:.1f} | {peak - imports:.0f} | {osee:.7f} "
                f"| {'' if lost is None else format(lost, '.4g')} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
