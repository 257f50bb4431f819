"""What the search finds, against exact ranks, the engine and dense matrices."""

import dataclasses
import functools
import itertools
import signal
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from reference import Dense, random_matrix, relative_distance

import qhcg_tn as qh
from qhcg_tn.proofs import expansion, finding
from qhcg_tn.proofs.arithmetic import check_room
from qhcg_tn.proofs.search import plan
from qhcg_tn.support.memory import limited

GAS, RELATIVE = "0 3 6 1 4 5 2 7 8", "0 1 7 3 4 6 5 2 8"
QUADRATIC, CUBIC = "0 1 3 6 7 4 2 5 8", "0 1 2 3 4 7 6 5 8"


@functools.cache
def found(images, operator, start):
    return qh.find_tmpa(qh.gates.from_permutation(images), operator, start=start)


def relabelled(images, seed):
    """(a ⊗ b) U (b⁻¹ ⊗ a⁻¹) for two different relabellings."""
    random = np.random.default_rng(seed)
    a, b = (np.eye(3)[list(x)] for x in random.permutation([*itertools.permutations(range(3))])[:2])
    gate = np.kron(a, b) @ qh.gates.from_permutation(images) @ np.kron(b, a).T
    return " ".join(map(str, gate.argmax(axis=0)))


def operator_of(kind, q, seed=0):
    matrix = random_matrix(q, seed)
    return np.diag(np.diag(matrix)) if kind == "diagonal" else matrix


CASES = [
    ("0 1 3 2", "all", 1, "4"),
    ("1 4 7 2 8 5 3 0 6", "all", 1, "55"),
    (GAS, "all", 1, "12t - 3"),
    (relabelled(GAS, 1), "diagonal", -2, "2t + 1"),
    (relabelled(RELATIVE, 2), "all", 3, "12t - 3"),
    (RELATIVE, "diagonal", 1, "2t + 1"),
    (QUADRATIC, "diagonal", 0, "(t^2 + 4t + 6)/2 at even t, (t^2 + 4t + 5)/2 at odd t"),
    (CUBIC, "diagonal", 1, "(t^3 + 6t^2 + 5t + 6)/6"),
]


@pytest.mark.parametrize(("images", "kind", "start", "formula"), CASES)
def test_the_bound_and_the_operator_are_right(images, kind, start, formula):
    tmpa, gate = found(images, kind, start), qh.gates.from_permutation(images)
    assert (tmpa.proved, tmpa.stopped, tmpa.formula) == (True, None, formula)
    ranks = qh.rank_growth(gate, kind, 20, start=start).rank
    assert (ranks <= tmpa.rank_bound(ranks.t)).all()

    operator = 1e150 * operator_of(kind, tmpa.q)
    for expected in qh.evolve_steps(gate, operator, 8, cutoff=0, start=start):
        exact = tmpa.evolved(operator, expected.t)
        assert (exact.sites, exact.central_cut) == (expected.sites, expected.central_cut)
        assert exact.truncation_error == 0 and exact.distance(expected, relative=True) < 1e-12

    if tmpa.degree:  # the ansatz is for an odd site
        tmpa = tmpa if start % 2 else tmpa.mirrored()
        gate, operator = qh.gates.from_permutation(tmpa.images), operator_of(kind, 3)
        for t in (0, 3):
            ansatz = tmpa.ansatz(operator, t)
            assert qh.exact.check_ansatz(gate, ansatz, operator).hold(1e-14)
            dense = Dense(gate, operator, t).matrix
            assert relative_distance(ansatz.to_mpo().to_dense(), dense) < 1e-13


