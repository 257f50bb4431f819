"""The energy diffusion constant of ZZ + 1.4 X + 0.9045 Z, by DAOE.

It prints D(t) for some lengths and bond limits. docs/gallery/compute.py extrapolates to γ = 0.
The published values are 1.40 (arXiv:2004.05177) and 1.45 (arXiv:2310.06886).
"""

import warnings

import qhcg_tn as qh
from qhcg_tn.analysis.spreading import connected

warnings.simplefilter("ignore", qh.TruncationWarning)
ISING = qh.circuits.trotter("ZZ", 0.125, "1.4 X + 0.9045 Z", substeps=8)
ENERGY = "ZZ + 0.7 (XI + IX) + 0.45225 (ZI + IZ)"
OPTIONS = {
    "operator": ENERGY,
    "cutoff": 1e-10,
    "record": qh.Record(correlation=ENERGY),
    "progress": False,
}


def damped(length, gamma):
    return qh.circuits.sequence([ISING, qh.circuits.daoe(length, gamma)]) if gamma else ISING


def table():
    """D between the times 9 and 10."""
    print("| length, γ | bond limit | D(t) | energy kept |\n" + "| --- " * 4 + "|")
    for length, gamma, limit in [
        (0, 0, 32),
        (0, 0, 64),
        (2, 0.4, 32),
        (2, 0.4, 64),
        (2, 0.2, 64),
        (3, 0.4, 64),
    ]:
        data = qh.evolve(damped(length, gamma), time=10, max_bond=limit, **OPTIONS).data
        total, variance = connected(data).sum("site"), data.correlation_variance
        slope, kept = (variance[-1] - variance[-2]) / 2, total[-1] / total[0]
        print(f"| {length}, {gamma} | {limit} | {slope:.3f} | {kept:.1%} |")


if __name__ == "__main__":
    table()
