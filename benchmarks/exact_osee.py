"""Time and peak memory of the exact OSEE at cut 0, q = 3, with its gap to the long-time law."""

import numpy as np
from measure import isolated, timed

import qhcg_tn as qh

random = np.random.default_rng(0)
GENERIC = random.normal(size=(3, 3)) + 1j * random.normal(size=(3, 3))
CASES = [
    ("E^12", qh.ket_bra(1, 2, 3), 10**6),
    ("E^11", qh.ket_bra(1, 1, 3), 10**6),
    ("random, conserving", GENERIC * [[1, 0, 0], [0, 1, 1], [0, 1, 1]], 10**6),
    ("E^10", qh.ket_bra(1, 0, 3), 1000),
    ("random, complex", GENERIC, 1000),
    ("random, complex", GENERIC, 10**4),
    ("E^10", qh.ket_bra(1, 0, 3), 10**5),
]


def case(operator, t):
    qh.exact.osee(operator, 3)
    return timed(qh.exact.osee, operator, t)


if __name__ == "__main__":
    print("| operator | t | seconds | peak MiB | OSEE | minus the long-time law |")
    print("| --- " * 6 + "|")
    for name, operator, t in CASES:
        (seconds, osee), peak = isolated(case, operator, t)
        gap = osee - qh.exact.osee_long_time(operator, t)
        print(
            f"| {name} | {t} | {seconds:.2g} | {peak:.0f} | {osee:.8f} | {gap:+.1e} |", flush=True
        )