@pytest.mark.parametrize(
    ("images", "start", "sizes"), [(RELATIVE, 1, [0, 3, 5, 7]), (QUADRATIC, 0, [3, 5, 9, 13])]
)
def test_an_ansatz_has_only_the_states_in_use_and_all_are_checked(images, start, sizes):
    tmpa, operator = found(images, "diagonal", start), operator_of("diagonal", 3)
    tmpa = tmpa if start else tmpa.mirrored()
    ansatz, gate = tmpa.ansatz(operator, 3), qh.gates.from_permutation(tmpa.images)
    assert np.bincount(ansatz.levels).tolist() == sizes and sizes[-1] == tmpa.rank_bound(3)
    factors = np.where(ansatz.levels == 3, 2, 1)[:, None]
    wrong = dataclasses.replace(
        ansatz, a=factors * ansatz.a.toarray(), b=factors * ansatz.b.toarray()
    )
    assert qh.exact.check_ansatz(gate, wrong, operator).bulk > 0.1


def test_the_linear_classes_have_the_osee_of_the_gas_and_class_744_does_not():
    def osee(images, entries, start):
        gate = qh.gates.from_permutation(images)
        *_, last = qh.evolve_steps(gate, np.diag(entries), 8, cutoff=1e-24, start=start)
        return np.array([last.osee(cut) for cut in range(-7, 8)])

    entries, classes = (1, 0.3 + 2j, -3), qh.gates.slow_classes().images
    for start in (0, 1):
        gas = [osee(GAS, order, start) for order in itertools.permutations(entries)]
        for number in (1942, 1944, 2247, 2685, 2703, 3190, 744):
            miss = abs(gas - osee(classes[number], entries, start)).max(1).min()
            assert miss > 0.1 if number == 744 else miss < 1e-9


def test_every_gate_on_two_states_is_bounded():
    for images, start in itertools.product(itertools.permutations(range(4)), (0, 1)):
        gate = qh.gates.from_permutation(images)
        tmpa = qh.find_tmpa(gate, start=start)
        assert tmpa.degree == 0
        assert tmpa.rank_bound(10**9) >= qh.rank_growth(gate, t=12, start=start).rank.max()


@pytest.mark.xdist_group("first")  # it is long and needs no compiled loop
def test_rule_54_is_found():
    assert qh.find_tmpa("rule54", "diagonal").degree == 2


def test_the_gas_on_four_states():
    assert qh.find_tmpa("hardcore", "diagonal", q=4).formula == "3t + 1"


@pytest.mark.parametrize("operator", ["1,2", np.diag([0.3, 1j, -2])], ids=["E12", "diagonal"])
def test_a_hundred_layers_meet_the_closed_form(operator):
    tmpa = found(GAS, "all" if isinstance(operator, str) else "diagonal", 1)
    assert tmpa.evolved(operator, 100).osee(0) == pytest.approx(
        qh.exact.osee(operator, 100), abs=1e-11
    )


def test_one_operator_gets_a_tighter_bound_and_covers_no_other():
    operator = np.pi * 1j * np.diag([0, 1, -1])
    tmpa = qh.find_tmpa("hardcore", operator)
    assert tmpa.rank_bound(50) < found(GAS, "diagonal", 1).rank_bound(50)
    assert "E^1,1 - E^2,2" in repr(tmpa) and tmpa.covers(operator.imag)
    assert tmpa.evolved(operator, 9).distance(qh.exact.operator(operator, 9), relative=True) < 1e-12
    for other in (np.diag([0, 1, -1 + 1e-9]), operator + 1e-9 * qh.ket_bra(0, 1, 3), "identity"):
        assert not tmpa.covers(other)
        with pytest.raises(ValueError, match="operator must be one that this proof covers"):
            tmpa.evolved(other, 3)


def test_entries_without_a_simple_ratio_are_covered():
    operator = np.array([[np.e, 1 / 3], [1j * 2**0.5, -np.e / 7]])
    tmpa, gate = (
        qh.find_tmpa(qh.gates.from_permutation("0 1 3 2"), operator),
        np.eye(4)[[0, 1, 3, 2]],
    )
    matrix = tmpa.evolved(operator, 3).to_mpo().to_dense()
    assert relative_distance(matrix, Dense(gate, operator, 3).matrix) < 1e-13


