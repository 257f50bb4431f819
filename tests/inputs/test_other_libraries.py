"""QuTiP, Cirq, Qiskit, Stim and TeNPy are heavy, so only `make libraries` runs their tests.

Stand-ins with the same packages and methods run everywhere.
"""

import functools
import itertools
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.linalg
from reference import Dense, X, Z, haar, random_matrix

import qhcg_tn as qh
from qhcg_tn.support.checks import square_matrix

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


@pytest.mark.libraries
def test_qutip():
    import qutip

    assert_evolves_as((qutip.Qobj(GATE), qutip.sigmax() & qutip.sigmaz()), (GATE, np.kron(X, Z)))
    with pytest.raises(TypeError, match="superoperator"):
        qh.evolve(qutip.to_super(qutip.sigmax()), Z, 1)
    number, loss = qutip.num(4), qh.term(qutip.destroy(4), 0.5)
    bosons = qh.circuits.trotter(qh.term(number**2), 0.05, jumps=[loss])
    # The number decays at the rate 0.25, and its norm is the root of (0 + 1 + 4 + 9) / 4.
    norm = qh.evolve(bosons, number, time=1).data["norm"][-1]
    assert norm == pytest.approx(3.5**0.5 * np.exp(-0.25))


@pytest.mark.libraries
def test_cirq():
    import cirq

    a, b, c = cirq.LineQubit.range(3)
    assert_evolves_as((cirq.CNOT, cirq.X), (CNOT, X))
    for mirrored in (cirq.CNOT(b, a), cirq.Circuit(cirq.CNOT(b, a))):
        assert_evolves_as((mirrored, cirq.Z(b) * cirq.X(a)), (SWAP @ CNOT @ SWAP, np.kron(X, Z)))
    with pytest.raises(TypeError, match="gap"):
        qh.evolve(cirq.CNOT(a, c), Z, 1)


@pytest.mark.libraries
def test_qiskit():
    import qiskit
    from qiskit.circuit.library import CXGate
    from qiskit.quantum_info import Operator, SparsePauliOp

    circuit = qiskit.QuantumCircuit(2)
    circuit.cx(0, 1)
    x_on_first = SparsePauliOp.from_sparse_list([("XZ", [0, 1], 1)], 2)
    for gate in (CXGate(), Operator(circuit)):
        assert_evolves_as((gate, x_on_first), (CNOT, np.kron(X, Z)))
    with pytest.raises(TypeError, match="Operator"):
        qh.evolve(circuit, Z, 1)
    qutrit = qiskit.quantum_info.Statevector([0.6, 0.8, 0])
    hamiltonian = qh.circuits.trotter(qh.term(np.diag(np.arange(9.0))), 0.1)
    with pytest.raises(TypeError, match="plain matrix"):
        qh.evolve(hamiltonian, qutrit, 1, sites=range(4), picture="schrodinger")


def test_a_stand_in_for_a_tableau_of_stim():
    gate = np.kron([[1, 1], [1j, -1j]], np.eye(2)) @ CNOT / np.sqrt(2)

    def matrix(self, *, endian):
        ordered = gate if endian == "big" else SWAP @ gate @ SWAP
        return (np.exp(0.25j * np.pi) * ordered).astype(np.complex64)

    found = square_matrix("gate", stand_in("stim", __len__=lambda _: 2, to_unitary_matrix=matrix))
    np.testing.assert_allclose(found, gate, rtol=0, atol=1e-15)


def stim_tableaux(qubits, count):
    """From seeded circuits, since `Tableau.random` takes no seed."""
    import stim

    random = np.random.default_rng(qubits)
    for _ in range(count):
        tableau = stim.Tableau(qubits)
        for name in random.choice(["H", "S", "CX"][: qubits + 1], 30):
            gate = stim.Tableau.from_named_gate(name)
            tableau.append(gate, random.permutation(qubits)[: len(gate)].tolist())
        yield tableau


@pytest.mark.libraries
@pytest.mark.parametrize("qubits", [1, 2, 3, 5])
def test_a_tableau_of_stim_is_exact(qubits):
    import stim

    def pauli(string):
        letters = [np.eye(2), X, 1j * X @ Z, Z]
        return string.sign * functools.reduce(np.kron, [letters[n] for n in string])

    for tableau in stim_tableaux(qubits, 20):
        gate = square_matrix("gate", tableau)
        for site, letter in itertools.product(range(qubits), "XZ"):
            string = stim.PauliString("_" * site + letter + "_" * (qubits - 1 - site))
            image = gate @ pauli(string) @ gate.conj().T
            np.testing.assert_allclose(image, pauli(tableau(string)), rtol=0, atol=1e-15)


