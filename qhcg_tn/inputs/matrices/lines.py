"""Tell the lines of a matrix from the comments, titles and factors around them."""

import re

from . import numerals

Line = tuple[int, str]  # its number in the file, and its text

_LOOKALIKES = str.maketrans("−–\u00a0\u2009\u202f“”", '--   ""')
# Neither a spreadsheet's #DIV/0! nor the sign of "50 %" starts a comment.
_COMMENT = re.compile(r"^\s*+(?:```|%|//)|\s%(?! ?(?:[\t,;\"]|$))|(?:^|\s)#(?![A-Z/]++[!?0]|N/A)")
KET = "ket"  # |01> and <01| become the word ket01, so that the bar is not taken for a separator
_STATE = re.compile(r"\|([\w↑↓+, -]{1,20})[>⟩]|[<⟨]([\w↑↓+, -]{1,20})\|")
_STATE_LETTERS = str.maketrans("↑↓+-", "udpm", ", ")
_PROMPT = re.compile(r"^\s*+Out ?\[\d*+\](?://\w++)? ?[:=]")
_ASSIGNMENT = re.compile(r"^\s*+(?!sep=)[^\W\d]\w*+ ?=")
_CONSTRUCTOR = re.compile(
    r"^\s*+(?:(?:np\.|numpy\.)?(?:array|matrix)\(|(?:Complex|Float|Int)[\w{}]*+(?=\[))"
)
_FACTOR = re.compile(r"Common scale factor is (.+)|(.+)[*×] ?(?:\\|\.\.\.)?")
_JULIA_SUMMARY = re.compile(r"\d++×\d++ (?=[^{]*+\{)[A-Za-z].*:")
_SIZE_OR_DATE = re.compile(r"\b(?:(\d++) ?[x×] ?\1|\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?)\b")
_NUMBERED = re.compile(
    r"\b(?:tab(?:le)?|fig(?:ure)?|eq(?:uation)?|sheet|example)\.? \(?[a-z]?\d[\d.]*+[a-z]?\)?"
    r"|\b(?:matrix|gate|operator|run|sample) \d{1,3}(?=[:,;\t]|$)",
    re.IGNORECASE,
)
_NAME = re.compile(r"[^\W\d]\w*+(?:[-'’][^\W\d]\w*+)*+")
_CHANGES_VALUE = re.compile(
    r"(?:pre)?factors?|(?:re)?scal(?:e|ed|ing)|multipl.*|divi[ds].*|times|over|units?|percent"
    r"|half|halved?|twice|doubled|minus|negat.*|(?:un)?normali[sz].*|(?:thousand|million).*"
    r"|transpos.*|conj.*|adjoint|dagger|inv|inverse|expm|log|kron|major"
    r"|re|real|imag|imaginary|abs|magnitudes?|modulus|phases|angles?|degrees|(?:sqrt|root)\d*|x10+"
)
_LIST_HEADER = re.compile(r"\W*+(?:rows?\W++col(?:umn)?s?|col(?:umn)?s?\W++rows?|i\W++j)\W++\w")
_OCTAVE_DENSE = re.compile(r"(?:global )?(?:float )?(?:complex |bool )?matrix")


def body(text: str) -> tuple[list[Line], complex, Line | None]:
    """The lines from the first row on, their common factor, and the last title above them.

    That title may label the columns. Any line above the rows must be a factor or a harmless title.
    """
    lines: list[Line] = []
    factor: complex = 1
    header = None
    for number, whole in enumerate(text.translate(_LOOKALIKES).split("\n"), 1):
        whole = re.sub(" +", " ", numerals.with_plain_names(whole))
        line = _STATE.sub(_as_word, _without_comments(whole))
        if not lines:
            _refuse_other_storage(number, whole)
            line = _ASSIGNMENT.sub("", _PROMPT.sub("", line))
            line = _CONSTRUCTOR.sub("", re.sub(r"^ ?\.\.\. ?$", "", line))
        if not (content := line.strip(' \t,;"')):
            continue
        if lines and lines[-1][1].rstrip().endswith("...") and "[" in lines[0][1]:
            first, begun = lines[-1]  # MATLAB's line goes on
            lines[-1] = first, f"{begun.rstrip()[:-3]} {line}"
        elif lines:
            lines.append((number, line))
        elif match := _FACTOR.fullmatch(content):
            factor *= _factor(number, match[1] or match[2])
        elif _starts_matrix(line, content):
            lines.append((number, line))
        else:
            _check_title(number, content)
            header = (number, line)
    if not lines:
        raise ValueError("no line of it is a row of numbers")
    return lines, factor, header


