"""What subspace iteration gains, as the time without it over the time with it."""

import warnings
from unittest import mock

from measure import timed

import qhcg_tn as qh
from qhcg_tn.mpo.svd import large_blocks

warnings.simplefilter("ignore", qh.TruncationWarning)
ISING = qh.circuits.trotter("ZZ", 0.1, "1.4 X + 0.9045 Z")


def seconds():
    return min(timed(qh.evolve, ISING, "Z", 40, 1e-12, 128, progress=False)[0] for _ in range(2))


with_it = seconds()
with mock.patch.object(large_blocks.Iteration, "of", lambda *_: None):
    print(f"the Ising chain at bond limit 128: {seconds() / with_it:.2f}")