@pytest.mark.libraries
def test_a_run_agrees_with_stim():
    import stim

    for tableau, sign in zip(stim_tableaux(2, 4), ["+", "-", "+i", "-i"], strict=True):
        string = stim.PauliString(sign + "X_YZ__ZY")
        run = qh.evolve(tableau, string, 3, start=0, sites=range(8), cutoff=0)
        for site in [0, 2, 4, 6, 1, 3, 5, 0, 2, 4, 6]:
            string = string.before(tableau, targets=[site, site + 1])
        found, expected = run.operator.to_mpo().to_dense(), string.to_unitary_matrix(endian="big")
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)
        assert qh.known_results(tableau, "Z", 3).rank_bound.max() == 1  # known to be Clifford


@pytest.mark.libraries
def test_objects_of_stim_work_wherever_a_matrix_does():
    import stim

    cnot, string = stim.Circuit("CX 0 1").to_tableau(), stim.PauliString
    assert_evolves_as((cnot, string("-iXZ")), (CNOT, -1j * np.kron(X, Z)))
    assert_evolves_as((qh.circuits.sequence([cnot]), cnot), (CNOT, CNOT))
    assert_evolves_as((string("XZ"), qh.operators.product([string("-X")])), (np.kron(X, Z), -X))
    assert qh.evolve(cnot, string("X" + 60 * "_Z"), 1).operator.norm() == pytest.approx(1)
    op = qh.evolve(GATE, Z, 2).operator
    np.testing.assert_array_equal(op.correlation(string("-XZ")), op.correlation("-XZ"))
    pair = [string("XZ"), string("ZY")]  # which NumPy reads as a 2 x 2 matrix
    swept = qh.sweep(2, circuit=[cnot, GATE], operator=pair, workers=1).osee
    plain = qh.sweep(2, circuit=[CNOT, GATE], operator=["XZ", "ZY"], workers=1).osee
    np.testing.assert_allclose(swept.values, plain.values, atol=1e-12)
    jumps = qh.circuits.trotter("XX", 0.1, jumps=pair).jumps
    assert [len(jump[0].matrix) for jump in jumps] == [4, 4]
    with pytest.raises(TypeError, match="one operator"):
        qh.evolve(GATE, pair, 1)
    with pytest.raises(TypeError, match="to_tableau"):
        qh.evolve(stim.Circuit("CX 0 1"), Z, 1)
    with pytest.raises(ValueError, match="needs q = 2"):
        qh.evolve(qh.gates.swap(4), string("XZ"), 1)


# A complex channel that keeps neither the identity nor the transpose, and a state to try it on.
def generic_kraus(q):
    return haar(q, 3)[:, :q].reshape(q, q, q)


def generic_state(q):
    root = random_matrix(q, 5)
    return root @ root.conj().T / np.linalg.norm(root) ** 2


KRAUS, RHO = generic_kraus(2), generic_state(2)
IMAGE = sum(k @ RHO @ k.conj().T for k in KRAUS)


def assert_maps_state_to(noise, image, atol=1e-13):
    """tr(O ρ) after one step, for a generic O, alone and as a part of a sequence."""
    state, operator = generic_state(len(image)), random_matrix(len(image), 6)
    for circuit in (qh.circuits.channel(noise), qh.circuits.sequence([noise])):
        found = qh.evolve(circuit, operator, 1, cutoff=0).operator.to_mpo().to_dense()
        assert abs(np.trace(found @ state) - np.trace(operator @ image)) < atol


def assert_too_wide(noise):
    with pytest.raises(ValueError, match=r"kraus must be a channel on one site.*on 2 sites"):
        qh.circuits.channel(noise)
    with pytest.raises(ValueError, match=r"parts\[1\] must be a channel on one site"):
        qh.circuits.sequence([GATE, noise])


def on_columns(kraus):
    return sum(np.kron(k.conj(), k) for k in kraus)


def qutip_stand_in(matrix, sizes):
    members = {"issuper": True, "superrep": "super", "full": lambda _: matrix}
    return stand_in("qutip", dims=[[sizes] * 2] * 2, **members)


def qiskit_stand_in(matrix, sizes):
    dims = dict.fromkeys(["input_dims", "output_dims"], lambda _: sizes)
    return type("QuantumChannel", (), {"__module__": "qiskit.core", "data": matrix, **dims})()


