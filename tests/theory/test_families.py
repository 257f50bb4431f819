"""Each family beside the engine, which imports no theory, and each family's near misses."""

import numpy as np
import pytest
import scipy.linalg
from reference import X, Y, Z, haar, on_chain, random_matrix

import qhcg_tn as qh

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning", "error:THIS RUN")
circuits, GAS = qh.circuits, qh.gates.hardcore(3)
E12, DIAGONAL = qh.ket_bra(1, 2, 3), np.diag([1, 0.3j, -2.1])
CNOT, H, T = np.eye(4)[[0, 1, 3, 2]], (X + Z) / 2**0.5, np.diag([1, 1j**0.5])
CLIFFORD = CNOT @ np.kron(H, np.diag([1, 1j]) @ H)
FIELDS = qh.term("XX + YY") + qh.term("Z", qh.disorder.uniform(-2, 2))


def labels(circuit, operator, t=3, **options):
    """Of the results that last to the end, without the one that every circuit has."""
    known = qh.evolve(circuit, operator, t, 1e-6, **options).known
    return set(known.label[known.until == t][1:])


def checked(circuit, operator, t, **options):
    """A run that drops only rounding, whose ranks are the true ones."""
    run = qh.evolve(circuit, operator, t, 1e-22, **options)
    data = run.data
    assert (data.bond_dim <= data.rank_bound).all()
    assert (data.osee <= data.osee_bound_rank + 1e-10).all()
    for name in (x.removesuffix("_exact") for x in data if x.endswith("_exact")):
        found = data.osee.sel(cut=run.operator.central_cut) if name == "osee" else data[name]
        assert not (abs(found - data[f"{name}_exact"]) > 1e-9).any(), name
    return run


def phases(size, seed):
    return np.diag(np.exp(1j * np.random.default_rng(seed).uniform(0, 6, size)))


def near(gate):
    generator = random_matrix(len(gate), 0)
    return gate @ scipy.linalg.expm(1e-6j * (generator + generator.conj().T))


def relabelled(q, a, b):
    a, b = np.eye(q)[:, a], np.eye(q)[:, b]
    return np.kron(a, b) @ qh.gates.hardcore(q) @ np.kron(b, a).T


def matchgate(seed):
    parts = [np.kron(a, b) for a in (X, Y) for b in (X, Y)] + [np.kron(Z, np.eye(2))]
    factors = np.random.default_rng(seed).normal(size=5)
    return scipy.linalg.expm(1j * np.tensordot(factors, parts, 1))


def seeded_case(seed):
    rng = np.random.default_rng(seed)
    a, b, on_qubit = rng.permutation(4), rng.permutation(4), random_matrix(2, seed)
    string = "".join(rng.choice(list("XYZI"), rng.integers(3))) + rng.choice(list("XYZ"))
    within = scipy.linalg.block_diag(0.4j * np.eye(2), on_qubit)
    two_sites = np.diag(random_matrix(9, seed)[0])
    noise = circuits.dephasing(0.2) if seed % 2 else circuits.depolarising(0.1)
    circuit, operator, t = [
        (relabelled(4, a, b), random_matrix(4, seed), 3),
        (relabelled(4, a, a) * 1j, np.kron(np.eye(4), np.diag(rng.normal(size=4))), 4),
        (lambda n, i: GAS @ phases(9, seed + 50 * n + i + 20), DIAGONAL, 6),
        (GAS, two_sites if seed % 2 else np.kron(random_matrix(3, seed), E12), 4),
        (qh.gates.xxc([2, 2]), within if seed % 2 else np.diag(rng.normal(size=4)), 5),
        (qh.gates.xxc([1, 1, 2]), within, 5),
        (qh.gates.permutation(2, seed), random_matrix(4, seed), 4),
        (
            circuits.sequence([CLIFFORD, noise, circuits.onsite(lambda i: T if i == 2 else H)]),
            string,
            4,
        ),
        (lambda n, i: matchgate(seed + 50 * n + i + 20), string, 5),
        (circuits.trotter(FIELDS, 0.3, substeps=2), string, 2),
        (circuits.trotter("ZZ", 0.4, "0.7 X"), f"{string} + 0.5j {string[::-1]}", 2),
        (circuits.sequence([haar(2, seed), circuits.daoe(1, 0.3)]), on_qubit, 4),
        (circuits.trotter("XY", 0.3, jumps=[qh.term("ZX", 0.5)]), on_qubit, 1),
        (circuits.sequence([CNOT, circuits.amplitude_damping(0.3), circuits.rule54()]), Y, 3),
    ][seed % 14]
    sites = None if rng.random() < 0.5 else range(int(rng.integers(-2, 1)), 6)
    return circuit, operator, t, {"start": int(rng.integers(3)), "sites": sites}


@pytest.mark.parametrize("seed", range(56))
def test_no_bound_is_below_the_rank_and_each_exact_value_meets_the_engine(seed):
    *arguments, options = seeded_case(seed)
    known = checked(*arguments, **options).known
    assert len(known) > 1 or seed % 14 >= 10


