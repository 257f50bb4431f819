import numpy as np
import pytest
import quimb.tensor as qtn
from reference import (
    XXZ,
    Dense,
    X,
    Z,
    assert_same_spectrum,
    conserving_matrix,
    entropy,
    haar,
    permutation,
    random_matrix,
    relative_distance,
)

import qhcg_tn as qh

HARDCORE = qh.gates.hardcore(3)
HERMITIAN = random_matrix(4, 9) + random_matrix(4, 9).conj().T


def widening(layer, site):
    """Starts in a small real basis, then leaves it."""
    return [HARDCORE, permutation(3, site + 9), haar(3, site + 9)][layer]


CASES = {
    "hardcore E12": (HARDCORE, qh.ket_bra(1, 2, 3), 3),
    "hardcore E10": (HARDCORE, qh.ket_bra(1, 0, 3), 3),
    "hardcore complex": (HARDCORE, random_matrix(3, 0), 3),
    "hardcore conserving q=4": (qh.gates.hardcore(4), conserving_matrix(4, 1), 2),
    "hardcore q=6": (qh.gates.hardcore(6), random_matrix(6, 1), 2),
    "swap": (qh.gates.hardcore(2), random_matrix(2, 2), 4),
    "Haar q=2": (haar(2, 0), random_matrix(2, 3), 5),
    "Haar q=3": (haar(3, 1), random_matrix(3, 4), 3),
    "Haar, Hermitian times a phase": (haar(2, 2), np.exp(0.7j) * Z, 4),
    "XXZ Z": (XXZ, Z, 5),
    "XXZ raising": (XXZ, qh.ket_bra(0, 1, 2), 5),
    "permutation": (permutation(3, 5), random_matrix(3, 5), 3),
    "two sites": (haar(2, 3), random_matrix(4, 6), 3),
    "two sites, Hermitian": (haar(2, 3), 1j * HERMITIAN, 3),
    "three sites": (haar(2, 4), random_matrix(8, 7), 3),
    "two sites, hardcore": (HARDCORE, random_matrix(9, 8), 2),
    "identity factor": (XXZ, np.kron(np.eye(2), X), 3),
    "varying": (lambda layer, site: haar(2, 100 * layer + site + 50), random_matrix(2, 8), 4),
    "widening": (widening, qh.ket_bra(1, 2, 3), 3),
    "widening, Hermitian": (lambda n, site: haar(2, 1) if n else qh.gates.hardcore(2), Z, 4),
    "t=0": (haar(3, 0), random_matrix(3, 9), 0),
    "t=0, three sites": (haar(2, 0), random_matrix(8, 9), 0),
    "identity": (haar(2, 0), np.eye(2), 3),
}


@pytest.mark.parametrize("case", CASES)
def test_operator_and_every_spectrum(case):
    dense = Dense(*CASES[case])
    spectra = {cut: dense.schmidt(cut) for cut in dense.sites[:-1]}
    for run in (qh.evolve(*CASES[case], cutoff=cutoff) for cutoff in (0, 1e-26)):
        assert run.operator.sites == dense.sites
        matrix = run.operator.to_mpo().to_dense()
        np.testing.assert_allclose(matrix, dense.matrix, rtol=0, atol=1e-10)
        for cut, weights in spectra.items():
            assert_same_spectrum(run.operator.schmidt(cut), weights)
            assert run.data.osee.sel(t=run.t, cut=cut) == pytest.approx(entropy(weights), abs=1e-10)


@pytest.mark.parametrize("case", CASES)
def test_default_cutoff_stays_within_its_error(case):
    run = qh.evolve(*CASES[case])
    distance = relative_distance(run.operator.to_mpo().to_dense(), Dense(*CASES[case]).matrix)
    assert distance <= run.operator.truncation_error + 1e-13 < 1e-5


@pytest.mark.parametrize("width", [1, 2, 4])
def test_quimb_mpo_as_the_operator(width):
    arrays = qh.evolve(haar(2, 0), random_matrix(2**width, 1), 0).operator.to_mpo()
    mpo = qtn.MPO_rand(width, 3, dtype=complex, seed=1) if width > 1 else arrays
    mpo.exponent = 1.5
    run = qh.evolve(haar(2, 1), mpo, 2, cutoff=0)
    expected = Dense(haar(2, 1), mpo.to_dense(), 2).matrix
    assert relative_distance(run.operator.to_mpo().to_dense(), expected) < 1e-12


@pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
@pytest.mark.parametrize("settings", [{"max_bond": 1}, {"max_bond": 3}, {"cutoff": 0.05}])
@pytest.mark.parametrize("case", ["Haar q=2", "XXZ Z", "hardcore complex", "varying"])
def test_heavy_truncation_is_owned_up_to(case, settings):
    gate, operator, t = CASES[case]
    t = min(t, 4)  # every limit binds long before
    run, dense = qh.evolve(gate, operator, t, **settings), Dense(gate, operator, t)
    kept = run.operator.to_mpo().to_dense()
    distance = relative_distance(kept, dense.matrix)
    assert distance - 1e-12 <= run.data.truncation_error[-1] <= 10 * distance
    assert np.linalg.norm(kept) == pytest.approx(np.linalg.norm(dense.matrix))
    dense.matrix = kept  # what is recorded is true of the operator that was kept
    for cut in dense.sites[:-1]:
        recorded = run.data.osee.sel(t=run.t, cut=cut)
        assert recorded == pytest.approx(entropy(dense.schmidt(cut)), abs=1e-9)


@pytest.mark.parametrize("factor", [1e-200, 1e200, -3j, 1e307])
def test_scale_and_phase_survive(factor):
    matrix = random_matrix(2, 0)
    run = qh.evolve(haar(2, 0), factor * matrix, 2, cutoff=0)
    expected = Dense(haar(2, 0), matrix, 2).matrix
    assert relative_distance(run.operator.to_mpo().to_dense() / factor, expected) < 1e-12


def test_thousands_of_sites_do_not_overflow():
    projector = qtn.MPO_product_operator([np.diag([1.0, 0.0])] * 3000)  # its norm is 2^-1500
    mpo = qh.evolve(qh.gates.hardcore(2), projector, 2).operator.to_mpo()
    log_trace = sum(np.log(abs(np.trace(tensor.data.squeeze()))) for tensor in mpo)
    assert log_trace == pytest.approx(4 * np.log(2))  # four identities have joined


def test_tiny_cutoff_resolves_tiny_weights():
    gate = np.diag(np.exp(1e-12j * np.array([1, -1, -1, 1])))
    weights = qh.evolve(gate, X, 1, cutoff=1e-26).operator.schmidt(0)
    # exp(iθ ZZ) turns X into cos 2θ X ± sin 2θ YZ, so the small weight is sin² 2θ.
    assert weights[1] == pytest.approx(4e-24, rel=1e-3, abs=0)


def test_mpo_in_a_lopsided_gauge():
    first, second = np.array([1e-20 * X, Z]), np.array([1e20 * X, Z])
    run = qh.evolve(XXZ, qtn.MatrixProductOperator([first, second]), 0)
    expected = np.kron(X, X) + np.kron(Z, Z)
    np.testing.assert_allclose(run.operator.to_mpo().to_dense(), expected, atol=1e-14)
