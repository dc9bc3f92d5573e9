"""Tables of text as LaTeX and Markdown, for a paper or a note."""

import os
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from backtest.config.wording import printable
from backtest.errors import InputError
from backtest.store.writing import atomic_file

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a row, LaTeX would take these for its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": "",
    "±": r"$\pm$",
    "−": "$-$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "–": "--",
}
_HEADING_WIDTH = 7
# What a page of the article class holds in small type: characters across, counting two between columns, and rows.
_PAGE_WIDTH, _PAGE_ROWS = 80, 35
_NEGATIVE = re.compile(r"(?<![\w-])-(?=\d)")
# An underscore inside a word, as in YD_R, is no emphasis.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")


class TextTable(NamedTuple):
    """``cells`` are text. The first column is aligned left, and the others right."""

    caption: str
    cells: pd.DataFrame
    notes: Sequence[str] = ()


class Publishable:
    """For a result that can give its tables as text."""

    def tables(self) -> list[TextTable]:
        """What `to_latex` and `to_markdown` typeset.

        Returns:
            Each table's `caption`, its `cells` as a DataFrame of text, and its `notes`.
        """
        raise NotImplementedError

    def to_latex(self) -> str:
        """The table as LaTeX, with its caption and notes. It needs the package booktabs.

        Returns:
            One `table` environment a table, or a page of a long one.
        """
        return "\n".join(map(_latex, self.tables()))

    def to_markdown(self) -> str:
        """The table as Markdown, with its caption and notes.

        Returns:
            One pipe table a table.
        """
        return "\n".join(map(_markdown, self.tables()))

    def save_table(self, path: str | os.PathLike[str]) -> Path:
        """Write the table, with its caption and notes.

        Args:
            path: A .tex file for LaTeX, or a .md file for Markdown.

        Returns:
            The path written.
        """
        file = Path(path).expanduser()
        typeset = {".tex": self.to_latex, ".md": self.to_markdown}.get(file.suffix.lower())
        if typeset is None:
            raise InputError(
                f"A table is saved as LaTeX or Markdown, not as {file.name}. End it in .tex or .md."
            )
        with atomic_file(file) as temporary:
            temporary.write_text(typeset(), encoding="utf-8", errors="replace")
        return file


def _one_line(text: object) -> str:
    return printable(" ".join(str(text).split()))


def _in_latex(text: object) -> str:
    return _NEGATIVE.sub("−", _one_line(text)).translate(str.maketrans(_LATEX))


def _in_markdown(text: object) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def _aligned(rows: list[list[str]]) -> list[list[str]]:
    """Padded, so that the source reads as a table too."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    return [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows]


def _rows(table: TextTable) -> list[Sequence[object]]:
    return [list(table.cells.columns), *table.cells.itertuples(index=False)]


def _width(column: pd.Series) -> int:
    return max([_HEADING_WIDTH, *(len(str(cell)) for cell in column)])


def _stacked(title: str, column: pd.Series) -> str:
    """A heading on several lines, so that the table stays within the page."""
    lines = textwrap.wrap(_one_line(title), _width(column), break_long_words=False, break_on_hyphens=False)
    stack = r"\\".join(map(_in_latex, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{stack}\end{{tabular}}" if len(lines) > 1 else stack


def _latex(table: TextTable) -> str:
    """LaTeX cuts a table off at the foot of the page, so a long one is given in parts, with the notes last."""
    starts = range(0, len(table.cells) or 1, _PAGE_ROWS)
    parts = [
        TextTable(
            table.caption + " (continued)" * bool(start),
            table.cells[start : start + _PAGE_ROWS],
            table.notes if start == starts[-1] else (),
        )
        for start in starts
    ]
    return "\\clearpage\n".join(map(_latex_float, parts))


def _latex_float(table: TextTable) -> str:
    titles = [_stacked(str(title), column) for title, column in table.cells.items()]
    rows = _aligned([[*map(_in_latex, row)] for row in _rows(table)])[1:]
    header, *body = [" & ".join(row) + r" \\" for row in (titles, *rows)]
    grid = [
        rf"\begin{{tabular}}{{l{'r' * (len(titles) - 1)}}}",
        *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
    ]
    if sum(2 + _width(column) for _, column in table.cells.items()) > _PAGE_WIDTH:
        grid = [r"\makebox[\linewidth]{\scriptsize", *grid, "}"]  # it overhangs both margins alike
    lines = [
        r"\begin{table}",
        r"\centering\small\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_in_latex(table.caption)}}}",
        *grid,
        *(rf"\par\smallskip{{\footnotesize\raggedright {_in_latex(note)}\par}}" for note in table.notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _markdown(table: TextTable) -> str:
    header, *body = _aligned([[*map(_in_markdown, row)] for row in _rows(table)])
    rule = [":".ljust(len(header[0]), "-"), *(":".rjust(len(cell), "-") for cell in header[1:])]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))
    return "\n\n".join([_in_markdown(table.caption), grid, *map(_in_markdown, table.notes)]) + "\n"