def test_the_bound_is_a_whole_number_at_any_time():
    tmpa, t = found(CUBIC, "diagonal", 1), 10**15
    assert tmpa.rank_bound(t) == (t**3 + 6 * t**2 + 5 * t + 6) // 6
    assert tmpa.rank_bound([[0, 1], [2, 1000]]).tolist() == [[1, 3], [8, 167667501]]
    with pytest.raises(ValueError, match="t must hold whole numbers >= 0"):
        tmpa.rank_bound(-1)
    with pytest.raises(ValueError, match="lower t"):
        tmpa.evolved("1,1", 5000)


def test_the_tensors_of_a_cubic_bound_stay_sparse():
    proof, factors = found(CUBIC, "diagonal", 1)._proof, np.array([1, 0.3, -2.1])
    tracemalloc.start()
    try:
        last = expansion.site_tensors(proof, factors, 18)[-1]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 3 * last.shape[0] ** 2  # the last A as a dense array


def test_too_late_a_time_is_refused_before_its_tensors_are_built(monkeypatch):
    build = expansion.site_tensors

    def only_early(proof, factors, t):
        assert t <= 25
        return build(proof, factors, t)

    monkeypatch.setattr(expansion, "site_tensors", only_early)
    with limited(2**32), pytest.raises(ValueError, match=r"O\(t\) at t = 50 .*lower t"):
        found(CUBIC, "diagonal", 1).evolved(np.diag([1, 0.3, -2.1]), 50)


def test_nearly_dependent_operators_cover_their_exact_span():
    """They are 2^51 (1, -9, 8), and that plus 171 (1, -1, 0)."""
    tmpa = qh.load_tmpa(Path(__file__).parents[1] / "data/nearly_dependent_tmpa.json")
    gate = qh.gates.from_permutation(tmpa.images)
    inside, outside = np.diag([171.0, -171, 0]), np.diag([171.0, -172, 0])
    assert tmpa.covers(1j * inside) and not tmpa.covers(outside)
    ranks = [qh.rank_growth(gate, x, 6, start=1).rank.max() for x in (inside, outside)]
    assert ranks[0] <= tmpa.rank_bound(6) < ranks[1]
    with pytest.raises(FloatingPointError, match="rounding would spoil"):
        tmpa.evolved(inside, 3)
    first = np.diag([1, -9, 8])
    matrix = tmpa.evolved(first, 2).to_mpo().to_dense()
    assert relative_distance(matrix, Dense(gate, first, 2).matrix) < 1e-13


@pytest.mark.parametrize(
    ("kind", "error"), [("diagonal", 1 - np.diag([1, 0, 0])), ("0,0", np.diag([0, 1, -1]))]
)
def test_what_is_rounding_depends_on_the_ensemble(kind, error):
    images, ensemble = "0 1 2 3 4 5 6 8 7", [1e-4, 0.49995, 0.49995]
    tmpa, operator = found(images, kind, 1), np.diag([1, 0, 0]) + 1e-14 * error
    assert tmpa.covers(operator) and not tmpa.covers(operator, ensemble=ensemble)
    assert tmpa.covers("0,0", ensemble=ensemble)
    run = qh.evolve(qh.gates.from_permutation(images), operator, 4, ensemble=ensemble, cutoff=0)
    assert tmpa.rank_bound(4) < run.data.bond_dim.max()
    assert (run.data.bond_dim <= run.data.get("tmpa_dim", np.inf)).all()
    with pytest.raises(ValueError, match="operator must be one that this proof covers"):
        run.plot(rank=tmpa)


