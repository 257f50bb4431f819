"""Sums of terms, disorder and Floquet drives, against dense matrices and free fermions."""

import numpy as np
import pytest
import scipy.linalg
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from reference import (
    X,
    Y,
    Z,
    embedded,
    entropy,
    haar,
    random_matrix,
    relative_distance,
    whole_matrix,
)

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.inputs import names

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
trotter, sequence, onsite = qh.circuits.trotter, qh.circuits.sequence, qh.circuits.onsite
DISORDERED = qh.term("XX + YY") + qh.term("Z", qh.disorder.uniform(-3, 3))


def hermitian(size, seed):
    matrix = random_matrix(size, seed)
    return (matrix + matrix.conj().T) / size**0.5


def total(parts, sites, q=2):
    width = lambda matrix: round(np.log(len(matrix)) / np.log(q))  # noqa: E731
    return sum(
        strength(i) * embedded(matrix, i, sites, q)
        for matrix, strength in parts
        for i in sites[: max(len(sites) - width(matrix) + 1, 0)]
    )


def errors(terms, whole, sites, order, q=2, **options):
    operator, turn = random_matrix(q, 0), scipy.linalg.expm(-0.12j * whole)
    expected = turn.conj().T @ embedded(operator, 1, sites, q) @ turn
    for steps in (2, 4):
        circuit = trotter(terms, 0.12 / steps, order=order, substeps=options.get("substeps", 1))
        engine = options.get("engine", "blocks")
        run = qh.evolve(circuit, operator, cutoff=0, time=0.12, sites=sites, engine=engine)
        yield relative_distance(whole_matrix(run.operator, sites), expected)


@pytest.mark.parametrize(
    ("order", "options"), [(1, {}), (2, {}), (4, {}), (2, {"substeps": 2, "engine": "quimb"})]
)
def test_one_to_four_sites_fall_with_the_stated_order(order, options):
    hop, field = random_matrix(4, 7), qh.disorder.normal(0.2, 1, seed=3)
    parts = [
        (hermitian(2, 1), field),
        (hop, lambda i: np.exp(0.4j * i)),
        (hop.conj().T, lambda i: np.exp(-0.4j * i)),
        (hermitian(8, 3), lambda i: {0: 0.7, 2: -1.1}.get(i, 0)),
        (hermitian(16, 4), lambda i: 0.6),
    ]
    strengths = [field, parts[1][1], parts[2][1], {0: 0.7, 2: -1.1}, 0.6]
    terms = sum(qh.term(matrix, x) for (matrix, _), x in zip(parts, strengths, strict=True))
    coarse, fine = errors(terms, total(parts, range(-1, 5)), range(-1, 5), order, **options)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


def test_spins_and_bosons():
    s, b = qh.operators.spin(1), qh.operators.boson(3)
    np.testing.assert_allclose(s.x @ s.y - s.y @ s.x, 1j * s.z, atol=1e-15)
    np.testing.assert_allclose(sum(x @ x for x in qh.operators.spin(1.5)[:3]), 3.75 * np.eye(4))
    np.testing.assert_allclose(b.create @ b.annihilate, b.number)
    hop = np.kron(b.create, b.annihilate)
    parts = [(hop + hop.T, lambda i: 1), (np.kron(np.kron(s.z, s.y), s.x), np.cos), (s.x, abs)]
    terms = qh.term(parts[0][0]) + qh.term(parts[1][0], np.cos) + qh.term(s.x, abs)
    coarse, fine = errors(terms, total(parts, range(4), 3), range(4), 2, 3)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("sites", [range(3), range(6)])
def test_pauli_text_means_qubits(sites):
    whole = total([(qh.operators.pauli("XXII + ZIIZ"), lambda i: 1), (Y, lambda i: 1)], sites)
    assert trotter("XXII + ZIIZ", 0.1).q == 2
    assert max(errors(qh.term("XXII + ZIIZ") + qh.term("Y"), whole, sites, 4)) < 1e-5


def test_the_disordered_xx_chain_is_exact():
    field, sites = qh.disorder.uniform(-3, 3, seed=5), np.arange(-20, 22)
    run = qh.evolve(trotter(DISORDERED, 0.025, order=4, substeps=10), Z, time=1.5, seed=5)
    # One particle hops by 2, in the potential -2 h. It is left of the cut with the chance p.
    hopping = np.diag([-2 * field(i) for i in sites]) + 2 * (np.eye(42, k=1) + np.eye(42, k=-1))
    for time, osee in zip(run.data.time.values[1:], run.data.osee.sel(cut=0)[1:], strict=True):
        p = np.sum(abs(scipy.linalg.expm(-1j * time * hopping)[sites <= 0, 21]) ** 2)
        assert osee == pytest.approx(2 * entropy(np.array([p, 1 - p])), abs=1e-5)


