"""Each bound on an observable, against the worst operator that the operator's own bound allows.

A run that truncates nothing is made to claim an error. A dense matrix at that distance, in the
worst direction, then plays the exact operator. The bound must cover it, and with little to spare.
"""

import functools
import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import quimb.tensor as qtn
from reference import XXZ, X, Y, Z, entropy, haar, on_chain, random_matrix, whole_matrix

import qhcg_tn as qh
from qhcg_tn.analysis.trust import trusted_until
from qhcg_tn.engines.errors import ErrorAccount
from qhcg_tn.mpo.measuring.probe import Probe
from qhcg_tn.runs.comparison import compare
from qhcg_tn.runs.observables.expectation import Expectation

pytestmark = pytest.mark.filterwarnings("ignore::qhcg_tn.TruncationWarning")
ONE, RAISE, PAIR = np.eye(2), np.array([[0.0, 0], [1, 0]]), range(2)
IDLE = np.eye(4)


@pytest.fixture
def claiming(monkeypatch):
    """`evolve` on the first sites, with a given error in place of the true one."""

    def evolve(error, gate, operator, t, sites=PAIR, **options):
        monkeypatch.setattr(ErrorAccount, "bound", error)
        return qh.evolve(gate, operator, t, 0, start=0, sites=sites, **options)

    return evolve


def kron(*factors):
    return functools.reduce(np.kron, factors)


def ensemble(density=0.5):
    return kron(*2 * [np.diag([1 - density, density])])


def norm(matrix, density=0.5):
    return np.trace(ensemble(density) @ matrix.conj().T @ matrix).real ** 0.5


def moved(matrix, direction, error, density=0.5):
    return matrix + error * norm(matrix, density) * direction / norm(direction, density)


def absolute(data, name):
    """The bound at the last time, in the variable's own unit."""
    return (data[f"{name}_error"][-1] * abs(data[name]).max()).item()


def assert_covers(bound, true, spare=1.0):
    assert true * (1 - 1e-9) <= bound <= true * spare * (1 + 1e-9)


def test_the_error_estimate_is_that_of_the_part_that_moves(claiming):
    part = 0.01 * kron(Z, ONE)
    exact = moved(IDLE + part, kron(X, ONE), 1e-3)
    estimate = claiming(1e-3, IDLE, ONE + 0.01 * Z, 0).data.error_estimate.item()
    assert_covers(estimate, norm(exact - IDLE - part) / norm(part))


def test_every_bound_covers_the_rounding_of_many_steps(claiming):
    # Its entries are exact, so the dense operator has no rounding of its own.
    gate = kron(ONE, (ONE + 1j * X) * (1 + 1j) / 2) @ np.eye(4)[[0, 3, 2, 1]]
    state, probe = np.diag([0.625, 0.375]) + 0.25 * X + 0.125 * Y, X + Y + Z
    run = claiming(0.0, gate, state, 100)
    exact = on_chain([gate], 2, state, 0, PAIR, 100).matrix
    distance = norm(whole_matrix(run.operator, PAIR) - exact) / norm(exact)
    assert distance < run.data.error_estimate[-1]
    average, value = run.operator.average(probe), run.operator.expectation("01")
    right = np.trace(kron(probe, ONE) @ exact) / np.trace(exact)
    assert abs(average.sel(site=0) - right) < average.bound
    assert abs(value - exact[1, 1]) < value.bound
    # Each step may add its rounding in the same direction.
    early = claiming(0.0, gate, state, 2)
    assert run.data.error_estimate[-1] > 20 * early.data.error_estimate[-1]
    assert average.bound > 20 * early.operator.average(probe).bound
    assert value.bound > 20 * early.operator.expectation("01").bound


def test_a_correlation(claiming):
    operator, probe = 5 * (random_matrix(2, 0) + 2 * ONE + 3 * X), 3 * RAISE + 1j * RAISE.T
    record = qh.Record(correlation=probe)
    run = claiming(0.1, qh.circuits.dephasing(0.5), operator, 1, density=0.2, record=record)
    found, probe = whole_matrix(run.operator, PAIR), kron(probe, ONE)
    exact = moved(found, probe.conj().T, 0.1, density=0.2)
    true = abs(np.trace(ensemble(0.2) @ probe @ (exact - found)))
    assert_covers(absolute(run.data, "correlation"), true)


def otoc_parts(matrix, probe, density):
    left, right = kron(probe, ONE) @ matrix, matrix @ kron(probe, ONE)
    total, two_point = norm(left - right, density) ** 2, norm(left, density) ** 2
    two_point += norm(right, density) ** 2
    return {"otoc": total, "otoc_two_point": two_point, "otoc_four_point": total - two_point}