def test_more_effort_adds_no_work_to_an_easy_proof(monkeypatch):
    spent = []
    monkeypatch.setattr(plan.Search, "_spend", lambda _, work: spent.append(work))
    for effort in (1, 30):
        tmpa = qh.find_tmpa("hardcore", "diagonal", effort=effort, memory_limit="50 MiB")
        assert tmpa.formula == "2t + 1"
    assert spent == 2 * spent[: len(spent) // 2]


def test_the_effort_rises_to_the_one_asked_for(monkeypatch):
    efforts = []
    monkeypatch.setattr(finding, "_search", lambda _, effort, __: efforts.append(effort) or "no")
    assert not qh.find_tmpa("hardcore", "0,0", effort=30).proved
    assert efforts == [1, 8, 30]


def test_a_guess_that_is_too_large_does_not_end_the_search(monkeypatch):
    monkeypatch.setattr(plan, "guess_tiles", lambda *_: check_room(10**15))
    assert qh.find_tmpa("hardcore", "diagonal").formula == "2t + 1"


def test_a_saved_proof_loads_as_it_was(tmp_path):
    for tmpa in (found(GAS, "all", 1), qh.find_tmpa("swap", "X + 0.25 Z", start=4)):
        tmpa.save(tmp_path / "a.json")
        (again := qh.load_tmpa(tmp_path / "a.json")).save(tmp_path / "b.json")
        assert repr(again) == repr(tmpa)
        assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


def test_an_exponential_gate_gives_up_and_claims_nothing(tmp_path):
    tmpa = qh.find_tmpa(qh.gates.permutation(3, seed=1), "diagonal", effort=0.3)
    assert (tmpa.proved, tmpa.degree, tmpa.covers("1,1")) == (False, None, False)
    assert "no set of tiles closed" in tmpa.stopped and "proves nothing" in repr(tmpa)
    uses = [
        lambda: tmpa.rank_bound(3),
        lambda: tmpa.evolved("1,1", 0),
        lambda: tmpa.save(tmp_path / "x"),
    ]
    for use in uses:
        with pytest.raises(ValueError, match="no tMPA was found"):
            use()


def test_the_search_stops_by_its_work_and_its_memory(monkeypatch, capsys):
    assert not qh.find_tmpa("hardcore", effort=0.01, progress=True).proved
    assert "work" in capsys.readouterr().err
    assert "work allowed" in qh.find_tmpa("hardcore", q=40).stopped
    monkeypatch.setattr("qhcg_tn.support.memory._SMALL", 0)
    assert "memory limit" in qh.find_tmpa("hardcore", memory_limit="100 kB").stopped


@pytest.mark.parametrize("guess", ["guess_tiles", "levels", "guess_automaton"])
def test_ctrl_c_ends_the_search(guess, monkeypatch):
    # Not by a timer, since Python drops a signal that lands in a callback of the collector.
    monkeypatch.setattr(plan, guess, lambda *_: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            qh.find_tmpa("hardcore", "diagonal")
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_wrong_guess_is_not_called_proved(monkeypatch):
    wrong = found(QUADRATIC, "diagonal", 0)._proof.certificate
    monkeypatch.setattr(plan, "guess_automaton", lambda *_: wrong)
    assert not qh.find_tmpa("hardcore", "diagonal", effort=0.1).proved


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"gate": "xxz"}, "gate must be a permutation"),
        ({"gate": np.diag([1, 1, 1, -1])}, "gate must be a permutation"),
        ({"gate": "permutation_circuit"}, "one two-site gate that every layer repeats"),
        ({"gate": "folded_xxz"}, "one two-site gate"),
        ({"gate": "rule54"}, "operator must be diagonal"),
        (
            {"gate": qh.circuits.staggered(np.eye(8)[::-1], 2, 2), "operator": "Z"},
            "only the middle",
        ),
        ({"gate": qh.circuits.dephasing(0.1)}, "one two-site gate"),
        ({"gate": "swap", "operator": "ZZ"}, "operator must be on one site"),
        ({"gate": "swap", "operator": np.zeros((2, 2))}, "zero operator"),
        ({"gate": "swap", "operator": "diagonl"}, "no known name"),
        ({"gate": "swap", "effort": 0}, "effort must be"),
        ({"gate": "swap", "start": 0.5}, "start must be"),
        ({"gate": np.eye(4), "q": 3}, "q must be 2"),
    ],
)
def test_what_cannot_be_searched_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        qh.find_tmpa(**arguments)


def test_an_ansatz_is_refused_where_it_has_no_meaning():
    with pytest.raises(ValueError, match="tiles"):
        found("0 1 3 2", "all", 1).ansatz("Z", 3)
    with pytest.raises(ValueError, match="odd site"):
        found(QUADRATIC, "diagonal", 0).ansatz("1,1", 3)