@pytest.mark.parametrize("engine", ["blocks", "quimb"])
def test_a_kicked_chain_against_dense_evolution(engine):
    sites, coupling, gate = range(-2, 4), qh.disorder.uniform(0.5, 1, seed=1), haar(2, 3)

    def kick(site):
        return scipy.linalg.expm(-1j * (0.6 * X + 0.1 * site * Y))

    ising = trotter(qh.term("ZZ", coupling) + qh.term("ZIZ", 0.2) + qh.term("Z", 0.3), 0.7)
    operator = random_matrix(4, 1)
    run = qh.evolve(
        sequence([ising, onsite(kick), gate]), operator, 3, 0, sites=sites, engine=engine
    )
    parts = [(qh.operators.pauli("ZIZ"), lambda i: 0.2), (Z, lambda i: 0.3)]
    whole = total([(np.kron(Z, Z), coupling), *parts], sites)
    exact = embedded(operator, 1, sites)
    for step in range(3):
        layers = [scipy.linalg.expm(-0.7j * whole), *(embedded(kick(i), i, sites) for i in sites)]
        for unitary in layers + [embedded(gate, i, sites) for i in sites[step % 2 : -1 : 2]]:
            exact = unitary.conj().T @ exact @ unitary
    assert relative_distance(whole_matrix(run.operator, sites), exact) < 1e-10
    assert (len(ising.layers(0)), run.operator.time) == (1, 2.1)


def test_disorder_depends_on_the_site_and_the_seed_alone():
    normal = qh.disorder.normal(1, 2, seed=0)
    values = np.array([normal(i) for i in range(-2000, 2000)])
    assert (values.mean(), values.std()) == pytest.approx((1, 2), abs=0.1)
    assert abs(np.corrcoef(values[:2000], values[:1999:-1])[0, 1]) < 0.1
    shared, other = qh.disorder.uniform(0, 1), qh.disorder.uniform(0, 1)
    terms = qh.term("XX", shared) + qh.term("Y", shared) + qh.term("Z", other)
    first, second, third = (x(7) for x in trotter(terms, 0.1).seeded(4).disorders)
    assert first == second == qh.disorder.uniform(0, 1, seed=4)(7) != third


def test_a_drive_is_saved_extended_and_checked(tmp_path):
    drive = sequence([trotter(DISORDERED, 0.2), onsite(scipy.linalg.expm(-0.3j * X))], period=1)
    options = {"seed": 3, "sites": "-1..3", "record": qh.Record(otoc="Z", weights=True)}
    qh.evolve(drive, Z, 2, **options).save(path := tmp_path / "run.nc")
    whole = qh.evolve(drive, Z, 4, **options)
    xr.testing.assert_identical(qh.load(path).extend(time=4).data, whole.data)
    xr.testing.assert_identical(qh.load(path).extend(4, gate=drive).data, whole.data)
    assert whole.check_convergence().trusted_until["osee"] == 4
    halved = whole.check_convergence(1e-4, halve_step=True)
    assert halved.trusted_until["osee"] < 4 == halved.reference.t
    assert whole.compare_engines().consistent


@pytest.mark.parametrize(
    "make",
    [
        lambda f: trotter(qh.term("XX + ZY", f), 0.002, order=4),
        lambda f: trotter("XX", 0.1, jumps=[qh.term("0,1", f, q=2)]),
        lambda f: sequence(["xx", onsite(lambda i: np.diag([1, 1j ** f(i)]))]),
    ],
)
def test_a_function_of_the_site_is_taken_again(make, tmp_path):
    (run := qh.evolve(make(np.cos), "Y", 2)).save(path := tmp_path / "run.nc")
    xr.testing.assert_identical(qh.load(path).data, run.data)
    np.testing.assert_array_equal(qh.load(path).operator.schmidt(0), run.operator.schmidt(0))
    with pytest.raises(ValueError, match="gate=circuit"):
        qh.load(path).extend(3)
    with pytest.raises(ValueError, match="differs"):
        qh.load(path).extend(3, gate=make(lambda i: np.cos(i) + (i == 0)))
    again = qh.load(path).extend(3, gate=make(np.cos))
    xr.testing.assert_identical(again.data, qh.evolve(make(np.cos), "Y", 3).data)


