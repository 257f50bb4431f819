"""Results that show themselves as a table, in a terminal and in Jupyter."""

import abc
import html
from collections.abc import Sequence
from typing import NamedTuple

from .spelling import for_stdout


class Summary(NamedTuple):
    """Lines above a table, its rows with the headings first, and a line below it."""

    captions: Sequence[str]
    table: Sequence[Sequence[str]] = ()
    key: str = ""
    align: str = "left"

    def as_text(self) -> str:
        table = [list(map(for_stdout, row)) for row in self.table]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        pad = str.ljust if self.align == "left" else str.rjust
        rows = ("  ".join(map(pad, row, widths)).rstrip() for row in table)
        return for_stdout("\n".join(filter(None, [*self.captions, *rows, self.key])))

    def as_html(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            opening = f'<{tag} style="text-align: {self.align}; padding: 0.2em 0.7em">'
            return "<tr>" + "".join(f"{opening}{html.escape(x)}</{tag}>" for x in cells) + "</tr>"

        caption = "<br>".join(map(html.escape, self.captions))
        rows = "".join(line(row, "td" if n else "th") for n, row in enumerate(self.table))
        parts = f"<p>{caption}</p><table>{rows}</table><p>{html.escape(self.key)}</p>"
        # These classes keep MathJax from typesetting dollar signs in a user's labels.
        return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'


class Summarised(abc.ABC):
    @abc.abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()
