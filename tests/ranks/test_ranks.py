"""Exact ranks against dense matrices, the floating-point engine and known formulas."""

import numpy as np
import pytest
from reference import SQUARE_ROOT, Dense, Z, haar, on_chain, permutation, random_matrix

import qhcg_tn as qh
from qhcg_tn.model.gates import permutations
from qhcg_tn.ranks import modular
from qhcg_tn.ranks.laws import rank_law

UNBRAIDED = qh.gates.from_permutation([0, 1, 2, 5, 4, 6, 3, 7, 8])


def largest_rank(dense):
    return max([1] + [(dense.schmidt(cut) > 1e-24).sum() for cut in dense.sites[:-1]])


def test_the_prime_is_one_and_has_a_root_of_minus_one():
    assert (modular.PRIME % np.arange(2, 46_342)).all()
    assert (modular.IMAGINARY_UNIT**2 + 1) % modular.PRIME == 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("operator", "exact"),
    [
        (np.round(9 * random_matrix(3, 0)), True),
        (np.diag([1, 2j, 5]), True),
        (qh.operators.traceless(qh.ket_bra(1, 1, 3)), True),
        (np.round(9 * random_matrix(9, 1)), True),
        (random_matrix(3, 0), False),
    ],
    ids=["complex", "diagonal", "thirds", "two sites", "rounded"],
)
def test_against_dense_matrices(operator, exact, seed):
    gate, t = permutation(3, seed), 3 if len(operator) == 3 else 2
    found = qh.rank_growth(gate, operator, t, max_rank=800)
    assert found.exact == exact
    assert list(found.rank) == [largest_rank(Dense(gate, operator, n)) for n in range(t + 1)]


@pytest.mark.parametrize("operator", [random_matrix(2, 0), np.round(9 * random_matrix(2, 0))])
def test_wide_gates_on_an_open_chain(operator):
    gate = np.eye(8)[np.random.default_rng(1).permutation(8)]
    found = qh.rank_growth(qh.circuits.staggered(gate, 2, 3), operator, 5, start=2, sites=range(7))
    assert list(found.rank) == [
        largest_rank(on_chain([gate], 3, operator, 2, range(7), t)) for t in range(6)
    ]


@pytest.mark.parametrize("gate", [UNBRAIDED, qh.gates.permutation_circuit(2, 3), "folded_xxz"])
def test_against_the_engine_and_the_numerical_route(gate):
    found = qh.rank_growth(gate, "all", 6)
    q, starts = 3 if gate is UNBRAIDED else 2, (1, 2, 3)
    runs = [qh.evolve(gate, random_matrix(q, 0), 6, 1e-26, start=start) for start in starts]
    assert list(found.rank) == list(np.max([run.data.bond_dim.max("cut") for run in runs], axis=0))
    if gate is UNBRAIDED:
        numerical = qh.rank_growth(1j * gate, "all", 6)
        assert (numerical.exact, list(numerical.rank)) == (False, list(found.rank))


def test_known_formulas():
    gas = qh.rank_growth("hardcore", "1,2", 80)
    # The largest rank of E^12 is t + 1 (docs/theory.md).
    assert list(gas.rank) == list(range(1, 82))
    assert gas.proved and "a tMPA bounds it by 12t - 3" in repr(gas)
    assert 0 < gas.undercount_chance < 1e-4
    # `exact.rank` gives this for a generic operator at t = 100.
    assert qh.rank_growth("hardcore", t=20).formula(100) == 301
    rule54 = qh.rank_growth("rule54", Z, 40)
    assert (rule54.law, rule54.degree) == ("polynomial", 2)
    # The rank at the central cut, which is observed and not proved (docs/circuits.md).
    assert (rule54.rank[::2] >= [(t + 2) * (t + 4) / 8 for t in range(0, 41, 2)]).all()
    # Recorded from this package.
    assert qh.rank_growth(UNBRAIDED, t=20).rank[-1] == 103
    assert qh.rank_growth("swap").law == "constant"


def test_exponential_ranks_stop_at_the_limit():
    np.testing.assert_array_equal(qh.gates.square_root(), SQUARE_ROOT)
    root = qh.rank_growth("square_root", "2,0", 40, max_rank=1200)
    # This rate is observed with this package, not derived.
    assert (root.law, root.rate) == ("exponential", pytest.approx(np.log(2) / 2, abs=0.04))
    chaotic = qh.rank_growth(haar(2, 0), max_rank=70)
    assert (chaotic.law, chaotic.rate) == ("exponential", pytest.approx(np.log(2)))
    assert "passes max_rank = 70" in chaotic.stopped


