"""The checker refuses what is false, and the reader refuses what is malformed."""

import copy
import functools
import itertools
import json
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import Dense, relative_distance

import qhcg_tn as qh
from qhcg_tn.proofs import files
from qhcg_tn.proofs.arithmetic import NotAProofError, Rationals, Span
from qhcg_tn.proofs.bound import Bound

CASES = {
    "tiles": ("0 1 3 2", "all", 1),
    "three-state tiles": ("0 1 5 4 3 2 7 6 8", "diagonal", 0),
    "gas": ("0 3 6 1 4 5 2 7 8", "diagonal", 1),
    "from the other end": ("0 1 3 6 7 4 2 5 8", "diagonal", 0),
}


@functools.cache
def _text(case):
    images, operator, start = CASES[case]
    return files.to_text(
        qh.find_tmpa(qh.gates.from_permutation(images), operator, start=start)._proof
    )


def saved(case):
    return json.loads(_text(case))


def loaded(fields, tmp_path):
    (path := tmp_path / "tmpa.json").write_text(json.dumps(fields))
    return qh.load_tmpa(path)


def altered(fields, chance):
    fields = copy.deepcopy(fields)
    key = chance.choice([k for k in fields if k not in ("format", "version")] + [*fields][-2:] * 4)
    if key == "images":
        i, j = chance.sample(range(len(fields[key])), 2)
        fields[key][i], fields[key][j] = fields[key][j], fields[key][i]
    elif not isinstance(rows := fields[key], list):
        fields[key] = not rows if isinstance(rows, bool) else rows + 1
    elif (change := chance.random()) < 0.25:
        rows.pop(chance.randrange(len(rows)))
    else:
        row = chance.choice(rows)
        if change < 0.5:
            rows.append(row := list(row))
        place = chance.randrange(len(row))
        row[place] = chance.choice([chance.choice(rows)[place], 0, 1, 2, -1])
    return fields


@pytest.mark.parametrize("case", CASES)
def test_an_altered_certificate_is_refused_or_still_true(case, tmp_path):
    chance, refused = random.Random(case), 0
    for _ in range(250):
        fields = altered(saved(case), chance)
        try:
            tmpa = loaded(fields, tmp_path)
        except ValueError:
            refused += 1
            continue
        q, gate = tmpa.q, qh.gates.from_permutation(tmpa.images)
        operator, factors = np.zeros((q, q), complex), np.exp(1j * np.arange(q * q))
        for n, letter, value in fields["operators"]:
            unit = (letter, letter) if fields["diagonal"] else divmod(letter, q)
            operator[unit] += factors[n] * float(Fraction(value))
        run = qh.evolve(gate, operator, 9, cutoff=1e-24, start=tmpa.start)
        assert tmpa.evolved(operator, 9).distance(run.operator, relative=True) < 1e-10
        assert (run.data.bond_dim.max("cut") <= tmpa.rank_bound(range(10))).all()
    assert 150 < refused < 250


@pytest.mark.parametrize("case", CASES)
def test_a_loaded_certificate_gives_the_dense_operator(case, tmp_path):
    tmpa = loaded(saved(case), tmp_path)
    tmpa = tmpa if tmpa.start else tmpa.mirrored()
    operator = np.diag([1, 2j, -3][: tmpa.q])
    exact = Dense(qh.gates.from_permutation(tmpa.images), operator, 3).matrix
    assert relative_distance(tmpa.evolved(operator, 3).to_mpo().to_dense(), exact) < 1e-13


def with_outputs(fields, matrix, factor):
    """Entries of A, B, R or P, multiplied by a factor."""
    rows = [
        [*x[:-1], x[-1] * factor] if x[1] == "ABRP".index(matrix) else x for x in fields["outputs"]
    ]
    return fields | {"outputs": [row for row in rows if row[-1]]}


def late_error(fields, level):
    """One more entry of A, on a word so long that no test of the first levels would see it."""
    first = 1 + max(row[0] for row in fields["outputs"] + fields["transitions"])
    path = [[0, 0, 0, first, 1], *([first + n, 0, 0, first + n + 1, 1] for n in range(level))]
    outputs = [*fields["outputs"], [first + level, 0, 0, -1, 1]]
    return fields | {"transitions": fields["transitions"] + path, "outputs": outputs}


@pytest.mark.parametrize(
    ("case", "change", "cause"),
    [
        ("gas", lambda x: with_outputs(x, "P", 0), "projection"),
        ("gas", lambda x: with_outputs(x, "P", 2), "projection"),
        ("gas", lambda x: with_outputs(x, "B", 2), "right condition"),
        ("gas", lambda x: with_outputs(x, "A", 2), "level 0"),
        ("gas", lambda x: with_outputs(x, "R", 0), "level 0"),
        ("gas", lambda x: x | {"images": list(range(9))}, "bulk condition"),
        ("gas", lambda x: late_error(x, 200), "fails"),
        ("gas", lambda x: x | {"outputs": [*x["outputs"], [1, 1, 0, -1, 1]]}, "right levels"),
        ("gas", lambda x: x | {"transitions": [*x["transitions"], [1, -1, 0, 1, 1]]}, "gap"),
        ("from the other end", lambda x: with_outputs(x, "B", 2), "right condition"),
        ("tiles", lambda x: x | {"moves": x["moves"][:-1]}, "no move"),
        ("tiles", lambda x: x | {"moves": []}, "no move"),
        ("tiles", lambda x: x | {"images": [0, 1, 2, 3]}, "does not turn"),
        ("tiles", lambda x: x | {"tiles": []}, "missing"),
    ],
)
def test_each_condition_is_checked(case, change, cause, tmp_path):
    with pytest.raises(NotAProofError, match=f"proves nothing.*{cause}"):
        loaded(change(saved(case)), tmp_path)