def _as_word(state: re.Match[str]) -> str:
    return KET + (state[1] or state[2]).translate(_STATE_LETTERS)


def _without_comments(line: str) -> str:
    kept, start = [], 0
    while (opening := line.find("(*", start)) >= 0 and (end := line.find("*)", opening + 2)) >= 0:
        kept.append(line[start:opening])
        start = end + 2
    line = " ".join([*kept, line[start:]])
    return line[: match.start()] if (match := _COMMENT.search(line)) else line


def _refuse_other_storage(number: int, line: str) -> None:
    """Headers which say that the numbers below are not the rows of a matrix."""
    kind = line.removeprefix("# type: ").strip()
    is_octave = line.startswith("# type: ") and kind.endswith("matrix")
    if (is_octave and not _OCTAVE_DENSE.fullmatch(kind)) or line.startswith("# ndims: "):
        raise ValueError(
            f"line {number}: expected a full matrix with two indices, got {line!r:.60}; "
            "save full(U) in Octave"
        )
    words = line.lower()
    if _LIST_HEADER.match(words) and re.search(r"\b(?:val\w*+|data|entry|re|real|v)\b", words):
        raise ValueError(
            f"line {number}: {line.strip()!r:.60} heads a list of entries, which gives neither the "
            "size nor the first index; write the full matrix, or use scipy.io.mmwrite"
        )


def _factor(number: int, text: str) -> complex:
    try:
        factor = numerals.parse(text)
        if numerals.parse(f"{text}*0") != 0:  # as in 1 + 2 * M, where M is not scaled as a whole
            raise ValueError(f"{text.strip()!r:.60} is not a finite product")
    except ValueError as error:
        raise ValueError(f"line {number}: expected a common factor, but {error}") from None
    return factor


def _starts_matrix(line: str, content: str) -> bool:
    if re.match(r"Columns? \d", content) or re.fullmatch(r"[\[{\s]+(?:\.\.\.)?", content):
        return True
    if not numerals.has_words(line):
        return bool(re.search(r"\w", line)) and not _SIZE_OR_DATE.fullmatch(content)
    if re.fullmatch(r"\w++(?: [-+(.]*+\d[-+\d.ej)]*+){2,}", content):  # a printed row with a label
        return True
    label, *rest = re.split("[,;\t]", line, maxsplit=1)
    is_label = not re.search(r"[\[{(*=]", label)
    return is_label and any(re.search(r"\d", x) and not numerals.has_words(x) for x in rest)


def _check_title(number: int, text: str) -> None:
    """A title is made of names and punctuation, and none of its words speaks of arithmetic."""
    if text.startswith("sep=") and len(text) <= 5:
        return
    if _JULIA_SUMMARY.fullmatch(text) or re.fullmatch(r"[-=_*~]{3,}", text):
        return
    if re.fullmatch(r"[a-z](?:[,;\t][a-z])++", text):  # column names, even with an e among them
        return
    plain = _NUMBERED.sub(" ", _SIZE_OR_DATE.sub(" ", text)).replace("Unnamed: 0", " ")
    words = _NAME.findall(plain)
    suspects = [
        word
        for word in words
        if numerals.is_mathematical(word)
        or (not word.replace("_", "").isascii() and re.search("[²³¹¼½¾⁰-⁹ᵀ⅐-⅞]", word))
        or any(_CHANGES_VALUE.fullmatch(part) for part in re.split("[-_]", word.lower()))
    ]
    marks = re.sub(r"(?<=\w) - (?=\w)", " ", plain)
    suspects += re.findall(r"[^\s,;:.\"()|]+", _NAME.sub(" ", marks))
    if suspects:
        raise ValueError(
            f"line {number} has a bad entry, or could change the matrix: expected a row or a plain "
            f"title, got {suspects[0]!r:.30} in {text!r:.60}. Work it into the entries, "
            "or start the line with # if it is only a remark"
        )