@pytest.mark.parametrize(("q", "t"), [(2, 7), (3, 4)])
def test_a_haar_gate_meets_the_bound_of_the_schmidt_ranks(q, t):
    data = checked(haar(q, 0), random_matrix(q, 0), t).data
    np.testing.assert_array_equal(data.bond_dim, data.rank_bound)
    whole = checked(haar(2, 0), "I", 4, sites="1..6", picture="propagator").data
    np.testing.assert_array_equal(whole.bond_dim, whole.rank_bound)


def test_a_gate_of_low_schmidt_rank_grows_the_bound_by_less():
    gate = qh.gates.from_hamiltonian("ZZ", 0.3) @ np.kron(H, T @ H)
    data = checked(gate, "I", 5, sites="1..8", picture="propagator").data
    assert data.rank_bound.sel(cut=4).values.tolist() == [1, 2, 2, 4, 4, 8]
    state = checked(gate, "0", 4, sites="1..8", picture="schrodinger").data
    assert state.rank_bound.sel(t=4, cut=4) == 16


@pytest.mark.parametrize(
    ("circuit", "operator"),
    [(-GAS, E12), (circuits.sequence([GAS]), E12), (GAS, 2j * np.kron(E12, np.eye(3)))],
    ids=["phase", "sequence", "identity beside it"],
)
def test_the_gas_keeps_all_of_its_results_however_it_is_entered(circuit, operator):
    record = qh.Record(correlation=E12.T, otoc=DIAGONAL, spectra=0, charge="1,1")
    data, plain = (checked(*x, 6, record=record).data for x in ((circuit, operator), (GAS, E12)))
    assert {x for x in plain if "exact" in x or "tmpa" in x} <= set(data)
    assert (data.rank_bound.sel(t=6, cut=0), data.tmpa_dim[6]) == (6, 98)


def test_the_gas_relabelled_keeps_its_density_and_its_probes():
    order, record = [2, 0, 3, 1], qh.Record(correlation="3,0", otoc="0,0", spectra=[0, 1])
    options = {"ensemble": [0.2, 0.2, 0.4, 0.2], "record": record}
    data = checked(relabelled(4, order, order), "0,3", 5, **options).data
    assert {"osee_exact", "correlation_exact", "otoc_exact", "spectrum_exact"} <= set(data)
    assert "osee_exact" not in checked(GAS, E12, 3, ensemble=[0.2, 0.3, 0.5]).data


def test_phases_spare_only_diagonal_operators():
    gate = GAS @ phases(9, 0)
    assert "the gas" in labels(gate, DIAGONAL)
    assert "the gas" in labels(circuits.sequence([GAS, circuits.onsite(phases(3, 1))]), DIAGONAL)
    assert not labels(gate, E12) | labels(gate, DIAGONAL + 1e-6 * E12)
    assert "rank_observed" in checked(circuits.sequence([circuits.rule54()]), Z, 4).data


def test_two_kinds_of_state():
    known = qh.known_results(qh.gates.xxc([2, 2]), "2,3", 100).sel(t=100, cut=0)
    assert known.osee_exact == pytest.approx(3.17590002, abs=1e-8)
    assert qh.known_results("xxc:2,2", np.diag([1, 2, 3, 5]), 100).rank_degree == 1
    assert not labels("xxc:2,2", "0,2")
    assert "osee_exact" in checked("xxc:2,2", "2,3", 5, ensemble=[0.1, 0.3, 0.3, 0.3]).data
    assert "osee_exact" not in checked("xxc:2,2", "2,3", 3, ensemble=[0.1, 0.2, 0.3, 0.4]).data
    np.testing.assert_array_equal(qh.gates.xxc([1, 2]), GAS)
    for sizes in ([4], [0, 2], [1.5, 2], "ab"):
        with pytest.raises((TypeError, ValueError), match="sizes"):
            qh.gates.xxc(sizes)


def test_every_local_operator_in_the_gas_is_at_most_logarithmic():
    two = qh.known_results(GAS, np.kron(DIAGONAL, DIAGONAL), 24)
    assert (two.rank_degree, 61 < two.rank_bound.sel(t=24).max() <= 2401) == (2, True)
    assert qh.known_results(GAS, random_matrix(27, 0), 10).rank_degree == 3


def test_clifford_gates_count_the_strings():
    assert checked(CLIFFORD, "XZ + 2 YY", 6).data.rank_bound.max() == 2
    assert checked("rule150", Y, 6).data.rank_bound.max() == 1
    shift = np.eye(9)[:, [3 * a + (a + b) % 3 for a in range(3) for b in range(3)]]
    fourier = np.kron(scipy.linalg.dft(3, "sqrtn"), np.eye(3))
    assert checked(shift @ fourier, E12, 5).data.rank_bound.max() == 3

    def doped(layer, site):
        return (
            CLIFFORD @ np.kron(T, np.eye(2))
            if (layer, site) in [(2, 0), (3, 1), (1, 9)]
            else CLIFFORD
        )

    assert checked(doped, X, 7).data.rank_bound.max() == 4  # the last is outside the light cone
    damped = circuits.sequence([CLIFFORD, circuits.amplitude_damping(0.2)])
    assert checked(damped, Z, 3).data.rank_bound.max() > 1