def test_a_projector_may_not_hide_states_in_a_negative_trace(tmp_path):
    """On words that nothing else touches, only P P = P keeps the trace honest."""
    fields = saved("gas")
    new = 1 + max(row[0] for row in fields["outputs"] + fields["transitions"])
    fields["transitions"] += [[0, 7, 7, new, 1], [new, 7, 7, new, 1]]
    assert (
        loaded(fields | {"outputs": [*fields["outputs"], [new, 3, 0, -1, 1]]}, tmp_path).formula
        == "2t + 2"
    )
    with pytest.raises(NotAProofError, match="projection of P"):
        loaded(fields | {"outputs": [*fields["outputs"], [new, 3, 0, -1, -1]]}, tmp_path)


def test_the_left_blank_may_not_stand_inside_the_operator(tmp_path):
    """Its bond is not counted, which is right only at the far left."""
    fields = saved("tiles") | {"images": [0, 1, 2, 3], "operators": [[0, 0, 1]], "tiles": []}
    moves = [[x, y, x, y] for x, y in itertools.product(range(3), repeat=2)]
    with pytest.raises(NotAProofError, match="left blank follows"):
        loaded(fields | {"moves": moves}, tmp_path)
    moves = [move for move in moves if move[1] or not move[0]]
    assert loaded(fields | {"moves": moves}, tmp_path).rank_bound(5) == 1


@pytest.mark.parametrize(
    "dimension",
    [
        lambda n: 2 * n + 1,
        lambda n: n * n // 3 + 5,
        lambda n: 10**6 if n == 2 else n**3,
        lambda n: 5000 if n % 2 else 3 * n,
        lambda n: 4 + n % 3,
    ],
)
def test_the_bound_is_the_largest_dimension_so_far(dimension):
    bound = Bound.of_levels(map(dimension, itertools.count()), 8)
    largest = itertools.accumulate([1, *map(dimension, range(1, 3000))], max)
    assert bound(range(3000)).tolist() == list(largest)


@pytest.mark.parametrize("dimension", [lambda n: 2**n, lambda n: (n - 10**4) ** 2])
def test_dimensions_without_a_rising_polynomial_are_refused(dimension):
    with pytest.raises(NotAProofError, match="no polynomial"):
        Bound.of_levels(map(dimension, itertools.count()), 8)


@given(st.lists(st.lists(st.integers(-3, 3), min_size=5, max_size=5), min_size=1, max_size=6))
def test_a_span_has_the_rank_of_its_vectors(rows):
    span, vectors = Span(Rationals(1e6)), [{n: x for n, x in enumerate(row) if x} for row in rows]
    for vector in vectors:
        span.include(vector)
    assert len(span.basis) == np.linalg.matrix_rank(rows)
    assert not any(map(span.remainder, vectors))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "bad JSON"),
        (b"[" * 10**5, "bad JSON"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0\0\0\0\0", "no saved tMPA"),
        (b'{"cells": []}', "lacks the format"),
        (b'{"format": "qhcg_tn tmpa", "version": 2}', "version 2"),
        (b'{"format": "qhcg_tn tmpa", "version": 1}', "damaged: images"),
        (b" " * (2**24 + 1), "at most 16 MiB"),
    ],
    ids=range(7),
)
def test_a_foreign_file_is_refused(content, cause, tmp_path):
    (path := tmp_path / "file.json").write_bytes(content)
    with pytest.raises(ValueError, match=f"file.json.*{cause}"):
        qh.load_tmpa(path)


def test_a_certificate_that_is_too_much_work_is_refused(tmp_path):
    with pytest.raises(NotAProofError, match="too large to check"):
        loaded(saved("tiles") | {"images": list(range(60**2))}, tmp_path)
    fields = saved("gas")
    fields["transitions"] += [[0, 7, 7, 99, 1], [99, 7, 7, 99, 10**30]]
    with pytest.raises(NotAProofError, match="too long"):
        loaded(fields, tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_is_read(encoding, tmp_path):
    text = json.dumps(saved("gas"), indent=2, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "gas.json").write_bytes(text.encode(encoding))
    assert qh.load_tmpa(tmp_path / "gas.json").formula == "2t + 1"


@pytest.mark.parametrize("case", ["tiles", "gas"])
def test_malformed_fields_give_one_kind_of_error(case, tmp_path):
    chance = random.Random(1)
    junk = [
        None,
        "x",
        "1/0",
        "0",
        0.5,
        float("nan"),
        10**60,
        -(10**12),
        [],
        [[]],
        {},
        [None],
        "1e3",
    ]
    for _ in range(300):
        holder = fields = saved(case)
        key = chance.choice([*fields])
        while isinstance(holder[key], list) and chance.random() < 0.7:
            holder, key = holder[key], chance.randrange(len(holder[key]))
        holder[key] = chance.choice(junk)
        with pytest.raises(ValueError, match=r"tmpa\.json"):
            loaded(fields, tmp_path)
    for length in chance.sample(range(len(_text(case)) - 2), 30):
        with pytest.raises(ValueError, match="cut off"):
            files.from_text(_text(case)[:length], "it")