def test_numerical_ranks_stop_before_rounding_blurs_them():
    found = qh.rank_growth(qh.gates.hardcore(3) * 1j, "1,2", 100)
    assert "rounding" in found.stopped
    assert list(found.rank) == list(range(1, len(found.rank) + 1))
    weak = qh.rank_growth(qh.gates.xxz(1e-8), Z, 20)
    assert (weak.law, "rounding" in weak.stopped) == (None, True)
    late = qh.rank_growth(lambda layer, site: haar(2, 0) if layer else qh.gates.swap(), Z, 2)
    assert (late.exact, list(late.rank)) == (False, [1, 1, 4])


T = np.arange(41)


@pytest.mark.parametrize(
    ("ranks", "law", "degree"),
    [
        (np.minimum(T + 1, 5), "constant", 0),
        (T**2 // 3 + 1 + 7 * (T < 4), "polynomial", 2),
        (T**2 + 1 + T**3 % 7, "polynomial", 2),
        (np.ceil(1.2**T) + T, "exponential", None),
        (np.ceil(np.exp(np.sqrt(T))), None, None),
        (np.ceil(T**1.5) + 1, None, None),
        (T[:4] + 1, None, None),
    ],
)
def test_laws(ranks, law, degree):
    assert rank_law(ranks.astype(int))[:2] == (law, degree)


def test_a_steady_leading_coefficient_tells_a_polynomial_from_its_neighbours():
    t, noise = np.arange(61), np.random.default_rng(0).integers(2, size=61)
    assert rank_law(t * t // 14 + 2 * t + 1 + noise)[:2] == ("polynomial", 2)
    for ranks in (100 * np.expm1(0.02 * t), t**1.5, np.exp(0.8 * t**0.5)):
        assert rank_law(ranks.astype(int) + 1 + noise).law != "polynomial"


def test_a_formula_must_be_confirmed():
    formula = rank_law(T**2 // 3 + 1).formula
    assert [formula(t) for t in (99, 100, 101)] == [t * t // 3 + 1 for t in (99, 100, 101)]
    assert str(formula).startswith("(t^2 + 3)/3 at t = 0 mod 3")
    assert rank_law(T + 1 + (T == 40)).formula is None


def test_the_classes_cover_all_gates_and_share_their_ranks():
    first, sizes = permutations.classes(3)
    # There are 9! gates. The number of classes is recorded from this package.
    assert (len(first), sizes.sum()) == (5168, 362_880)
    for n in (7, 1500):
        members = permutations.members(first[n])
        assert len(members) == sizes[n]
        ranks = {
            tuple(qh.rank_growth(qh.gates.from_permutation(x), t=4).rank.values)
            for x in members[::7]
        }
        assert len(ranks) == 1


def test_the_shipped_classes_are_what_the_code_finds():
    table = qh.gates.slow_classes()
    # Recorded from the atlas: 121 classes whose diagonal rank is constant, and 34 others.
    assert len(table) == 121 + 34
    for row in table.iloc[::19].itertuples():
        gate = f"from_permutation:{row.images}"
        for kind, ranks in (("diagonal", row.diagonal_ranks), ("all", row.all_ranks)):
            found = qh.rank_growth(gate, kind, 8, max_rank=60, seed=5).rank.values
            assert list(found) == list(map(int, ranks.split()))[: len(found)]


def test_the_summary_of_a_gate():
    def summary(gate):
        found = qh.gates.properties(gate)
        return found.braid, found.dual_unitary, found.involution, len(found.conserved)

    assert summary(qh.gates.hardcore(3)) == (True, False, True, 4)
    assert summary(qh.gates.swap(3)) == (True, True, True, 8)
    assert summary(qh.gates.dual_unitary(0.3, seed=1)) == (False, True, False, 0)
    assert summary(qh.gates.xxz(1e-11))[1::2] == (False, 1)
    assert summary(qh.gates.square_root())[0]
    assert "dual-unitary" in repr(qh.gates.properties(UNBRAIDED))
    with pytest.raises(ValueError, match="once"):
        qh.gates.from_permutation([0, 1, 1, 3])


def test_a_run_draws_its_rank_as_a_bound():
    run = qh.evolve(UNBRAIDED, "1,2", 8, start=2)
    (bound,) = [line for line in run.plot(rank=True)[0].lines if "exact rank" in line.get_label()]
    np.testing.assert_allclose(np.exp(bound.get_ydata()), run.data.bond_dim.max("cut")[1:])
