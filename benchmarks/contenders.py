"""The same evolution by each library. Each returns the OSEE at cut 0; ours also its loss."""

import numpy as np


def ours(gate, operator, t, cutoff, max_bond, charges):
    import qhcg_tn as qh

    run = qh.evolve(gate, operator, t, cutoff=cutoff, max_bond=max_bond, progress=False)
    return float(run.data.osee.sel(t=t, cut=0)), float(run.data.discarded_weight[-1])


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
    return _entropy(np.asarray(mpo.singular_values(t))), None


def tenpy(gate, operator, t, cutoff, max_bond, charges):
    """TEBD on the vectorised operator. charges[s] lists the U(1) charges of state s."""
    from tenpy.algorithms.tebd import TEBDEngine
    from tenpy.linalg import np_conserved as npc
    from tenpy.models.lattice import Chain
    from tenpy.models.model import NearestNeighborModel
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import Site

    q = len(operator)
    # |a><b| carries the difference of the two charges, under which the identity is neutral.
    carried = (charges[:, None] - charges[None]).reshape(q * q, -1)
    order = np.lexsort(carried.T) if carried.size else np.arange(q * q)
    info = npc.ChargeInfo([1] * carried.shape[1])
    leg = npc.LegCharge.from_qflat(info, carried[order]).bunch()[1]
    site = Site(leg, sort_charge=False)

    u = gate.reshape(q, q, q, q)
    action = np.einsum("efab,ghcd->acbdegfh", u.conj(), u).reshape((q * q,) * 4)
    legs, labels = [leg, leg, leg.conj(), leg.conj()], ["p0", "p1", "p0*", "p1*"]
    action = npc.Array.from_ndarray(action[np.ix_(*[order] * 4)], legs, labels=labels)

    factors = [np.eye(q)] * 2 * t
    factors[t] = operator
    vectors = [factor.ravel()[order] / np.linalg.norm(factor) for factor in factors]
    psi = MPS.from_product_state(
        [site] * 2 * t, vectors, dtype=action.dtype, permute=False, unit_cell_width=2 * t
    )
    unused = [None] + [action.zeros_like()] * (2 * t - 1)  # the engine insists on a Hamiltonian
    model = NearestNeighborModel(Chain(2 * t, site), unused)
    truncation = {"chi_max": max_bond, "trunc_cut": cutoff**0.5, "svd_min": 1e-16}
    engine = TEBDEngine(psi, model, {"trunc_params": truncation})
    for layer in range(t):
        for left in _gates_of(layer, t):
            engine.update_bond(left + 1, action)
    return _entropy(psi.get_SL(t)), None


def _gates_of(layer, t):
    """Left sites of a layer's gates, on a chain of 2t sites numbered from 0."""
    return range(t - 1 - layer, t + layer, 2)


def _entropy(singular_values):
    weights = (singular_values / np.linalg.norm(singular_values)) ** 2
    weights = weights[weights > 0]
    return float(-np.sum(weights * np.log(weights)))
