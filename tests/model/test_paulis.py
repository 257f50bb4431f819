"""Pauli text, against matrices that are built beside it."""

import functools

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import qhcg_tn as qh
from qhcg_tn import cli
from qhcg_tn.inputs import names
from qhcg_tn.model.operators.matrices import named_operator
from qhcg_tn.model.text.paulis import LETTERS, pauli

WORDS = st.text("IXYZ", min_size=2, max_size=2)
REALS = st.floats(-9, 9)
FACTORS = REALS | st.builds(complex, REALS, REALS) | st.integers(-9, 9)


def string(word):
    return functools.reduce(np.kron, [LETTERS[letter] for letter in word])


def summed(parts):
    text = " ".join(f"{sign} {factor}{times}{inner[0]}" for sign, factor, times, inner in parts)
    return f"({text})", sum(int(f"{sign}1") * factor * inner[1] for sign, factor, _, inner in parts)


def sums(inner):
    part = st.tuples(st.sampled_from("+-"), FACTORS, st.sampled_from(["", " ", "*", " * "]), inner)
    return st.lists(part, min_size=1, max_size=3).map(summed)


@seed(0)
@settings(deadline=None, database=None)
@given(st.recursive(WORDS.map(lambda word: (word, string(word))), sums, max_leaves=8))
def test_what_an_f_string_writes_is_read(case):
    text, expected = case
    for found in (pauli(text), names.operator(text, 2)):
        np.testing.assert_allclose(found, expected, atol=1e-8)


@seed(0)
@settings(deadline=None, database=None, max_examples=500)
@given(
    st.lists(st.sampled_from([*"XZI_i()+-*/ .ej02,−\n", "1e308", "XX"]), max_size=12).map("".join)
)
def test_any_text_gives_a_finite_matrix_or_a_value_error(text):
    try:
        matrix = pauli(text) if sum(map(text.count, "XZI_")) < 8 else np.zeros(1)
    except ValueError as error:
        message = str(error)
    else:
        message = "Pauli" if np.isfinite(matrix).all() else ""
    assert "Pauli" in message


def test_plain_sums_are_rounded_term_by_term():
    expected = -1 / 3 * string("XX") + 0.1 * string("ZZ") + 0.7j * string("XY") + 0.2 * string("ZZ")
    assert pauli("-1/3 XX + .1*ZZ + 0.7j XY + 0.2ZZ").tobytes() == (expected.real + 0.0).tobytes()


@pytest.mark.parametrize(
    "text",
    [
        "(X",
        "X)",
        "()",
        "() X",
        "(X)(Y)",
        "(X) 2",
        "X (2)",
        "2 3 X",
        "(2) 3 X",
        "0.5+0.3j X",
        "(1 + X)",
        "(2)",
        "X + - - Z",
        "2**X",
        "*X",
        "i",
        "iiX",
        "Xi",
        "Z_0",
        "X0*Z2",
        "1_000 X",
        "(X + ZZ)",
        "(1/0) X",
        "1e200 (1e200 X)",
        "1e308 X + 1e308 X",
    ],
)
def test_malformed_text_is_refused(text):
    with pytest.raises(ValueError, match="Pauli"):
        pauli(text)


@pytest.mark.parametrize(("sign", "factor"), [("+", 1), ("-", -1), ("+i", 1j), ("-i", -1j)])
def test_the_text_of_stim(sign, factor):
    for word in ("X_Z", "_Y", "_"):
        expected = factor * string(word.replace("_", "I"))
        np.testing.assert_array_equal(names.operator(sign + word, 2), expected)


def test_nesting_is_limited():
    np.testing.assert_array_equal(pauli(20 * "(" + "X" + 20 * ")"), LETTERS["X"])
    for depth in (21, 40_000):
        with pytest.raises(ValueError, match="20 deep"):
            names.operator(depth * "(" + "X" + depth * ")", 2)


def test_the_command_reads_it(tmp_path):
    circuit = "trotter:bond=0.5 (XX + YY) + -0.5 ZZ,field=-(X - -2 Z),dt=0.1"
    options = ["--circuit", circuit, "--operator", "(-0-1j)*(Z + X)", "--t", "1"]
    result = CliRunner().invoke(cli.qhcg, ["run", *options, "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    plain = qh.circuits.trotter("0.5 XX + 0.5 YY - 0.5 ZZ", 0.1, "-X - 2 Z")
    expected = qh.evolve(plain, "-1j Z - 1j X", 1).operator
    assert qh.load(next(tmp_path.glob("*.nc"))).operator.distance(expected) < 1e-7


@pytest.mark.parametrize("seed", range(10))
def test_a_long_sum_as_an_mpo(seed):
    rng = np.random.default_rng(seed)
    words = ["".join(rng.choice(list("IIIXYZ"), 7)) for _ in range(8)]
    factors = rng.choice(["1", "0", "-1", "0.3", "(0.5+2j)", "1e-9"], 12)
    text = " + ".join(f"{factor} {rng.choice(words)}" for factor in factors)
    mpo = named_operator(text, 2)
    np.testing.assert_allclose(mpo.to_dense(), qh.operators.pauli(text), rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize(("before", "letter", "after"), ["IZI", "ZXI", "IXZ"])
def test_sums_share_their_bond(before, letter, after):
    terms = (f"{n + 1} {before * n}{letter}{after * (199 - n)}" for n in range(200))
    assert named_operator(" + ".join(terms), 2).max_bond() == 2
