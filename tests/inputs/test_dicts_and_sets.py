"""A dict or a set is read as it is meant, or refused."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import qhcg_tn as qh
from qhcg_tn.gates import from_permutation
from qhcg_tn.sweeps.axes import _axis

SWAP = {(0, 0): (0, 0), (0, 1): (1, 0), (1, 0): (0, 1), (1, 1): (1, 1)}


def test_a_dict_of_numbers():
    np.testing.assert_array_equal(from_permutation({0: 0, 1: 2, 2: 1, 3: 3}), qh.gates.swap(2))
    cycle = from_permutation({3: 3, 2: 0, 0: 1, 1: 2})
    np.testing.assert_array_equal(cycle @ [10, 11, 12, 13], [12, 10, 11, 13])


@pytest.mark.parametrize(("q", "width"), [(2, 2), (3, 2), (2, 3), (5, 3)])
def test_a_rule_sends_each_ket_to_its_image(q, width):
    random, states = np.random.default_rng(q), list(itertools.product(range(q), repeat=width))
    shuffled = [[states[n] for n in random.permutation(len(states))] for _ in range(2)]
    rule = dict(zip(*shuffled, strict=True))
    function = {2: lambda a, b: rule[a, b], 3: lambda a, b, c, _=0: np.array(rule[a, b, c])}[width]
    for gate in (from_permutation(rule), from_permutation(function, q=q)):
        by_site = gate.reshape([q] * 2 * width)
        assert all(by_site[*new, *old] == 1 for old, new in rule.items())
        assert gate.sum() == len(states)


@pytest.mark.parametrize(
    ("images", "q", "message"),
    [
        ({}, None, "each of 0"),
        ({1: 2, 2: 1}, None, "none for 0"),
        ({(0, 1): (1, 0), (1, 0): (0, 1)}, None, r"none for \(0, 0\)"),
        (SWAP, 3, r"none for \(0, 2\)"),
        (SWAP, 10**9, r"none for \(0, 2\)"),
        (SWAP | {(0, 2): (0, 2)}, None, r"extra key \(0, 2\)"),
        (SWAP | {(0, 1): (0, 0)}, None, r"\(0, 1\) -> \(0, 0\)"),
        (SWAP | {(0, 1): 2}, None, r"\(0, 1\) -> 2"),
        (SWAP | {(0, 1): [[1], [0]]}, None, "different one"),
        (SWAP | {(0, 1): {1, 0}}, None, "got the set"),
        (lambda a, b: (a, a + b), 2, r"\(1, 1\) -> \(1, 2\)"),
        (lambda a, b: None, 2, "-> None"),
        (lambda a, b: (b, a), None, "needs q"),
        (lambda pair: pair, 2, "an argument for each site"),
        ([0, 2, 1, 3], 3, "for q = 3"),
        ([0, 2, 1, 3], 4, "for q = 4"),
    ],
)
def test_a_bad_rule_is_refused(images, q, message):
    with pytest.raises((TypeError, ValueError), match=message):
        from_permutation(images, q=q)


LABELS = st.sampled_from([0, 1, 2, -1, 0.5, "0", None])
STATES = st.sampled_from(list(SWAP)) | LABELS | st.lists(LABELS, max_size=3).map(tuple)


@seed(0)
@settings(deadline=None, database=None, max_examples=100)
@given(st.dictionaries(STATES, STATES, max_size=2))
def test_an_altered_rule_is_refused_unless_it_is_a_permutation(changes):
    rule = SWAP | changes
    if set(rule) == set(rule.values()) == set(SWAP):
        gate = from_permutation(rule).reshape(2, 2, 2, 2)
        assert all(gate[*new, *old] == 1 for old, new in rule.items())
    else:
        with pytest.raises(ValueError, match="images must"):
            from_permutation(rule)


def test_a_list_that_can_be_called_is_a_list():
    images = type("Permutation", (list,), {"__call__": list.__getitem__})([0, 2, 1, 3])
    np.testing.assert_array_equal(from_permutation(images), qh.gates.swap(2))


def fit(window):
    t = np.arange(1, 41)
    return qh.fit_growth(xr.DataArray(np.log(t), {"t": t}, "t", "osee"), window=window)


def recorded(**record):
    return qh.evolve("xx", "Z", 2, record=qh.Record(**record)).data


ORDERED = [
    ("sizes", qh.gates.xxc, [2, 1]),
    ("gates", qh.circuits.periodic, ["xx", "xxz"]),
    ("parts", qh.circuits.sequence, ["xx", "xxz"]),
    ("layers", qh.circuits.in_state_order, ["xx", "xxz"]),
    ("factors", qh.operators.product, ["X", "Z"]),
    ("probe", lambda x: qh.exact.two_point(0, 2, 3, probe=x), [2, 1]),
    ("ensemble", lambda x: qh.evolve("xx", "Z", 1, ensemble=x), [0.75, 0.25]),
    ("ensemble", lambda x: qh.sweep(1, circuit="xx", ensemble=x, workers=0), [0.75, 0.25]),
    ("ensemble", lambda x: qh.known_results("xx", "Z", 1, ensemble=x), [0.75, 0.25]),
    ("configuration", lambda x: qh.automaton.evolve(x, 1), [1, 0]),
]
UNORDERED = [
    ("kraus", lambda x: qh.circuits.channel(x).q, ["0.6 X", "0.8 Z"]),
    ("jumps", lambda x: len(qh.circuits.trotter("XX", 0.1, jumps=x).jumps), ["X", "Z"]),
    ("renyi", lambda x: recorded(renyi=x).alpha.values.tolist(), [3, 2]),
    ("spectra", lambda x: recorded(spectra=x).spectrum_cut.values.tolist(), [1, 0]),
    ("times", lambda x: recorded(spectra=0, times=x).t_sample.values.tolist(), [2, 1]),
    ("window", lambda x: fit(x).window, [7, 32]),
    ("max_bond", lambda x: sorted(_axis("max_bond", x)), [16, 8]),
]


@pytest.mark.parametrize(("name", "call", "values"), ORDERED + UNORDERED)
def test_a_dict_is_no_list(name, call, values):
    with pytest.raises(TypeError, match=rf"{name} must.*\{{"):
        call(dict.fromkeys(values, 0.5))


@pytest.mark.parametrize(
    ("name", "call", "values"), [*ORDERED, ("images", from_permutation, [0, 2, 1, 3])]
)
def test_a_set_has_no_order(name, call, values):
    with pytest.raises(TypeError, match=rf"{name} must.*\{{"):
        call(set(values))


@pytest.mark.parametrize(("name", "call", "values"), UNORDERED)
def test_a_set_will_do_where_order_means_nothing(name, call, values):
    assert call(set(values)) == call(values)


def test_random_jumps_need_an_order():
    jumps = {qh.term(letter, qh.disorder.uniform(0, 1)) for letter in "XZ"}
    with pytest.raises(TypeError, match="jumps must be a list, as its order matters"):
        qh.circuits.trotter("XX", 0.1, jumps=jumps)


def test_the_views_of_a_dict_keep_its_order():
    sizes = {2: 1, 1: 2}
    np.testing.assert_array_equal(qh.gates.xxc(sizes.keys()), qh.gates.xxc([2, 1]))
    np.testing.assert_array_equal(qh.gates.xxc(sizes.values()), qh.gates.hardcore(3))
