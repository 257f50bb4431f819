"""One complex number, as NumPy, Julia, MATLAB, Mathematica or a spreadsheet writes it."""

import ast
import cmath
import operator
import re
from collections.abc import Callable
from typing import Any

_CONSTANTS = {
    "i": 1j,
    "j": 1j,
    "im": 1j,
    "pi": cmath.pi,
    "e": cmath.e,
    "inf": cmath.inf,
    "nan": cmath.nan,
}
_FUNCTIONS = {"sqrt": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
# A number, then perhaps Mathematica's precision mark, an exponent and an imaginary unit.
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(?:`[\d.]*)?(?:(?:e|\*\^)([+-]?\d+))?(\s*(?:im|i|j)\b)?")


def parse(text: str) -> complex:
    """Arithmetic such as `1 + 2im` or `I/Sqrt[2]`. The text is parsed, and never executed.

    >>> parse("1.5*^-1 - 2*I")
    (0.15-2j)
    """

    def literal(match: re.Match[str]) -> str:
        return repr(float(f"{match[1]}e{match[2] or 0}")) + ("j" if match[3] else "")

    if re.fullmatch(r"\s*\([\d.e+-]+\)\s*", text.lower()):
        raise ValueError(f"{text.strip()!r} could be a spreadsheet's negative; drop the brackets")
    source = _NUMBER.sub(literal, text.strip().lower())
    source = source.replace("^", "**").replace("[", "(").replace("]", ")")
    try:
        return complex(source)  # by far the commonest case, and much faster
    except ValueError:
        pass
    try:
        return complex(_value(ast.parse(source, mode="eval").body))
    except (SyntaxError, KeyError, ValueError, ArithmeticError, RecursionError):
        raise ValueError(f"{text.strip()!r:.60} is not a number") from None


def has_words(text: str) -> bool:
    """Whether the text has a word that belongs in no number."""
    words = re.findall(r"[^\W\d]+", _NUMBER.sub(" ", text.lower()))
    return any(word not in _CONSTANTS and word not in _FUNCTIONS for word in words)


def _value(node: ast.expr) -> complex:
    match node:
        case ast.Constant(value=float() | complex() as number):
            return number
        case ast.Name(id=name):
            return _CONSTANTS[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_value(operand))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _FUNCTIONS[name](_value(argument))
    raise ValueError