@pytest.fixture
def stand_in_libraries(monkeypatch):
    cirq = SimpleNamespace(
        has_unitary=lambda _: False,
        has_kraus=lambda _: True,
        qid_shape=lambda x: x.sizes,
        kraus=lambda x: x.kraus,
    )
    monkeypatch.setitem(sys.modules, "cirq", cirq)
    monkeypatch.setitem(sys.modules, "qutip", SimpleNamespace(to_super=lambda x: x))
    monkeypatch.setitem(sys.modules, "qiskit.quantum_info", SimpleNamespace(SuperOp=lambda x: x))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda kraus, sizes: qutip_stand_in(on_columns(kraus), sizes),
        lambda kraus, sizes: qiskit_stand_in(on_columns(kraus), sizes),
        lambda kraus, sizes: stand_in("cirq", kraus=kraus, sizes=sizes),
    ],
    ids=["qutip", "qiskit", "cirq"],
)
def test_channels(wrap, stand_in_libraries):
    assert_maps_state_to(wrap(KRAUS, [2]), IMAGE)
    assert_maps_state_to(wrap(KRAUS * (1 + 1e-8), [2]), IMAGE)
    assert_too_wide(wrap(generic_kraus(4), [2, 2]))
    with pytest.raises(ValueError, match="normalise=True"):
        qh.circuits.sequence([wrap(KRAUS * 1.001, [2])])
    with pytest.raises(TypeError, match=r"circuits\.channel"):
        qh.evolve(wrap(KRAUS, [2]), Z, 1)


def test_a_map_that_is_not_completely_positive_is_refused(stand_in_libraries):
    with pytest.raises(ValueError, match="completely positive"):
        qh.circuits.channel(qutip_stand_in(SWAP, [2]))  # the transpose


@pytest.mark.libraries
def test_channels_of_qutip():
    import qutip

    for q, forms in [(2, [qutip.to_choi, qutip.to_chi, qutip.to_superpauli]), (3, [qutip.to_choi])]:
        for form in [qutip.to_super, *forms]:
            noise = qutip.kraus_to_super([qutip.Qobj(k) for k in generic_kraus(q)])
            image = noise(qutip.Qobj(generic_state(q))).full()
            assert_maps_state_to(form(noise), image)
    generator = qutip.liouvillian(qutip.num(6) + qutip.position(6), [qutip.destroy(6)])
    image = generator.expm()(qutip.Qobj(generic_state(6))).full()
    listed = qh.circuits.channel(qutip.to_kraus(generator.expm())).kraus  # which misses by 1e-9
    np.testing.assert_allclose(sum(listed @ generic_state(6) @ listed.conj().mT), image, atol=1e-8)
    with pytest.raises(ValueError, match="Liouvillian"):
        qh.circuits.channel(generator)
    assert_too_wide(qutip.to_super(qutip.sigmax() & qutip.sigmaz()))


@pytest.mark.libraries
def test_channels_of_qiskit():
    import qiskit.quantum_info as info

    noise = info.Kraus(list(KRAUS))
    for form in (info.Kraus, info.SuperOp, info.Choi, info.Chi, info.PTM, info.Stinespring):
        assert_maps_state_to(form(noise), info.DensityMatrix(RHO).evolve(noise).data)
    qutrit = info.Kraus(list(generic_kraus(3)))
    assert_maps_state_to(qutrit, info.DensityMatrix(generic_state(3)).evolve(qutrit).data)
    assert_too_wide(noise.tensor(noise))
    with pytest.raises(ValueError, match="number of states"):
        qh.circuits.channel(info.Kraus([np.eye(3)[:, :2]]))


@pytest.mark.libraries
def test_errors_of_aer():
    import qiskit_aer.noise as aer
    from qiskit.quantum_info import DensityMatrix

    generic, weak = aer.kraus_error(list(KRAUS)), aer.thermal_relaxation_error(50, 70, 5e-6, 0.1)
    for noise in (generic, weak, aer.PauliError(["Y", "I"], [0.1, 0.9])):
        image = DensityMatrix(RHO).evolve(noise.to_quantumchannel()).data
        assert_maps_state_to(noise, image, atol=1e-7 if noise is weak else 1e-13)
    assert_maps_state_to(generic.to_instruction(), IMAGE)
    assert_too_wide(aer.depolarizing_error(0.1, 2))


