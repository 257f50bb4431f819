"""Spell out the symbols that an output cannot encode, as a pipe on Windows cannot encode γ."""

import codecs
import sys
import unicodedata

SPELL_OUT = "qhcg_tn.spell_out"  # the name of an error handler for `str.encode` and text streams
_SIGNS = {"±": "+/-", "×": "x", "−": "-", "†": "^dagger"}


def for_stdout(text: str) -> str:
    """The text, with any character spelt out that would make `print` raise."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def _spelt(symbol: str) -> str:
    match unicodedata.name(symbol, "").split():
        case ["GREEK", size, "LETTER", name]:
            name = name.lower().replace("lamda", "lambda")
            return name.title() if size == "CAPITAL" else name
    return _SIGNS.get(symbol) or symbol.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)
