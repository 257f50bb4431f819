"""What each shortcut to a truncated SVD gains, as the time without it over the time with it."""

import warnings
from unittest import mock

import numpy as np
from measure import timed

import qhcg_tn as qh
from qhcg_tn.mpo.svd import large_blocks
from qhcg_tn.mpo.svd import routes as large

warnings.simplefilter("ignore", qh.TruncationWarning)
GENERIC = np.random.default_rng(0).normal(size=(3, 3, 2)) @ [1, 1j]
ISING = qh.circuits.trotter("ZZ", 0.1, "1.4 X + 0.9045 Z")
ROUTES = {
    "iteration, Ising at χ = 128": (large_blocks.Iteration, "of", (ISING, "Z", 40, 1e-12, 128)),
    "sketch, the gas with a complex operator": (large, "_by_sketch", ("hardcore", GENERIC, 40)),
}

for name, (home, route, case) in ROUTES.items():
    qh.evolve(*case[:2], 20, *case[3:], progress=False)
    with_it = timed(qh.evolve, *case, progress=False)[0]
    with mock.patch.object(home, route, lambda *_: None):
        print(f"{name}: {timed(qh.evolve, *case, progress=False)[0] / with_it:.2f}")
