"""An input with two readings warns once, and ordinary inputs stay quiet."""

import numpy as np
import pytest
import scipy.linalg
from reference import X, Z, embedded, haar, random_matrix

import qhcg_tn as qh
from qhcg_tn.inputs import names

pytestmark = pytest.mark.filterwarnings("error", "ignore::qhcg_tn.TruncationWarning")
trotter, term, uniform = qh.circuits.trotter, qh.term, qh.disorder.uniform
B, LOWER = qh.operators.boson(4), qh.ket_bra(0, 1, 2)
TWO_QUTRITS = np.kron(qh.ket_bra(1, 2, 3), qh.ket_bra(2, 1, 3))
HOP = qh.operators.pauli("XX + YY")


def qobj(matrix, *dims):
    members = {"full": lambda _: matrix, "issuper": False, "dims": [list(dims)] * 2}
    return type("Qobj", (), {"__module__": "qutip.core", **members})()


def lossy_bosons(wrap=np.asarray, **q):
    return trotter(term(wrap(B.number @ B.number), **q), 0.05, jumps=[term(B.annihilate, 0.5)])


def on_chain(terms, **options):
    return qh.evolve(trotter(terms, 0.1, **options), "Z", 1, sites=range(4))


@pytest.mark.parametrize(
    ("circuit", "operator", "options"),
    [
        (lossy_bosons(q=4), B.number, {}),
        (lossy_bosons(lambda x: qobj(x, 4)), B.number, {}),
        (lossy_bosons(), B.number, {"q": 4}),
        (lossy_bosons(), qh.operators.product([B.number]), {}),
    ],
)
def test_whatever_states_q_decides(circuit, operator, options):
    run = qh.evolve(circuit, operator, time=1, **options)
    assert run.operator.norm() == pytest.approx(np.exp(-0.25) * 3.5**0.5)  # n decays at its rate


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qh.evolve(lossy_bosons(), B.number, 1), "2 sites with q = 2, not as one.*q=4"),
        (lambda: qh.evolve(lossy_bosons(), "1,1", 1), "Nothing states q"),
        (lambda: qh.evolve(qh.circuits.sequence([lossy_bosons()]), B.number, 1), "Nothing states"),
        (lambda: qh.exact.operator(TWO_QUTRITS, 1), "q = 9, not as"),
        (lambda: qh.exact.operator_otoc(TWO_QUTRITS, TWO_QUTRITS, 0, 1), "q = 9, not as"),
        (lambda: qh.exact.osee(TWO_QUTRITS, 3), "q = 9, not as 2 sites with q = 3"),
        (lambda: qh.exact.osee(qobj(TWO_QUTRITS, 3, 3), 3), "read as one site with q = 9"),
        (lambda: qh.evolve(qh.gates.swap(4), qobj(HOP, 2, 2), 1), "read as one site with q = 4"),
        (lambda: qh.evolve(qobj(np.eye(16), 2, 2, 2, 2), "1,2", 1), "read as 2 sites with q = 4"),
        (lambda: qh.circuits.onsite(qobj(np.eye(4), 2, 2)), "read as one site"),
        (lambda: term("X", lambda t: np.cos(t)), "looks like a time"),
        (lambda: qh.circuits.onsite(lambda step: X), "looks like a time"),
        (lambda: qh.evolve(lambda site, layer: np.eye(4), "Z", 1), r"like \(site, layer\)"),
        (lambda: on_chain(term("XX") + term("Z", {4: 1})), r"nothing on the sites \[4\]"),
        (lambda: on_chain(term("XX", {2: 1, 3: 1})), r"nothing on the sites \[3\]"),
        (lambda: on_chain("XX", jumps=[term(LOWER, {4: 1})]), r"nothing on the sites \[4\]"),
        (lambda: on_chain(term("ZIIIZ")), "does nothing"),
        (lambda: qh.evolve("trotter:bond=XX; uniform(-5, 5) Z + 0.5 X,dt=1", "Z", 0), "whole sum"),
        (lambda: uniform(0, 1)(3), "values of seed 0"),
        (lambda: qh.gates.haar_circuit(2)(0, 0), "gates of seed 0"),
        (
            lambda: on_chain(term("XX", uniform(0, 1, 1)) + term("Z", uniform(1, 2, 1))),
            "correlated",
        ),
    ],
)
def test_two_readings_warn_once(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert sum(x.category is UserWarning for x in caught) == 1


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: qobj(x, 4), lambda x: qobj(x, 2, 2)])
def test_a_plain_bond_with_z_is_on_qubits(wrap):
    expected = qh.evolve(trotter("XX + YY", 0.1), "Z", 2).operator
    for circuit, operator in [(trotter(term(wrap(HOP)), 0.1), "Z"), (trotter(wrap(HOP), 0.1), Z)]:
        assert qh.evolve(circuit, operator, 2).operator.distance(expected) < 1e-12


