"""A rank or a law says no more than the entries, the times and the arithmetic support."""

import numpy as np
import pytest
from reference import Dense, X, Z, haar, on_chain
from scipy.linalg import expm

import qhcg_tn as qh
from qhcg_tn.ranks import growth
from qhcg_tn.ranks.laws import rank_law

HADAMARD = (X + Z) / np.sqrt(2)
TILTED = np.cos(0.3) * Z + np.sin(0.3) * X


def largest_rank(dense):
    return max([1] + [(dense.schmidt(cut) > 1e-24).sum() for cut in dense.sites[:-1]])


def dense_ranks(gate, operator, t):
    return [largest_rank(Dense(gate, operator, n)) for n in range(t + 1)]


def test_rounded_entries_are_not_taken_as_exact():
    add = qh.gates.from_permutation([3 * a + (a + b) % 3 for a, b in np.ndindex(3, 3)])
    clock = np.diag(np.exp(2j * np.pi / 3 * np.arange(3)))
    for start in (0, 1):  # a Clifford gate keeps a product of clock matrices a product
        found = qh.rank_growth(add, clock, 12, start=start)
        assert (found.exact, list(found.rank)) == (False, [1] * 13)
    assert dense_ranks(add, clock, 3) == [1] * 4
    found = qh.rank_growth("swap", qh.operators.product([TILTED, TILTED]), 4)
    assert not found.exact
    assert list(found.rank) == dense_ranks(qh.gates.swap(), np.kron(TILTED, TILTED), 4) == [1] * 5
    assert "never too large" not in repr(found)


@pytest.mark.parametrize("operator", [HADAMARD @ X @ HADAMARD, np.exp(0.3j) * 1e-30 * Z])
def test_fractions_are_seen_through_rounding_and_a_common_factor(operator):
    found = qh.rank_growth("rule54", operator, 12)
    # (t + 2)(t + 4)/8, the rank of Z at the central cut (docs/circuits.md).
    assert (found.exact, found.rank[12]) == (True, 28)


def test_no_rank_is_drawn_without_entries_that_the_ensemble_makes_count():
    gate, ensemble = qh.gates.from_permutation("0 1 2 3 4 5 6 8 7"), [1e-4, 0.49995, 0.49995]
    vacancy = np.diag([1.0, 0, 0])
    operator = vacancy + 1e-14 * (1 - vacancy)
    run = qh.evolve(gate, operator, 4, 0, ensemble=ensemble)
    assert run.data.bond_dim.max() > qh.rank_growth(gate, operator, 4).rank.max()
    with pytest.raises(ValueError, match="ensemble lifts above rounding"):
        run.plot(rank=True)
    with pytest.raises(ValueError, match="ensemble lifts above rounding"):
        qh.rank_growth(gate, np.kron(vacancy, operator), 2, ensemble=ensemble)
    run = qh.evolve(gate, np.diag([1, 1 / 3, 0.1 + 0.2]), 4, 1e-26, ensemble=ensemble)
    (bound,) = [line for line in run.plot(rank=True)[0].lines if "exact rank" in line.get_label()]
    np.testing.assert_allclose(np.exp(bound.get_ydata()), run.data.bond_dim.max("cut")[1:])


def test_a_run_keeps_a_wide_operator_exact():
    operator = qh.operators.product([Z + 2 * X, X, X + Z / 3])
    run = qh.evolve("rule54", operator, 4, 1e-26)
    assert qh.rank_growth("rule54", run._problem.operator, 4).exact
    (bound,) = [line for line in run.plot(rank=True)[0].lines if "exact rank" in line.get_label()]
    np.testing.assert_allclose(np.exp(bound.get_ydata()), run.data.bond_dim.max("cut")[1:])


@pytest.mark.parametrize(
    ("gate", "operator"), [("xx", "ZZZZ"), ("xx", "XXXX"), ("rule54", "XXX"), ("rule54", "XXXXX")]
)
def test_the_first_steps_of_a_wide_operator_are_no_evidence(gate, operator):
    # Under xx these are products of at most 8 fermions, and under Rule 54 every rank is polynomial.
    found = qh.rank_growth(gate, operator)
    assert found.law is None
    assert "no evidence" in repr(found)


def test_a_plateau_before_the_sites_meet_is_no_law():
    # Each Z has rank 4 under xx, so the two give 16 once their cones overlap.
    assert qh.rank_growth("xx", "ZIIIIIIZ", 3).law_times == range(0)
    assert rank_law(np.full(12, 4), since=8).law is None


def test_polynomial_factors_do_not_make_an_exponential(monkeypatch):
    monkeypatch.setattr(growth, "_met", lambda *_: 0)  # so that only the factors can object
    found = qh.rank_growth("rule54", "XXX")
    assert (rank_law(found.rank.values).law, found.law) == ("exponential", None)


def test_a_wide_operator_can_still_have_a_law():
    # A generic gate fills the light cone, which doubles the rank in each step.
    found = qh.rank_growth(haar(2, 0), "ZZ", 8, max_rank=1024)
    assert (found.law, found.rate) == ("exponential", pytest.approx(np.log(2)))
    pair = qh.rank_growth("hardcore", np.kron(qh.ket_bra(1, 2, 3), qh.ket_bra(1, 2, 3)), 30)
    assert [pair.formula(t) for t in range(20, 31)] == list(pair.rank[20:])


def test_the_law_ends_where_the_cone_meets_an_end():
    gate = haar(2, 0)
    short = qh.rank_growth(gate, Z, 20, start=2, sites=range(4))
    assert short.rank[-1] == largest_rank(on_chain([gate], 2, Z, 2, range(4), 20)) == 16
    assert short.law is None
    found = qh.rank_growth("hardcore", "1,2", 60, sites=range(-12, 14))
    # The cone covers the sites 1 - t to t, and the rank of E^12 is t + 1 (docs/theory.md).
    assert (found.law_times, str(found.formula), len(found.rank)) == (range(14), "t + 1", 61)
    assert "After t = 13 the light cone meets an end" in repr(found)
    assert "up to $t$ = 13" in qh.plots.rank(found).lines[0].get_label()


def kicked(strength):
    kick = expm(-1j * strength * X)
    return expm(-0.5j * np.kron(Z, Z)) @ np.kron(kick, kick), Z


def kicked_in_another_basis(strength):
    turn = expm(-0.7j * TILTED)
    both = np.kron(turn, turn)
    return both @ kicked(strength)[0] @ both.conj().T, turn @ Z @ turn.conj().T


def ladder(strength):
    """The kick must act twice before the sites interact."""
    kick = expm(-1j * strength * (np.eye(3, k=1) + np.eye(3, k=-1)))
    return np.diag([1] * 8 + [np.exp(1j)]) @ np.kron(kick, kick), np.diag([1, 0, 0])


def nearly_free(strength):
    return qh.gates.xxz(0.25, strength), Z


@pytest.mark.parametrize("family", [kicked, kicked_in_another_basis, ladder, nearly_free])
def test_weak_parts_end_the_ranks_before_they_hide_a_weight(family):
    # The rank is the same at almost every strength, and at 0.4 dense matrices resolve it.
    true = dense_ranks(*family(0.4), 3 if family is ladder else 4)
    for strength in (1e-3, 1e-4, 3e-6, 1e-7, 1e-8, 1e-10):
        found = qh.rank_growth(*family(strength))
        assert list(found.rank) == true[: len(found.rank)]
        assert (found.law, "rounding" in found.stopped) == (None, True)
    assert qh.rank_growth(*family(0)).law == "constant"
