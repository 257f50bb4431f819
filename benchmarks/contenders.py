"""The same evolution by each library, and the cases on which they are compared."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

_PLAIN_BELOW = 30  # the bond dimension up to which TeNPy's plain engine is as fast, and exact


class Case(NamedTuple):
    """`matrix` is a gate, or with `dt` the bond term of a Hamiltonian, its field included."""

    matrix: np.ndarray | str
    operator: np.ndarray
    t: int
    max_bond: int | None = None
    dt: float | None = None
    basis: np.ndarray | None = None  # for TeNPy: one-site operators in which the gate is real,
    charges: np.ndarray | None = None  # and the U(1) charges of each
    peers: tuple[str, ...] = ("tenpy",)
    cutoff: float = 1e-12
    expand: float | None = None  # `cbe_expand` of TeNPy's QR engine, or None for its plain one


class Result(NamedTuple):
    osee: float  # at cut 0
    tensors: Callable[[], dict] | None = None  # of norm 1, by site, as (left, `basis`, right)


def _cases():
    """Plain arrays, built without the package so that no peer pays for importing it."""
    units = np.eye(9).reshape(3, 3, 3, 3)
    hardcore = np.eye(9)[[3 * a + b if a and b else 3 * b + a for a in range(3) for b in range(3)]]
    species = np.eye(3, dtype=int)[:, 1:]
    # |a><b| carries the difference of the two charges, under which the identity is neutral.
    carried = (species[:, None] - species[None]).reshape(9, 2)
    gas = {"basis": units.reshape(9, 3, 3), "charges": carried}

    one, x, z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1.0, -1.0])
    y, lowering = 1j * x @ z, np.array([[0, 0], [1, 0]])
    pauli = {"basis": np.array([one, x, y, z]), "charges": np.zeros((4, 0), int)}
    spin = {"basis": np.array([lowering, one, 1j * z, lowering.T])}
    spin["charges"] = np.array([[-1], [0], [0], [1]])
    xxz = np.kron(x, x) + np.kron(y, y) + 0.5 * np.kron(z, z)
    field = 1.4 * x + 0.9045 * z
    ising = np.kron(z, z) + (np.kron(field, one) + np.kron(one, field)) / 2
    haar, triangle = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j])
    haar *= np.sign(np.diag(triangle).real)
    generic = np.random.default_rng(0).normal(size=(3, 3, 2)) @ [1, 1j]

    in_quimb = ("our_quimb_engine", "quimb")
    return {
        "E12": Case(hardcore, units[1, 2], 100, **gas),
        "E11": Case(hardcore, units[1, 1], 100, **gas),
        "E10": Case(hardcore, units[1, 0], 60, **gas),
        "E12_long": Case(hardcore, units[1, 2], 1000, peers=()),
        "complex": Case(hardcore, generic, 60, peers=()),
        "Rule54": Case("rule54", z, 36, peers=()),
        "quimb_E12": Case(hardcore, units[1, 2], 36, peers=in_quimb),
        "quimb_E12_100": Case(hardcore, units[1, 2], 100, peers=in_quimb[:1]),
        "quimb_Haar": Case(haar, z, 10, 128, peers=in_quimb),
        "Ising": Case(ising, z, 34, dt=0.1, peers=(), **pauli),
        "XXZ": Case(xxz, z, 40, dt=0.05, peers=(), **spin),
        "XXZ_circuit": Case(scipy.linalg.expm(-0.25j * xxz), z, 20, peers=(), **spin),
        "Haar": Case(haar, z, 10, peers=(), **pauli),
    }


CASES = _cases()


def evolved(case, **settings):
    import qhcg_tn as qh

    circuit = case.matrix if case.dt is None else qh.circuits.trotter(case.matrix, case.dt)
    settings = {"cutoff": case.cutoff, "max_bond": case.max_bond, "progress": False} | settings
    return qh.evolve(circuit, case.operator, case.t, **settings)


def ours(case, engine="blocks"):
    """Like TeNPy, it restores the canonical form at the end. It also builds its dataset."""
    run = evolved(case, engine=engine)
    assert run.data.status == "finished"
    return Result(run.operator.osee(0), lambda: tensors_of(case, run))


def tensors_of(case, run):
    operator, basis = run.operator, _unit(case.basis).conj()
    arrays = operator.to_mpo().arrays
    arrays = [arrays[0][None], *arrays[1:-1], arrays[-1][:, None]]
    parts = (np.tensordot(x, basis, ([2, 3], [1, 2])).transpose(0, 2, 1) for x in arrays)
    found = dict(zip(operator.sites, map(_real, parts), strict=True))
    found[operator.sites[0]] /= operator.norm() * operator.q ** (len(found) / 2)
    return found


def our_quimb_engine(case):
    return ours(case, "quimb")


def quimb(case):
    """The gate sandwich, snaking through the light cone so that the centre never jumps."""
    import quimb.tensor as qtn

    t, factors = case.t, [np.eye(len(case.operator))] * 2 * case.t
    factors[t] = case.operator
    mpo = qtn.MPO_product_operator(factors)
    options = {"cutoff": case.cutoff, "cutoff_mode": "rsum2", "max_bond": case.max_bond, "info": {}}
    for layer in range(t):
        for left in range(t - 1 - layer, t + layer, 2)[:: -1 if layer % 2 else 1]:
            mpo.gate_sandwich_with_auto_swap_(case.matrix.conj().T, (left, left + 1), **options)
    return Result(_entropy(np.asarray(mpo.singular_values(t))))


def tenpy(case):
    """TEBD on the operator as an MPS in a real basis, on the sites that it has reached."""
    from tenpy.algorithms.tebd import QRBasedTEBDEngine, TEBDEngine
    from tenpy.linalg import np_conserved as npc
    from tenpy.models.lattice import Chain
    from tenpy.models.model import NearestNeighborModel
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import Site

    order = np.lexsort(case.charges.T) if case.charges.size else np.arange(len(case.basis))
    info = npc.ChargeInfo([1] * case.charges.shape[1])
    leg = npc.LegCharge.from_qflat(info, case.charges[order]).bunch()[1]
    site, basis = Site(leg, sort_charge=False), _unit(case.basis[order])

    def action(gate):
        pairs = np.kron(basis, basis)
        matrix = np.einsum("aij,bij->ab", pairs.conj(), gate.conj().T @ pairs @ gate)
        assert abs(matrix.imag).max() < 1e-14
        legs, labels = [leg, leg, leg.conj(), leg.conj()], ["p0", "p1", "p0*", "p1*"]
        array = matrix.real.reshape((len(basis),) * 4)
        return npc.Array.from_ndarray(array, legs, labels=labels, cutoff=1e-14)

    def vector(factor):
        parts = np.einsum("aij,ij->a", basis.conj(), factor) / np.linalg.norm(factor)
        return (parts / np.exp(1j * np.angle(parts[abs(parts).argmax()]))).real

    if case.dt is None:
        gate, centre = action(case.matrix), case.t
        layers = [(n, gate) for n in range(case.t)]
    else:
        half, whole = (action(scipy.linalg.expm(-1j * x * case.dt * case.matrix)) for x in (0.5, 1))
        layers, centre = [(0, half), (1, whole), (0, half)] * case.t, 32
    length, one = 2 * centre, vector(np.eye(len(case.operator)))
    vectors = [vector(case.operator) if n == centre else one for n in range(length)]
    psi = MPS.from_product_state([site] * length, vectors, permute=False, unit_cell_width=length)
    unused = [None] + [layers[0][1].zeros_like()] * (length - 1)  # it insists on a Hamiltonian
    model = NearestNeighborModel(Chain(length, site), unused)
    truncation = {"chi_max": case.max_bond, "trunc_cut": case.cutoff**0.5, "svd_min": 1e-16}
    plain = TEBDEngine(psi, model, {"trunc_params": truncation})
    options = {"trunc_params": dict(truncation), "compute_err": False, "cbe_expand": case.expand}
    fast = QRBasedTEBDEngine(psi, model, options | {"use_eig_based_svd": True})

    first = last = centre  # the sites that the operator has reached
    for parity, gate in layers:
        lefts = [n for n in range(first - 1, last + 1) if (n - centre + 1 - parity) % 2 == 0]
        for left in lefts:
            small = case.expand is None or len(psi.get_SL(left + 1)) < _PLAIN_BELOW
            (plain if small else fast).update_bond(left + 1, gate)
        first, last = min(first, lefts[0]), max(last, lefts[-1] + 1)
        while case.dt and first < centre and len(psi.get_SR(first)) == 1:
            first += 1
        while case.dt and last > centre and len(psi.get_SL(last)) == 1:
            last -= 1
    psi.canonical_form()

    def tensors():
        arrays = (psi.get_B(n).transpose(["vL", "p", "vR"]).to_ndarray() for n in range(length))
        return {n - centre + 1: x[:, np.argsort(order)] for n, x in enumerate(arrays)}

    return Result(_entropy(psi.get_SL(centre)), tensors)


def distance(case, first, second):
    """Between the `tensors` of two results. A phase does not count."""
    blank, carried = np.einsum("aii->a", _unit(case.basis)).real[None, :, None], np.ones((1, 1))
    blank = blank / np.linalg.norm(blank)
    for site in sorted({*first, *second}):
        half = np.tensordot(carried, second.get(site, blank), 1)
        carried = _as_matrix(first.get(site, blank)).conj().T @ _as_matrix(half)
    return (2 - 2 * abs(carried.item())) ** 0.5


def _as_matrix(tensor):
    return tensor.reshape(-1, tensor.shape[-1])


def _real(tensor):
    """Without its phase, if that is all that is complex. Real overlaps are four times faster."""
    tensor = tensor / np.exp(1j * np.angle(tensor.flat[abs(tensor).argmax()]))
    return tensor.real.copy() if abs(tensor.imag).max() < 1e-13 * abs(tensor).max() else tensor


def _unit(basis):
    return basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True)


def _entropy(singular_values):
    weights = (singular_values / np.linalg.norm(singular_values)) ** 2
    weights = weights[weights > 0]
    return float(-np.sum(weights * np.log(weights)))