@pytest.mark.libraries
def test_channels_of_cirq():
    import cirq

    qubit, generic = cirq.LineQubit(0), cirq.KrausChannel(list(KRAUS))
    two_steps = cirq.Circuit(generic(qubit), cirq.T(qubit), cirq.amplitude_damp(0.3)(qubit))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    for noise in (generic, generic(qubit), cirq.depolarize(0.2), two_steps):
        circuit = cirq.Circuit(noise(qubit) if isinstance(noise, cirq.Gate) else noise)
        image = simulator.simulate(circuit, initial_state=RHO.copy()).final_density_matrix
        assert_maps_state_to(noise, image)
    assert_too_wide(cirq.depolarize(0.1, n_qubits=2))
    assert_evolves_as((qh.circuits.sequence([cirq.CNOT]), Z), (CNOT, Z))


@pytest.mark.libraries
def test_tenpy():
    from tenpy.networks.site import SpinHalfSite

    assert_evolves_as((GATE, SpinHalfSite(conserve=None).Sp), (GATE, qh.ket_bra(0, 1, 2)))
    by_charge = SpinHalfSite(conserve="Sz", sort_charge=True)  # spin down comes first
    assert_evolves_as((GATE, by_charge.Sp), (GATE, qh.ket_bra(1, 0, 2)))


def tenpy_array(matrix, labels):
    from tenpy.linalg.np_conserved import Array

    q = round(len(matrix) ** (2 / len(labels)))
    return Array.from_ndarray_trivial(matrix.reshape([q] * len(labels)), complex, labels)


@pytest.mark.libraries
@pytest.mark.parametrize("kets", [["p0", "p1"], ["pL", "pR"], ["p9", "p10"], ["p0", "p1", "p2"]])
def test_legs_of_tenpy_are_read_by_their_labels(kets):
    labels = [*kets, *(f"{ket}*" for ket in kets)]
    matrix = random_matrix(2 ** len(kets), 2)
    for order in (labels, labels[::-1], sorted(labels)):
        operator = tenpy_array(matrix, labels).transpose(order)
        assert_evolves_as((GATE, operator), (GATE, matrix))


@pytest.mark.libraries
@pytest.mark.filterwarnings("error::UserWarning")
def test_legs_of_tenpy_decide_q():
    one_site, two_sites = ["p", "p*"], ["p0", "p1", "p0*", "p1*"]
    for size, labels, q in [(4, two_sites, 2), (16, two_sites, 4), (4, one_site, 4)]:
        term = qh.term(tenpy_array(np.diag(np.arange(size)), labels))
        assert qh.circuits.trotter(term, 0.1).q == q
    with pytest.warns(UserWarning, match="read as one site with q = 4"):
        qh.evolve(qh.gates.swap(4), tenpy_array(OPERATOR, two_sites), 1)


@pytest.mark.libraries
def test_a_bond_of_a_tenpy_model():
    from tenpy.linalg.np_conserved import expm
    from tenpy.models.spins import SpinChain

    options = {"L": 2, "Jx": 1, "Jy": 1, "Jz": 0.5, "muJ": 0.3, "hz": np.array([0.7, 0])}
    bond = SpinChain(options | {"conserve": "Sz"}).H_bond[1]
    fused = bond.combine_legs([["p0", "p1"], ["p0*", "p1*"]], qconj=[1, -1])
    up, z = qh.ket_bra(1, 0, 2), -Z / 2  # spin down comes first
    hop = (1 + 0.3j) / 2 * np.kron(up.T, up)
    matrix = hop + hop.conj().T + 0.5 * np.kron(z, z) - 0.7 * np.kron(z, np.eye(2))
    gate = expm(-1j * fused).split_legs()
    assert_evolves_as((gate, bond), (scipy.linalg.expm(-1j * matrix), matrix))
    with pytest.raises(TypeError, match="legs p0, p1"):  # fusing sorts the states by charge
        qh.evolve(GATE, fused, 1)


@pytest.mark.libraries
@pytest.mark.parametrize("labels", [[None, None], ["p", None], ["wL", "wR", "p", "p*"]])
def test_unpaired_legs_of_tenpy_are_refused(labels):
    array = tenpy_array(np.eye(len(labels)), labels)
    for call in (
        lambda: qh.evolve(GATE, array, 1),
        lambda: qh.evolve(array, Z, 1),
        lambda: qh.evolve(qh.circuits.trotter(qh.term(SWAP), 0.1), array, 1),
        lambda: qh.term(array),
        lambda: qh.circuits.onsite(array),
        lambda: qh.exact.osee(array, 1),
    ):
        with pytest.raises(TypeError, match="legs p0, p1"):
            call()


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
