import dataclasses
import itertools

import numpy as np
import pytest
from reference import Dense, haar, random_matrix

import qhcg_tn as qh

SOLUTIONS = [qh.exact.paper_tmpa, qh.exact.tmpa]


@pytest.mark.parametrize("solution", SOLUTIONS)
@pytest.mark.parametrize(("q", "t"), [(2, 0), (2, 1), (2, 4), (3, 2), (3, 3), (4, 2), (5, 2)])
def test_solutions_reproduce_dense_evolution(solution, q, t):
    operator = random_matrix(q, t)
    expected = Dense(qh.gates.hardcore(q), operator, t).matrix
    np.testing.assert_allclose(solution(operator, t).to_mpo().to_dense(), expected, atol=1e-12)


def test_paper_dimension_has_2q_plus_1_inner_states():
    assert qh.exact.paper_tmpa(random_matrix(4, 0), 7).dim == 2 * 8 * 9 == qh.exact.tmpa_dim(4, 7)


@pytest.mark.parametrize("solution", SOLUTIONS)
@pytest.mark.parametrize("q", [2, 3, 4])
def test_conditions_fail_on_the_top_level_alone(solution, q):
    gate, operator = qh.gates.hardcore(q), random_matrix(q, 0)
    ansatz = solution(operator, 4)
    assert qh.exact.check_ansatz(gate, ansatz, operator).hold(1e-13)
    whole = dataclasses.replace(ansatz, interior=None)
    assert qh.exact.check_ansatz(gate, whole, operator).bulk > 0.1


def test_a_wrong_ansatz_is_rejected_condition_by_condition():
    gate, operator = qh.gates.hardcore(3), random_matrix(3, 0)
    good = qh.exact.tmpa(operator, 3)

    def failing(gate=gate, operator=operator, **change):
        residuals = qh.exact.check_ansatz(gate, dataclasses.replace(good, **change), operator)
        return {name for name, value in residuals._asdict().items() if value > 1e-10}

    assert failing(operator=operator.T) == {"initial"}
    assert failing(gate=haar(3, 0)) == {"bulk", "left"}
    assert failing(b=2 * good.b) == {"right"}
    assert failing(a=good.b) == {"left"}
    with pytest.raises(ValueError, match="a must have shape"):
        failing(a=np.eye(3))
    with pytest.raises(ValueError, match="from 0 to 3"):
        good.to_mpo(4)


def test_own_time_dependent_ansatz_for_another_gate():
    """SWAP after a rotation u: O rides the left edge and turns once a layer."""
    u = np.linalg.qr(random_matrix(2, 0))[0]
    gate, operator = np.kron(u, u) @ qh.gates.hardcore(2), random_matrix(2, 1)
    one = np.eye(2)[:, :, None, None]
    now, later = (
        qh.exact.Ansatz(o[:, :, None], one, one, [1]) for o in (operator, u.conj().T @ operator @ u)
    )
    assert qh.exact.check_ansatz(gate, now, operator, later).hold()
    assert not qh.exact.check_ansatz(gate, now, operator).hold()


@pytest.mark.parametrize(("q", "t"), [(2, 3), (3, 0), (3, 1), (3, 3), (4, 2)])
def test_coefficients_from_the_relations(q, t):
    operator = random_matrix(q, 0)
    strings = np.array(list(itertools.product(range(q), repeat=max(2 * t, 1))))
    ket, bra = np.broadcast_arrays(strings[:, None], strings[None])
    expected = Dense(qh.gates.hardcore(q), operator, t).matrix
    np.testing.assert_allclose(qh.exact.coefficient(operator, ket, bra), expected, atol=1e-14)


def test_an_ansatz_as_latex():
    left, a = np.zeros((2, 2, 2), complex), np.zeros((2, 2, 2, 2), complex)
    left[0, 1, 0], left[1, 0, 0], left[1, 1, 1] = -1, 1 / 3, 0.5 - 1j
    a[0, 0, 0, 1], a[1, 1, 0, 1], a[1, 0, 1, 1] = 1, -2j, 1e-20
    ansatz = qh.exact.Ansatz(left, a, 0 * a, np.array([-1, np.pi]))
    expected = r"""\begin{aligned}
        \langle L| &= \left(\begin{array}{cc}
            -E^{01}+\tfrac{1}{3}E^{10} & (0.5-i)E^{11} \end{array}\right) \\
        A &= \left(\begin{array}{cc}
            0 & E^{00}-2iE^{11} \\ 0 & 1 \cdot 10^{-20}E^{10} \end{array}\right) \\
        B &= \left(\begin{array}{cc} 0 & 0 \\ 0 & 0 \end{array}\right) \\
        |R\rangle &= \left(\begin{array}{c} -1 \\ 3.14159265359 \end{array}\right)
        \end{aligned}"""
    assert ansatz.to_latex().split() == expected.split()
    assert ansatz._repr_latex_() == f"$${ansatz.to_latex()}$$"
    assert qh.exact.tmpa("1,2", 100, q=3)._repr_latex_() is None

    blocks = dataclasses.replace(ansatz, levels=[1, 2]).to_latex()
    assert "A^{(1,2)} &= \\left(\\begin{array}{c}\nE^{00}-2iE^{11}\n" in blocks
    assert "A^{(2)}" in blocks and "A^{(1)}" not in blocks and r"|R^{(2)}\rangle" in blocks
    for levels in ([1], [0.5, 1], [-1, 0]):
        with pytest.raises(ValueError, match="levels must"):
            dataclasses.replace(ansatz, levels=levels)
