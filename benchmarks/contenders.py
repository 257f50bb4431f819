"""The same evolution by each library. Each takes plain arrays and returns the OSEE at cut 0."""

import numpy as np


def ours(gate, operator, t, cutoff, max_bond, charges):
    import qhcg_tn as qh

    run = qh.evolve(gate, operator, t, cutoff=cutoff, max_bond=max_bond, progress=False)
    return float(run.data.osee.sel(t=t, cut=0))


def quimb(gate, operator, t, cutoff, max_bond, charges):
    """The gate sandwich, snaking through the light cone so that the centre never jumps."""
    import quimb.tensor as qtn

    factors = [np.eye(len(operator))] * 2 * t
    factors[t] = operator
    mpo = qtn.MPO_product_operator(factors)
    options = {"cutoff": cutoff, "cutoff_mode": "rsum2", "max_bond": max_bond, "info": {}}
    for layer in range(t):
        for left in _gates_of(layer, t)[:: -1 if layer % 2 else 1]:
            mpo.gate_sandwich_with_auto_swap_(gate.conj().T, (left, left + 1), **options)
    return _entropy(np.asarray(mpo.singular_values(t)))


def _gates_of(layer, t):
    """Left sites of a layer's gates, on a chain of 2t sites numbered from 0."""
    return range(t - 1 - layer, t + layer, 2)


def _entropy(singular_values):
    weights = (singular_values / np.linalg.norm(singular_values)) ** 2
    weights = weights[weights > 0]
    return float(-np.sum(weights * np.log(weights)))
