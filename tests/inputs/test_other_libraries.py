"""QuTiP, Cirq, Qiskit and TeNPy are heavy, so their tests run only where they are installed.

Stand-ins with the same packages and methods run everywhere.
"""

import functools

import numpy as np
import pytest
import quimb.tensor as qtn
from reference import Dense, X, Z, haar, random_matrix

import qhcg_tn as qh

GATE, OPERATOR, SWAP = haar(2, 0), random_matrix(4, 1), qh.gates.swap(2)
CNOT = np.eye(4)[[0, 1, 3, 2]]


def assert_evolves_as(given, plain):
    found = qh.evolve(*given, 2, cutoff=0).operator.to_mpo().to_dense()
    np.testing.assert_allclose(found, Dense(*plain, 2).matrix, atol=1e-12)


def stand_in(package, **members):
    return type("Thing", (), {"__module__": f"{package}.core", "__call__": print, **members})()


@pytest.mark.parametrize(
    "wrap",
    [
        lambda m: m.reshape(2, 2, 2, 2),
        lambda m: stand_in("qutip", full=lambda _: m, issuper=False),
        lambda m: stand_in("cirq", _unitary_=lambda _: m),
        lambda m: stand_in("qiskit", to_matrix=lambda _: SWAP @ m @ SWAP),
        lambda m: stand_in(
            "tenpy",
            to_ndarray=lambda _: m.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3),
            get_leg_labels=lambda _: ["p0", "p0*", "p1", "p1*"],
        ),
    ],
)
def test_gates_operators_and_probes(wrap):
    assert_evolves_as((wrap(GATE), wrap(OPERATOR)), (GATE, OPERATOR))
    assert_evolves_as((lambda layer, site: wrap(GATE), Z), (GATE, Z))
    op = qh.evolve(GATE, Z, 2).operator
    np.testing.assert_array_equal(op.correlation(wrap(OPERATOR)), op.correlation(OPERATOR))


def test_qutip():
    qutip = pytest.importorskip("qutip")
    assert_evolves_as((qutip.Qobj(GATE), qutip.sigmax() & qutip.sigmaz()), (GATE, np.kron(X, Z)))
    with pytest.raises(TypeError, match="superoperator"):
        qh.evolve(qutip.to_super(qutip.sigmax()), Z, 1)


def test_cirq():
    cirq = pytest.importorskip("cirq")
    a, b, c = cirq.LineQubit.range(3)
    assert_evolves_as((cirq.CNOT, cirq.X), (CNOT, X))
    for mirrored in (cirq.CNOT(b, a), cirq.Circuit(cirq.CNOT(b, a))):
        assert_evolves_as((mirrored, cirq.Z(b) * cirq.X(a)), (SWAP @ CNOT @ SWAP, np.kron(X, Z)))
    with pytest.raises(TypeError, match="gap"):
        qh.evolve(cirq.CNOT(a, c), Z, 1)


def test_qiskit():
    qiskit = pytest.importorskip("qiskit")
    from qiskit.circuit.library import CXGate
    from qiskit.quantum_info import Operator, SparsePauliOp

    circuit = qiskit.QuantumCircuit(2)
    circuit.cx(0, 1)
    x_on_first = SparsePauliOp.from_sparse_list([("XZ", [0, 1], 1)], 2)
    for gate in (CXGate(), Operator(circuit)):
        assert_evolves_as((gate, x_on_first), (CNOT, np.kron(X, Z)))
    with pytest.raises(TypeError, match="Operator"):
        qh.evolve(circuit, Z, 1)


def test_tenpy():
    site = pytest.importorskip("tenpy.networks.site").SpinHalfSite(conserve=None)
    assert_evolves_as((GATE, site.Sp), (GATE, qh.ket_bra(0, 1, 2)))


@pytest.mark.parametrize("length", [1, 2, 3])
def test_an_mpo_with_end_bonds(length):
    factors = [random_matrix(2, n) for n in range(length)]
    mpo = qtn.MatrixProductOperator([factor[None, None] for factor in factors])
    assert_evolves_as((GATE, mpo), (GATE, functools.reduce(np.kron, factors)))


def test_an_mpo_with_a_gap():
    mpo = qtn.MatrixProductOperator([np.array([X, 1j * Z]), np.array([Z, X])], sites=[4, 6], L=9)
    assert_evolves_as((GATE, mpo), (GATE, qh.operators.pauli("XIZ + 1j ZIX")))


def test_names_work_in_evolve():
    assert_evolves_as(("xxz", "Z"), (qh.gates.xxz(), Z))
    assert list(qh.evolve_steps("hardcore", "1,2", 1))[1].bond_dim() == 2
    assert "otoc" in qh.evolve("xx", "Z", 1, record=qh.Record(otoc="X")).data


@pytest.mark.parametrize(
    "forgotten",
    [
        qh.gates.xxz,
        qh.gates.xx,
        qh.gates.haar,
        qh.gates.dual_unitary,
        qh.circuits.rule54,
        functools.partial(qh.gates.perturbed_hardcore, 3),
        lambda dt, delta: qh.gates.xxz(dt, delta),
        lambda a=0.1, b=0.5: qh.gates.xxz(a, b),
    ],
)
def test_a_forgotten_call_is_refused(forgotten):
    with pytest.raises(TypeError, match="call it"):
        qh.evolve(forgotten, Z, 4)
