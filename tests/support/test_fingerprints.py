"""What changes the version of a compiled function, and what does not. Nothing is compiled."""

from types import ModuleType

import pytest

from qhcg_tn.support.fingerprints import fingerprint

HEAD = """
import numpy as np
from typing import NamedTuple
from numba.extending import register_jitable
from qhcg_tn.support.compiled import compiled, inner, leaf, summing
"""
FAR = """
STEP, TABLE, SHARED, UNUSED = 2, np.zeros(5000), 3, 4
class Pair(NamedTuple):
    first: int
    second: int
@register_jitable
def plain(x, shift=5):
    return x + shift + 6
def made(n):
    return inner(lambda x: x + n)
closed = made(7)
@leaf
def deep(x):
    return deep(x - STEP) if x else TABLE[0]
def unrelated():
    return 8
"""
NEAR = """
@compiled
def caller(x):
    return callee(x) + SHARED
@inner
def callee(x):
    return far.deep(x) + sum([far.plain(y) for y in far.Pair(x, x)]) + far.closed(x)
"""


def version(old="", new=""):
    far, near = ModuleType("qhcg_tn.far"), ModuleType("qhcg_tn.near")
    assert not old or (FAR + NEAR).count(old) == 1
    exec(HEAD + FAR.replace(old, new), vars(far))
    near.far, near.SHARED = far, far.SHARED
    exec(HEAD + NEAR.replace(old, new), vars(near))
    return fingerprint(near.caller)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        pytest.param("callee(x) +", "callee(x) -", id="its own code"),
        pytest.param("x - STEP", "x + STEP", id="a callee's callee"),
        pytest.param("+ 6", "+ 6.0", id="a plain function in a comprehension"),
        pytest.param("= 2,", "= 1,", id="a callee's constant"),
        pytest.param(" 3,", " 9,", id="an imported constant"),
        pytest.param("np.zeros(5000)", "np.eye(1, 5000, 2500)[0]", id="the middle of an array"),
        pytest.param("shift=5", "shift=1", id="a default"),
        pytest.param("made(7)", "made(1)", id="a closure"),
        pytest.param("second: int", "other: int", id="a field"),
        pytest.param("@leaf", "@summing", id="an option"),
    ],
)
def test_all_that_the_code_is_made_from_changes_it(old, new):
    assert version(old, new) != version()


@pytest.mark.parametrize(
    ("old", "new"), [("return 8", "return 9"), (", 4\n", ", 5\n"), ("@leaf", "# A remark.\n@leaf")]
)
def test_nothing_else_does(old, new):
    assert version(old, new) == version()
