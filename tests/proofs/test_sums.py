"""Bounds that are proved for one matrix unit after another, and added."""

import itertools
import json

import numpy as np
import pytest
from reference import Dense, random_matrix, relative_distance

import qhcg_tn as qh
from qhcg_tn.cli import main
from qhcg_tn.proofs import files
from qhcg_tn.proofs.arithmetic import GiveUpError
from qhcg_tn.proofs.bound import Bound
from qhcg_tn.proofs.checker import added
from qhcg_tn.proofs.search.plan import Search
from qhcg_tn.proofs.tmpa import Tmpa

PAIRS = itertools.product(range(4), repeat=2)
XXC = qh.gates.from_permutation([4 * a + b if a // 2 == b // 2 else 4 * b + a for a, b in PAIRS])
OPERATOR = np.diag([1, 2j, -3, 0.7])


@pytest.fixture(scope="module")
def xxc():
    return qh.find_tmpa(XXC, "diagonal")


@pytest.fixture
def only_units(monkeypatch):
    """A search that gives up on all but a single matrix unit."""
    prove = Search.prove

    def weaker(search, claims):
        if sum(map(len, claims[0].operators)) > 1:
            raise GiveUpError("it is too hard")
        return prove(search, claims)

    monkeypatch.setattr(Search, "prove", weaker)


def assert_meets_the_engine(tmpa, circuit, operator, t):
    for expected in qh.evolve_steps(circuit, operator, t, cutoff=1e-26, start=tmpa.start):
        assert tmpa.evolved(operator, expected.t).distance(expected, relative=True) < 1e-12


def test_xxc_has_a_linear_bound_for_diagonal_operators(xxc):
    assert (xxc.formula, xxc.degree, xxc.rank_bound(0), xxc.stopped) == ("8t", 1, 1, None)
    assert "every diagonal operator" in repr(xxc) and "sum of 4" in repr(xxc)
    assert xxc.covers(OPERATOR) and not xxc.covers("2,3")
    ranks = qh.rank_growth(XXC, "diagonal", 12, start=1).rank
    assert (ranks <= xxc.rank_bound(ranks.t)).all()
    for tmpa, operator in ((xxc, OPERATOR), (xxc.mirrored(), np.diag([0, 1j, 0, 2]))):
        assert_meets_the_engine(tmpa, XXC, operator, 7)


def test_the_ansatz_of_a_sum_has_the_terms_that_the_operator_needs(xxc):
    ansatz = xxc.ansatz(OPERATOR, 4)
    assert qh.exact.check_ansatz(XXC, ansatz, OPERATOR).hold(1e-14)
    assert relative_distance(ansatz.to_mpo(2).to_dense(), Dense(XXC, OPERATOR, 2).matrix) < 1e-13
    assert np.bincount(ansatz.levels).tolist() == [0, 8, 16, 24, 32]
    assert np.bincount(xxc.ansatz("2,2", 4).levels).tolist() == [0, 2, 4, 6, 8]


def test_a_sum_is_saved_and_the_command_checks_it(xxc, tmp_path, capsys):
    xxc.save(path := tmp_path / "a.json")
    with pytest.raises(SystemExit, match="0"):
        main(["tmpa", "--check", str(path), "--out", str(tmp_path / "b.json")])
    assert repr(xxc) in capsys.readouterr().out
    assert (tmp_path / "b.json").read_text() == path.read_text()

    fields = json.loads(path.read_text())
    del fields["plus"]  # as an earlier release reads it
    first = Tmpa(files.from_text(json.dumps(fields), "it"))
    assert first.formula == "2t" and first.covers("0,0") and not first.covers("1,1")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: [x | {"start": 3}], "proves nothing.*terms differ"),
        (lambda x: [x | {"operators": [[0, 3, 1]]}], "proves nothing.*right condition"),
        (lambda x: [x | {"outputs": None}], "damaged: outputs"),
        (lambda x: [x] * 4, "damaged: plus must be a list of at most 3"),
        (lambda x: x, "damaged: plus must be a list"),
        (lambda x: [[x]], "damaged: each proof in plus"),
    ],
)
def test_each_term_of_a_file_is_checked(xxc, change, cause):
    fields = json.loads(files.to_text(xxc._proof))
    with pytest.raises(ValueError, match=cause):
        files.from_text(json.dumps(fields | {"plus": change(fields["plus"][0])}), "it")