def test_free_fermions():
    for name, values in {"X": [1.71020146, 2.48780411], "Z": [1.12683375, 1.11371589]}.items():
        known = qh.known_results(qh.gates.xx(0.4), name, 200)
        np.testing.assert_allclose(known.osee_exact.sel(t=[20, 200]), values, atol=1e-8)
    assert known.rank_bound.max() == 4
    ising = circuits.trotter("ZZ", 0.2, "0.7 X")
    assert checked(ising, X, 4).data.rank_bound.max() == 4
    assert labels(ising, Z) == {"free fermions"}
    assert checked("xx", Y, 9, sites="1..8").data.rank_bound.max() == 2  # one Majorana
    assert labels("xx", "ZI + XY") == labels("xx", Z, density=0.3) == {"products of Majoranas"}


def test_a_weak_link_of_free_fermions_is_followed():
    def gates(layer, site):
        return qh.gates.xx(1e-4 if site == 2 else 0.5)

    checked(gates, X, 8, start=3)
    weak = circuits.trotter(qh.term("XX + YY", 1e-4) + qh.term("Z", qh.disorder.uniform(-1, 1)), 1)
    assert "osee_exact" in checked(weak, X, 30).data


@pytest.mark.parametrize(("operator", "options"), [("Z + 0.5 I", {}), (Z, {"density": 0.3})])
def test_daoe_is_not_free(operator, options):
    damped = circuits.sequence([qh.gates.xx(0.4), circuits.daoe(1, 0.5)])
    assert checked(damped, operator, 5, **options).data.bond_dim.max() > 5


def test_a_tail_hides_no_gate_that_another_string_meets():
    kick = circuits.onsite(lambda i: scipy.linalg.expm(0.7j * X * (i == -1)))
    circuit = circuits.sequence([circuits.trotter("XX + YY", 0.3), kick])
    checked(circuit, "XIIIIIII + IIIIIIIX", 4, sites="-1..8", start=0)


def test_an_end_of_the_chain_does_not_rule_out_the_growth_of_a_string():
    assert "rank_degree" not in qh.known_results("xx", X, 10, sites="-14..15").attrs
    assert qh.known_results("xx", Z, 10, sites="-14..15").rank_degree == 0


def test_a_result_ends_at_the_first_gate_that_leaves_its_family():
    def gates(layer, site):
        return haar(2, 0) if (layer, site) == (3, 3) else qh.gates.xx(0.4)

    assert checked(gates, Z, 6).known.until.tolist() == [6, 3, 3]
    assert checked(circuits.periodic([GAS, GAS, qh.gates.swap(3)]), E12, 4).known.until[1] == 2
    assert checked(GAS, E12, 6, sites="-3..8").known.until[1] == 4


@pytest.mark.parametrize("q", [2, 3])
def test_the_propagator_of_dual_unitary_gates(q):
    gate = qh.gates.dual_unitary(0.3, seed=1) if q == 2 else qh.gates.swap(3) @ phases(9, 0)
    options = {"sites": range(7 if q == 2 else 5), "picture": "propagator"}
    exact = checked(gate, np.eye(q), 9 if q == 2 else 6, **options).data.osee_exact
    assert exact.max() == pytest.approx(2 * (len(options["sites"]) // 2) * np.log(q))
    assert exact[-1].isnull()
    assert not labels(near(gate), np.eye(q), **options)
    assert not labels(gate, np.diag(np.arange(q) + 1), start=2, **options)
    assert not labels(circuits.sequence([gate, gate]), np.eye(q), **options)


@pytest.mark.parametrize(
    ("gate", "operator"),
    [(GAS, E12), (qh.gates.xxc([2, 2]), "2,3"), (CLIFFORD, Z), (qh.gates.xx(0.4), Z)],
    ids=["gas", "XXC", "Clifford", "free"],
)
def test_near_misses_get_nothing(gate, operator):
    q = round(len(gate) ** 0.5)
    assert labels(gate, operator)
    assert not labels(near(gate), operator)
    assert not labels(gate, "01@1", sites="1..6", picture="schrodinger")
    assert not labels(gate, operator, sites="1..4", picture="propagator")
    kraus = [0.9**0.5 * np.eye(q), 0.1**0.5 * scipy.linalg.expm(1j * np.ones((q, q)))]
    assert labels(circuits.sequence([gate, circuits.channel(kraus)]), operator) <= {
        "number of strings"
    }


def test_a_faint_interaction_far_away_is_no_free_hamiltonian():
    assert not labels(circuits.trotter(FIELDS + qh.term("ZZ", {40: 1e-6}), 0.1), Z)


def test_the_bound_holds_for_dense_matrices_too():
    exact = on_chain([CNOT @ np.kron(H, T)], 2, random_matrix(4, 0), 3, range(1, 8), 4)
    known = qh.known_results(CNOT @ np.kron(H, T), random_matrix(4, 0), 4, start=3, sites="1..7")
    for cut in known.cut.values:
        assert (exact.schmidt(cut) > 1e-24).sum() <= known.rank_bound.sel(t=4, cut=cut)
