"""Time this package beside quimb's gate sandwich, on one BLAS thread."""

import time

import contenders
import numpy as np
from threadpoolctl import threadpool_limits

import qhcg_tn as qh

seconds = {}
for contender in (contenders.ours, contenders.quimb):
    arguments = (np.asarray(qh.gates.hardcore(3)), qh.ket_bra(1, 2, 3))
    contender(*arguments, 10, 1e-12, None, None)
    with threadpool_limits(1):
        start = time.perf_counter()
        osee = contender(*arguments, 100, 1e-12, None, None)
        seconds[contender.__name__] = time.perf_counter() - start
    print(f"{contender.__name__}: {seconds[contender.__name__]:.2f} s, OSEE {osee:.9f}")
print(f"ratio: {seconds['quimb'] / seconds['ours']:.0f}")