def test_a_disorder_average_from_a_study_file(tmp_path, capsys):
    text = "trotter:bond=XX + YY; uniform(-3, 3) Z,dt={},substeps=2"
    circuits = [text.format(dt) for dt in (0.1, 0.05)]
    (tmp_path / "a.toml").write_text(
        f'time = 0.6\ncircuit = {circuits}\noperator = "Z"\nseed = [0, 1]\nworkers = 0'
    )
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["sweep", str(tmp_path / "a.toml")])
    assert "NaN" not in capsys.readouterr().out
    data = xr.load_dataset(tmp_path / "a_results/sweep.nc")
    single = qh.evolve(trotter(DISORDERED, 0.1, substeps=2), Z, 3, seed=1).data.osee.sel(cut=0)
    np.testing.assert_allclose(data.osee.sel(seed=1, cut=0)[0, :4], single, atol=1e-9)
    ax = qh.plots.osee(data)
    assert (len(ax.collections), ax.get_xlabel()) == (2, "time")
    assert [line.get_xdata()[-1] for line in ax.lines if line.get_gid() == "measured"] == [0.6, 0.6]


def test_everything_speaks_in_physical_time():
    ising = trotter("ZZ", 0.1, "1.4 X + 0.9045 Z")
    with pytest.warns(qh.TruncationWarning, match=r"binds from time 0\.\d"):
        run = qh.evolve(ising, Z, time=2.5, max_bond=8)
    texts = repr(run), repr(qh.fit_growth(run)), repr(run.check_convergence(halve_step=True))
    assert all("time " in text and "t = " not in text.replace("dt = ", "") for text in texts)
    circuits = {"time": ising, "$t$ (layers)": "xx", "$t$ (periods)": sequence(["xx", onsite("X")])}
    for label, circuit in circuits.items():
        axes = qh.evolve(circuit, Z, 2).plot()
        assert axes[0].get_xlabel() == axes[2].get_ylabel() == label


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qh.evolve(trotter("XX", 0.2), Z, time=0.5), "such as 0.4 or 0.6"),
        (lambda: qh.evolve("xx", Z, 2, time=2), "got both"),
        (lambda: qh.evolve("xx", Z), "got neither"),
        (lambda: trotter(qh.term(np.eye(16)), 0.1), "one q"),
        (lambda: trotter(qh.term("XX") + qh.term(np.eye(3)), 0.1), "one q"),
        (lambda: trotter("XIIIIIX", 0.1), "six qubits"),
        (lambda: qh.term("Z", [1, 2]), "strength, unless"),
        (lambda: qh.evolve(trotter(qh.term("XX", lambda i: 1j), 0.1), Z, 1), "Hermitian"),
        (lambda: qh.evolve(trotter(qh.term("XX", lambda i: np.nan), 0.1), Z, 1), "finite"),
        (lambda: onsite(2 * X), "unitary"),
        (lambda: onsite("XX"), "one site"),
        (lambda: sequence(["xx", "hardcore"]), "one q"),
        (lambda: qh.disorder.uniform(1, 0), "high"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_names_of_drives():
    named = names.circuit(
        "sequence:trotter:bond=ZZ; 0.3 Z,dt=0.7|onsite:kick=0.6 X|period=1", None, None
    )
    kick = onsite(scipy.linalg.expm(-0.6j * X))
    plain = sequence([trotter(qh.term("ZZ") + qh.term("Z", 0.3), 0.7), kick], 1)
    first, second = (qh.evolve(circuit, Y, time=3).operator for circuit in (named, plain))
    assert first.distance(second) < 1e-10


PIECES = [
    "trotter:",
    "sequence:",
    "onsite:",
    "bond=",
    "kick=",
    "gate=",
    "dt=0.1",
    "period=",
    "XX",
    "Z",
]
PIECES += ["uniform(", "normal(", "-1", "2", "xx", *",;|() "]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=12), min_size=20, max_size=20))
def test_any_name_is_a_circuit_or_a_plain_refusal(texts):
    for prefix in ("trotter:dt=0.1,bond=", "sequence:", "onsite:"):
        for text in texts:
            try:
                circuit = names.circuit(prefix + "".join(text), None, None)
            except ValueError:
                continue
            assert circuit.layers(0)
