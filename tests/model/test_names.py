"""A name gives what its matrix gives, in every function that takes one."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
import quimb.tensor as qtn

import qhcg_tn as qh
from qhcg_tn.inputs import names
from qhcg_tn.model.operators.matrices import as_matrix

pauli = qh.operators.pauli
OTHERS = {"t": 2, "site": 0, "ket": [1, 0], "spectral": 0.3, "first": 0.2, "second": 0.4}
OTHERS |= {"staggering": 0.5, "sites": 2, "dt": 0.1}
NAMES = {"operator": "1,1", "probe": "gell_mann:6", "gate": "hardcore"}
NAMES |= {"hamiltonian": "product:1,1;gell_mann:1", "factors": ["1,2", "0,0"]}
MODULES = qh.exact, qh.monte_carlo, qh.integrability, qh.gates, qh.operators


def required(function):
    parameters = inspect.signature(function).parameters.values()
    return {x.name for x in parameters if x.default is x.empty}


FUNCTIONS = [getattr(module, name) for module in MODULES for name in module.__all__]
FUNCTIONS = [x for x in FUNCTIONS if required(x) & set(NAMES) and x is not qh.exact.check_ansatz]


def numbers(result):
    if isinstance(result, qh.Operator):
        return result.osee(cut=0), result.q
    if isinstance(result, qh.exact.Ansatz):
        return result.left
    for method in ("to_dense", "to_dataarray"):
        if hasattr(result, method):
            return np.asarray(getattr(result, method)())
    return getattr(result, "conserved", result)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda x: f"{x.__module__}.{x.__name__}")
@pytest.mark.parametrize("q", [None, 4])
def test_each_function_takes_names(function, q):
    size, wanted = q or 3, required(function)
    e, gell_mann = qh.ket_bra(1, 1, size), qh.operators.gell_mann
    matrices = {"operator": e, "probe": gell_mann(6, size), "gate": qh.gates.hardcore(size)}
    matrices["hamiltonian"] = np.kron(e, gell_mann(1, size))
    matrices["factors"] = [qh.ket_bra(1, 2, size), qh.ket_bra(0, 0, size)]
    named, plain = (
        {key: x for key, x in (OTHERS | given).items() if key in wanted}
        for given in (NAMES, matrices)
    )
    np.testing.assert_equal(numbers(function(**named, q=q)), numbers(function(**plain)))
    with pytest.raises(ValueError, match="q = 5"):
        function(**plain, q=5)


def test_q_comes_from_the_other_arguments():
    assert qh.exact.check_ansatz("hardcore", qh.exact.tmpa("1,3", 2, q=4), "1,3").hold()
    e = qh.ket_bra(1, 1, 5)
    assert qh.exact.operator_correlation("1,1", e, 0, 3) == qh.exact.operator_correlation(
        e, e, 0, 3
    )
    assert qh.exact.operator_correlation("1,1", "Z", -2, 3) == pytest.approx(-0.5)
    assert qh.exact.otoc(0, 4, 3, probe="2,0") == qh.exact.otoc(0, 4, 3, probe=(2, 0))
    for name in ("Z", "z", "traceless:2*X", "product:z*1", qh.operators.product("X")):
        assert qh.exact.operator(name, 1).q == 2
    assert qh.operators.product(["0,1", "X"]).phys_dim() == 2
    assert qh.gates.properties("xxz:delta=1").q == 2


def test_dense_matrices_from_names_and_mpos():
    for text, word in [("product:X;Z*2", "XZZ"), ("XZZZZZY", "XZZZZZY"), ("product:Y", "Y")]:
        np.testing.assert_array_equal(as_matrix("probe", text, 2), pauli(word))
    arrays = [pauli("X")[None], pauli("Y")[None]]
    gapped = qtn.MatrixProductOperator(arrays, sites=[1, 3], L=6)
    gapped.exponent = 2.0
    np.testing.assert_allclose(as_matrix("probe", gapped, 2), pauli("100 XIY"))


@pytest.mark.parametrize(
    ("module", "call"),
    [
        ("gates", "properties(name)"),
        ("integrability", "braid_residual(name)"),
        ("circuits", "periodic([name])"),
        ("exact", "check_ansatz(name, tmpa('1,0', 1, q=2), '1,0')"),
    ],
)
def test_all_names_are_known_whichever_module_comes_first(module, call):
    program = (
        f"from qhcg_tn.{module} import *\n"
        f"for name in ('swap', 'from_permutation:0,1,3,2', 'dephasing:p=0.1'): print(name); {call}"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "must name one gate" in done.stderr and "got the circuit 'dephasing" in done.stderr


@pytest.mark.parametrize(
    ("text", "seed", "seeds"),
    [
        ("periodic:haar;dual_unitary;haar", None, [0, None, 2]),
        ("periodic:haar;dual_unitary;haar", 5, [5, 6, 7]),
        ("sequence:haar|dual-unitary|haar|period=1", None, [0, None, 2 * 10**12]),
        ("sequence:xx|dual_unitary", 3, [None, 3 + 10**12]),
    ],
)
def test_each_random_part_has_its_own_seed(text, seed, seeds):
    parts = next(iter(names.recipe(text, None, seed).arguments.values()))
    assert [part.arguments.get("seed") for part in parts] == seeds


def test_a_hamiltonians_recipe_has_no_q():
    assert set(names.recipe("hamiltonian:bond=XX,dt=1", 2, None).arguments) == {"hamiltonian", "dt"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qh.exact.schmidt("ZZ", 2), "operator must be on one site"),
        (lambda: qh.exact.schmidt("product:1,2*40", 2), "operator must be on one site"),
        (lambda: qh.exact.schmidt("1,3", 2), "operator = '1,3'.*q = 3"),
        (lambda: qh.exact.schmidt("Z", 2, q=3), "needs q = 2"),
        (lambda: qh.exact.schmidt("1,0", 2, q=1), "q must"),
        (lambda: qh.exact.otoc(0, 2, 3, probe="Z"), "probe must"),
        (lambda: qh.monte_carlo.otoc("1,1", "gelman:1", 2), "probe = .*did you mean"),
        (lambda: qh.gates.properties("rule54"), "gate must name one gate"),
        (lambda: qh.gates.properties("hardcor"), "did you mean 'hardcore'"),
        (lambda: qh.gates.properties("xxz", q=3), "match q = 3"),
        (lambda: qh.gates.from_hamiltonian("1,1", 0.1, q=4), "on two sites"),
        (lambda: as_matrix("probe", "product:Z*40", 2), "probe.*40 sites.*memory"),
        (lambda: as_matrix("probe", qh.operators.product("XX"), 4), "dimension q = 4"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