@pytest.mark.parametrize(("gate", "operator"), [("0 1 2 3", "1,1"), ("0 1 3 2", "0,1")])
def test_true_proofs_in_different_settings_are_not_added(gate, operator):
    first = qh.find_tmpa(qh.gates.from_permutation("0 1 3 2"), "0,0")
    second = qh.find_tmpa(qh.gates.from_permutation(gate), operator)
    with pytest.raises(ValueError, match="terms differ"):
        added([first._proof, second._proof])


@pytest.mark.usefixtures("only_units")
def test_off_diagonal_units_are_added_too():
    gate = qh.gates.from_permutation("0 1 3 2")
    tmpa = qh.find_tmpa(gate, "all", start=-2)
    assert tmpa.degree == 0 and "every operator" in repr(tmpa)
    assert_meets_the_engine(tmpa, gate, random_matrix(2, 0), 5)


@pytest.mark.usefixtures("only_units")
def test_one_operator_takes_only_its_own_units_whether_tiles_or_levels_prove_them():
    tmpa, operator = qh.find_tmpa("hardcore", np.diag([2, 0, 1]), effort=0.3), np.diag([1j, 0, 3])
    assert tmpa.formula == "2t + 1" and tmpa.covers(operator) and not tmpa.covers("1,1")
    assert_meets_the_engine(tmpa, qh.gates.hardcore(3), operator, 6)
    with pytest.raises(ValueError, match=r"multiple of E\^0,0 is proved by a finite set of tiles"):
        tmpa.ansatz(operator, 3)


def test_a_failure_names_the_unit_that_was_not_proved():
    assert "multiple of E^0,0 alone" in qh.find_tmpa("hardcore", effort=1e-4).stopped
    assert "alone" not in qh.find_tmpa("hardcore", "1,2", effort=1e-4).stopped


def bound_of(dimension):
    return Bound.of_levels(map(dimension, itertools.count()), 8)


PLAIN = [
    lambda n: 2 * n + 1,
    lambda n: n * n // 3 + 5,
    lambda n: 4 + n % 3,
    lambda n: n**3 // 2 + 1,
]
# Each is overtaken by another of its own values, long after the early times.
CROSSING = [lambda n: 5000 if n % 2 else 3 * n, lambda n: 10**6 if n == 2 else n]


@pytest.mark.parametrize("pair", [*itertools.combinations(PLAIN + CROSSING, 2)])
def test_a_sum_of_bounds_is_never_below_their_sum(pair):
    bounds, times = [*map(bound_of, pair)], [*range(1, 400), *range(1660, 1670), 10**6 + 7, 10**12]
    total, wanted = Bound.of_sum(bounds), [sum(x(t) for x in bounds) for t in times]
    assert total.degree == max(x.degree for x in bounds)
    assert (total(times) >= wanted).all()
    assert total(times).tolist() == wanted or set(pair) & set(CROSSING)


def test_the_formula_says_all_that_the_bound_takes_into_account():
    peak = bound_of(CROSSING[1])
    assert peak(500) == 10**6
    assert str(peak) == "the larger of 1000000 and the largest value so far of t, from t = 3"
    assert str(bound_of(lambda n: 1 if n == 1 else 2 * n)) == "2t, from t = 2"
    late = bound_of(lambda n: 1000 * n + n * (n % 2))  # an odd time first beats the next at 1001
    assert late(2000) > late.formula(2000) and str(late).startswith("the largest value so far")