def test_ordinary_inputs_are_quiet():
    record = qh.Record(correlation="2,1", otoc="2,1", spectra=0)
    assert "osee_exact" in qh.evolve("hardcore", "1,2", 1, q=9, record=record).data
    assert qh.evolve(qobj(haar(2, 0), 4), qobj(HOP, 4), 1).data.q == 2
    assert qh.evolve(qh.gates.hardcore(4), qh.ket_bra(1, 2, 4), 2).data.q == 4
    assert qh.exact.rank(qh.ket_bra(1, 2, 4), 2) == qh.exact.rank(qh.ket_bra(1, 2, 9), 2, q=9)
    assert trotter(term(np.eye(16).reshape(4, 4, 4, 4)), 0.1).q == 4
    shared = uniform(0, 1, seed=1)
    fields = term("X", lambda i: i) + term("Y", np.cos) + term("Z", {3: 1, 4: 0})
    assert on_chain(term("XX", shared) + term("Z", shared) + fields).t == 1
    for text in ("uniform(0, 1) (Z + 0.5 X)", "uniform(0, 1) -1e-3 Z; X", "normal(0, 1) (1+2) Z"):
        assert names.circuit(f"trotter:bond=XX; {text},dt=1", None, None).q == 2


@pytest.mark.parametrize("jumps", [[LOWER], LOWER, LOWER.tolist(), qobj(LOWER, 2), LOWER[None]])
def test_a_bare_matrix_is_a_jump(jumps):
    run = qh.evolve(trotter(term("ZZ"), 0.5, jumps=jumps), "1,1", 2)
    assert run.operator.norm() == pytest.approx(np.exp(-1) / 2**0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: trotter("XX", 0.1, jumps=[term(LOWER, 1e200)]), "weak enough"),
        (lambda: trotter("XX", 0.1, jumps=[term(LOWER, lambda i: 1e200)]), "weak enough"),
        (lambda: trotter("XX", 0.1, jumps=[term(random_matrix(4, 0), 1e5)]), "weak enough"),
        (lambda: trotter(term("XX", 1e200), 0.1), "only rounding"),
        (lambda: 1e200 * term("XX", 1e200), "finite"),
    ],
)
def test_a_strength_beyond_its_limit_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        qh.evolve(make(), "Z", 1)


def test_many_commuting_terms_make_one_exact_layer():
    words = ["ZZ", "Z", "ZIZ"] * 20
    terms = sum(term(word, {n % 2: 0.01 * n}) for n, word in enumerate(words))
    whole = sum(
        0.01 * n * embedded(qh.operators.pauli(word), n % 2, range(4))
        for n, word in enumerate(words)
    )
    turn, circuit = scipy.linalg.expm(-1j * whole), trotter(terms, 1)
    found = qh.evolve(circuit, "X", 1, cutoff=0, sites=range(4)).operator.to_mpo().to_dense()
    np.testing.assert_allclose(found, turn.conj().T @ embedded(X, 1, range(4)) @ turn, atol=1e-12)
    assert len(circuit.layers(0)) == 1
    for spoiler in (term("X", {0: 1}) * 1e-30, term("ZZ + 1e-10 XI")):
        assert len(trotter(terms + spoiler, 1).layers(0)) > 1
    assert len(trotter(term("XZ"), 1).layers(0)) > 1 == len(trotter(term("XZX"), 1).layers(0))