def test_an_otoc_and_its_parts(claiming):
    record = qh.Record(otoc=3 * Z)
    run = claiming(0.1, qh.circuits.dephasing(0.5), 5 * (2 * ONE + Z + X), 1, record=record)
    found = whole_matrix(run.operator, PAIR)

    def change(name, direction):
        exact = moved(found, direction, 0.1)
        return abs(otoc_parts(exact, 3 * Z, 0.5)[name] - otoc_parts(found, 3 * Z, 0.5)[name])

    assert_covers(absolute(run.data, "otoc"), change("otoc", kron(X, ONE)))
    # The bound has (a + b)² for a² + b² and for 2ab, which is twice too much where a = b.
    for name, spare in {"otoc_two_point": 2, "otoc_four_point": 2.3}.items():
        assert_covers(absolute(run.data, name), change(name, found), spare)


def test_an_otoc_whose_probe_leads_to_a_rare_state(claiming):
    run = claiming(0.1, IDLE, np.diag([0.0, 1]), 0, density=1e-4, record=qh.Record(otoc=RAISE))
    found = whole_matrix(run.operator, PAIR)
    before, after = (otoc_parts(x, RAISE, 1e-4) for x in (found, 1.1 * found))
    for name in ("otoc", "otoc_two_point"):
        assert_covers(absolute(run.data, name), after[name] - before[name], spare=1.03)


def turned(share, error):
    """A share of the weight, once a unit vector has moved by `error` towards that part."""
    return np.sin(np.arcsin(share**0.5) + 2 * np.arcsin(error / 2)) ** 2


@pytest.mark.parametrize("name", ["right_weight", "left_weight", "size_distribution"])
def test_a_share_of_the_weight(claiming, name):
    operator = IDLE + 0.1 * (kron(Z, ONE) + kron(ONE, X) + kron(Y, Y))
    record = qh.Record(weights=True, sizes=True)
    run = claiming(0.05, qh.circuits.depolarising(0.3), operator, 1, record=record)
    found = whole_matrix(run.operator, PAIR)
    weights = {
        (a, b): abs(np.trace(kron(first, second) @ found) / 4 / norm(found)) ** 2
        for (a, first), (b, second) in itertools.product(enumerate([ONE, X, Y, Z]), repeat=2)
    }
    largest = {
        "right_weight": sum(x for (_, b), x in weights.items() if b),
        "left_weight": sum(x for (a, _), x in weights.items() if a),
        "size_distribution": weights[0, 0],
    }[name]
    if name == "size_distribution":  # its largest share is the identity's, which can hardly grow
        assert absolute(run.data, name) > turned(1 - largest, 0.05) - (1 - largest)
    else:
        assert_covers(absolute(run.data, name), turned(largest, 0.05) - largest, spare=1.03)


@pytest.mark.parametrize(("share", "spare"), [(0.5, 1.03), (0, 1.34)])
def test_the_mean_size(claiming, share, spare):
    """The weight lies on the sizes 0 and 3, and the error moves it towards 0."""
    operator = share**0.5 * np.eye(8) + (1 - share) ** 0.5 * kron(Z, Z, Z)
    data = claiming(0.01, IDLE, operator, 0, range(3), record=qh.Record(sizes=True)).data
    assert_covers(absolute(data, "mean_size"), 3 * (turned(share, 0.01) - share), spare)


def test_a_mean_size_that_is_lost_in_rounding_is_not_trusted():
    record = qh.Record(sizes=True)
    lost, right = (qh.evolve(XXZ, x, 3, record=record).data for x in (ONE + 1e-14 * Z, Z))
    assert abs(lost.mean_size[-1] / 1e-28 / right.mean_size[-1] - 1) > 0.01
    assert trusted_until(lost, "mean_size") == 0
    assert trusted_until(right, "mean_size") == 3


def test_an_unlikely_sector_of_charge(claiming):
    sector = 0.2 * kron(RAISE, RAISE.T)
    operator, record = kron(Z, Z) + sector, qh.Record(charge=np.diag([0, 1]))
    data = claiming(0.01, IDLE, operator, 0, record=record).data
    exact = moved(operator, sector, 0.01)
    assert_covers(data.charge_osee_error.max().item(), norm(exact - operator) / norm(sector))
    share = (norm(sector) / norm(operator)) ** 2
    assert absolute(data, "charge_probability") > turned(share, 0.01) - share


def test_a_sector_that_is_still_empty_spoils_no_verdict():
    data = qh.evolve(XXZ, Z, 2, record=qh.Record(charge=np.diag([0, 1]))).data
    assert (data.charge_probability == 0).any()
    assert trusted_until(data, "charge_osee") == 2


def test_a_sector_that_was_dropped_whole_is_not_trusted(claiming):
    data = claiming(1e-4, XXZ, Z, 1, record=qh.Record(charge=np.diag([0, 1]))).data
    assert (np.isinf(data.charge_osee_error) == (data.charge_probability == 0)).all()
    assert np.isinf(data.charge_osee_error).any()


def test_the_error_of_a_sector_counts_rounding(claiming):
    operator, record = kron(Z, Z) + 2e-6 * kron(RAISE, RAISE.T), qh.Record(charge=np.diag([0, 1]))
    data = claiming(0.0, IDLE, operator, 10, record=record).data
    assert data.charge_osee_error[-1].max() == pytest.approx(10 * 1e-15 / 1e-6, rel=1e-3)


