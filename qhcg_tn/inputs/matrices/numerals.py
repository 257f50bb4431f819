"""One complex number, as NumPy, Julia, MATLAB, Mathematica or a spreadsheet writes it."""

import cmath
import re
from typing import NamedTuple

_UNITS = ("i", "j", "im", "ⅈ")
_CONSTANTS: dict[str, complex] = {
    **dict.fromkeys(_UNITS, 1j),
    **dict.fromkeys(("pi", "π"), cmath.pi),
    **dict.fromkeys(("e", "ℯ"), cmath.e),
    "inf": cmath.inf,
    "nan": cmath.nan,
}
_FUNCTIONS = {"sqrt": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin}
_MATHEMATICA_NAMES = {r"\[Pi]": " Pi ", r"\[ImaginaryI]": " I ", r"\[ExponentialE]": " E "}
_CLOSING = {"(": ")", "[": "]"}
_MAX_DEPTH = 40
_TOKEN = re.compile(
    # A number may have Mathematica's precision mark, and Julia's f or Fortran's d for e.
    r"(?P<digits>\d++\.?\d*+|\.\d++)(?:`[0-9.]*+)?"
    r"(?:(?:[efd]|\*\^)(?P<exponent>[+-]?\d++))?"
    r"|(?:(?:np|numpy|c?math)\.)?(?P<word>[^\W\d]++)"
    r"|\*\*|\S",
    re.IGNORECASE,
)


class _Token(NamedTuple):
    text: str
    symbol: str  # the text in a standard spelling
    number: float | None
    touches_previous: bool


def parse(text: str) -> complex:
    """Arithmetic such as `1 + 2im` or `I/Sqrt[2]`. The text is parsed, and never executed.

    >>> parse("1.5*^-1 - 2*I")
    (0.15-2j)
    >>> parse("1/2 I")
    0.5j
    """
    text = text.strip()
    if re.fullmatch(r"\([\d.eE+-]+\)", text):
        raise ValueError(f"{text!r:.60} could be a spreadsheet's negative; drop the brackets")
    if text.isascii() and "_" not in text:
        try:
            return complex(text)  # by far the commonest case, and much faster
        except ValueError:
            pass
    try:
        return _Parser(text).whole()
    except ArithmeticError:
        raise ValueError(f"{text!r:.60} is not a number: it has no finite value") from None
    except ValueError as error:
        raise ValueError(f"{text!r:.60} is not a number: {error}") from None


def has_words(text: str) -> bool:
    """Whether the text has a word that belongs in no number."""
    words = (match["word"] for match in _TOKEN.finditer(with_plain_names(text)))
    return any(word and not is_mathematical(word) for word in words)


def is_mathematical(word: str) -> bool:
    """Whether the word is a constant or a function that `parse` knows."""
    return word.lower() in _CONSTANTS or word.lower() in _FUNCTIONS


def with_plain_names(text: str) -> str:
    """The text with `Pi` and the like for the escapes that Mathematica copies."""
    for escape, name in _MATHEMATICA_NAMES.items():
        text = text.replace(escape, name)
    return text


def _tokens(text: str) -> list[_Token]:
    tokens, end = [], -1
    for match in _TOKEN.finditer(with_plain_names(text)):
        number = float(f"{match['digits']}e{match['exponent'] or 0}") if match["digits"] else None
        symbol = (match["word"] or match[0]).lower().replace("**", "^")
        tokens.append(_Token(match[0], symbol, number, match.start() == end))
        end = match.end()
    return [*tokens, _Token("", "", None, False)]


def _above_the_cut(value: complex) -> complex:
    """Turn an imaginary part -0, as negation leaves it, into +0. Otherwise sqrt(-1) gives -i."""
    return complex(value.real, value.imag + 0.0)


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(self, text: str) -> None:
        self.tokens = _tokens(text)[::-1]
        self.depth = 0

    def whole(self) -> complex:
        value = self.sum()
        if self.tokens[-1].text:
            raise self.expected("an operator or the end")
        return complex(value)

    def sum(self) -> complex:
        value = self.product()
        while sign := self.take("+", "-"):
            value = value + self.product() if sign == "+" else value - self.product()
        return value

    def product(self) -> complex:
        value = self.sign() * self.power()
        while True:
            if self.take("*"):
                value *= self.sign() * self.power()
            elif self.take("/"):
                value /= self.sign() * self.power()
                self.refuse_touching_factor("/")
            elif self.factor_follows():
                value *= self.power()
            else:
                return value

    def sign(self) -> int:
        sign = 1
        while symbol := self.take("+", "-"):
            sign = -sign if symbol == "-" else sign
        return sign

    def power(self) -> complex:
        base = self.atom()
        if not self.take("^"):
            return base
        exponent = self.sign() * self.atom()
        self.refuse_touching_factor("^")
        if self.tokens[-1].symbol == "^":
            raise ValueError("languages group a^b^c differently; add brackets")
        return (_above_the_cut(base) if base.imag == 0 and base.real < 0 else base) ** exponent

    def atom(self) -> complex:
        token = self.tokens[-1]
        if token.number is not None:
            self.tokens.pop()
            if self.tokens[-1].text in _UNITS and self.tokens[-2].symbol == "^":
                raise ValueError("languages group 2i^2 differently; add brackets")
            return token.number
        if token.symbol in _CONSTANTS:
            return _CONSTANTS[self.tokens.pop().symbol]
        if token.symbol in _FUNCTIONS:
            return _FUNCTIONS[self.tokens.pop().symbol](_above_the_cut(self.bracketed("(", "[")))
        if token.symbol == "(":
            return self.bracketed("(")
        raise self.expected("a number, i, pi, e, sqrt, exp, cos or sin")

    def bracketed(self, *openings: str) -> complex:
        if not (opening := self.take(*openings)):
            raise self.expected("a bracket")
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise ValueError(f"expected at most {_MAX_DEPTH} nested brackets, got more")
        value = self.sum()
        if not self.take(_CLOSING[opening]):
            raise self.expected(repr(_CLOSING[opening]))
        self.depth -= 1
        return value

    def factor_follows(self) -> bool:
        """Digits never count, for `1 000` is no product; nor does the e of `1.5 e-3`."""
        symbol = self.tokens[-1].symbol
        if symbol == "e":
            return self.tokens[-2].symbol == "^"
        return symbol == "(" or is_mathematical(symbol)

    def refuse_touching_factor(self, operator: str) -> None:
        """`1/2i` is 1/(2i) to MATLAB and i/2 to many people. A capital I is Mathematica's."""
        token = self.tokens[-1]
        if token.touches_previous and token.text != "I" and self.factor_follows():
            raise ValueError(
                f"{token.text!r} may or may not belong under the {operator}; add brackets or a *"
            )

    def take(self, *symbols: str) -> str:
        return self.tokens.pop().symbol if self.tokens[-1].symbol in symbols else ""

    def expected(self, what: str) -> ValueError:
        text = self.tokens[-1].text
        return ValueError(f"expected {what}, got {f'{text!r:.30}' if text else 'the end'}")