def test_renyi_entropies_feel_a_lost_weight(claiming):
    data = claiming(1e-4, IDLE, kron(Z, Z), 0, record=qh.Record(renyi=[0.25, 0.5, 2])).data
    low, half, high = data.renyi_error.squeeze().values
    exact = np.array([1 - 1e-8, 1e-8])
    assert 0.4 < low / entropy(exact, 0.25) < 1  # an estimate, without the factor 1 / (1 - α)
    assert 0.4 < half / entropy(exact, 0.5) < 1
    assert high == pytest.approx(half)


def test_rounding_alone_does_not_spoil_a_low_renyi_index(claiming):
    data = claiming(1e-14, IDLE, kron(Z, Z), 2, record=qh.Record(renyi=0.01)).data
    assert trusted_until(data, "renyi") == 2


def test_an_average(claiming):
    state = np.diag(np.eye(8)[0])
    probe, rest = 12 * (2 * state - np.eye(8)), np.eye(8) - state
    options = {"picture": "schrodinger", "record": qh.Record(average=probe)}
    run = claiming(0.1, IDLE, "0", 0, range(3), **options)
    exact = state - 0.1 * rest / np.linalg.norm(rest)
    true = np.trace(probe @ exact) / np.trace(exact) - 12
    assert_covers(run.operator.average(probe).bound, true, spare=1.1)
    assert_covers(12 * run.data.average_error.item(), true, spare=1.1)
    # An error that could cancel the trace leaves no bound.
    assert claiming(0.4, IDLE, "0", 0, range(3), **options).data.average_error == np.inf


@pytest.mark.parametrize("as_mps", [False, True])
def test_an_expectation_value(claiming, as_mps):
    one_site = np.diag([0.0, 1]) if as_mps else np.array([[0.7, 0.2j], [-0.2j, 0.3]])
    record = qh.Record(expectation=qtn.MPS_computational_state("11") if as_mps else one_site)
    operator, state = 5 * random_matrix(4, 0), kron(one_site, one_site)
    data = claiming(0.01, IDLE, operator, 0, density=0.2, record=record).data
    exact = moved(operator, state @ np.linalg.inv(ensemble(0.2)), 0.01, density=0.2)
    assert_covers(data.expectation_bound.item(), abs(np.trace(state @ (exact - operator))))


def test_a_magnification_beyond_any_float_is_infinite():
    operator = qh.evolve("swap", Z, 30, density=1e-12).operator
    with pytest.warns(qh.TruncationWarning, match="no longer vouches"):
        assert operator.expectation("1").bound == np.inf


@pytest.mark.parametrize(("error", "scale", "last"), [(1e-3, 1e6, 1), (0.1, 1e-6, 0)])
def test_an_expectation_value_is_judged_against_the_norm(claiming, error, scale, last):
    data = claiming(error, IDLE, scale * Z, 1, record=qh.Record(expectation="0")).data
    assert trusted_until(data, "expectation") == last


@pytest.mark.parametrize(("first", "now", "warns"), [(1, 1, True), (3, 1, False), (1, 3, False)])
def test_a_bound_is_empty_once_it_passes_both_norms(first, now, warns):
    row = {"expectation_bound": 2, "norm": now}
    assert bool(Expectation(None).warning(row, SimpleNamespace(norm=first))) == warns


def test_the_norms_of_a_probe_that_is_an_mpo():
    first, second = 40 * random_matrix(2, 0) + 90 * RAISE, random_matrix(2, 1) + 3 * RAISE
    probe, matrix = Probe([first[None, None], second[None, None]], 2), kron(first, second)
    weights, root = np.sqrt(2 * np.array([0.9, 0.1])), np.sqrt(ensemble(0.1))
    assert probe.adjoint_norm(weights) == pytest.approx(norm(matrix.conj().T, 0.1))
    for form in (probe, Probe(matrix, 2)):
        assert form.largest() == pytest.approx(np.linalg.norm(matrix, 2))
        weighted = np.linalg.inv(root) @ matrix @ root
        assert form.largest(weights) == pytest.approx(np.linalg.norm(weighted, 2))


@pytest.mark.parametrize(
    ("gap", "errors", "t", "consistent"),
    [
        (0.1, (0.11, 0), 0, True),
        (0.1, (0, 0.11), 0, True),
        (0.1, (0.04, 0.04), 0, False),
        (5e-14, (0, 0), 0, True),
        (1e-11, (0, 0), 1000, True),
        (1e-11, (0, 0), 1, False),
    ],
)
def test_two_engines_may_differ_by_both_errors_and_by_rounding(gap, errors, t, consistent):
    runs = [qh.evolve(haar(2, 0), 5 * (Z + x * X), 0) for x in (gap, 0)]
    for run, error in zip(runs, errors, strict=True):
        run.operator.truncation_error, run.operator.t = error, t
    found = compare(runs[0].data, runs[1], tuple(run.operator for run in runs), {})
    assert found.consistent == consistent
    assert ("BEYOND" in repr(found)) != consistent
