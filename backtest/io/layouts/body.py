"""Sorting the rows under a column of dates into tables, headings, totals and mistakes."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from backtest.config.wording import counted
from backtest.io import vocabulary
from backtest.io.cells.dates import Dates, month_number, resolve, spell
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import has_figure, is_fraction, is_missing, is_number, is_word
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.axes import DateColumn
from backtest.io.layouts.table import choose_table, title_lines

_MOST_HEADER_ROWS = 40
_CELLS_LOOKED_AT = 400
DATE_THE_ROW = "Write a date like 2016-01-31, or remove the row."


@dataclass
class Body:
    """The dated rows of one table. ``codes`` gives each row's place in ``dates``."""

    rows: np.ndarray
    codes: np.ndarray
    dates: Dates
    header_rows: list[int]
    titles: list[str]
    end: int


def find_body(grid: Grid, axis: DateColumn, context: Context, side_dates: np.ndarray | None = None) -> Body:
    """``side_dates`` marks rows that another column dates, so that they are not taken for mistakes."""
    codes, texts = axis.coded(grid, np.arange(grid.n_rows))
    dated = np.array([spell(text) is not None for text in texts])[codes]
    dated[: axis.first_row] = False
    if not dated.any():
        raise context.no_table("no row has a date. Add a column of dates such as 2016-01-31.")
    first = int(dated.argmax())
    undated = ~dated if side_dates is None else ~(dated | side_dates)
    others = [row for row in _filled_rows(grid, np.flatnonzero(undated)) if row > first]
    tables = _stacked_tables(grid, dated, codes, others, first)
    tables = [(top, spans) for top, spans in tables if any(dated[a:b].any() for a, b in spans)]
    above = [_rows_above(grid, top, spans[0][0], axis) for top, spans in tables]
    chosen = choose_table([titles[-1] if titles else "" for _, titles in above], context)
    spans, (header_rows, titles) = tables[chosen][1], above[chosen]
    rows = np.concatenate([start + np.flatnonzero(dated[start:end]) for start, end in spans])
    if len(rows) > 2 and not any(grid.row(rows[-1] - 1)) and sum(map(bool, grid.row(rows[-1]))) == 1:
        rows = rows[:-1]  # A date alone below a blank line is when the file was printed.
    strays = [row for row in others if any(start <= row < end for start, end in spans)]
    _check_strays(grid, [(row, texts[codes[row]]) for row in strays], rows, context)
    used, first_use, row_codes = np.unique(codes[rows], return_index=True, return_inverse=True)
    dates = resolve([texts[code] for code in used], lambda at: grid.line(rows[first_use[at]]), context)
    preamble = above[0][1] if chosen else []
    return Body(rows, row_codes, dates, header_rows, preamble[:-1] + titles, spans[-1][1])


def _filled_rows(grid: Grid, rows: np.ndarray) -> list[int]:
    filled = []
    step = max(1, 1_000_000 // grid.n_columns)
    for start in range(0, len(rows), step):
        part = rows[start : start + step]
        cells = grid.text(part, np.arange(grid.n_columns)).cast("large_binary")
        lengths = np.diff(np.frombuffer(cells.buffers()[1], np.int64, len(cells) + 1))
        filled += part[lengths.reshape(len(part), -1).any(axis=1)].tolist()
    return filled


def _stacked_tables(
    grid: Grid, dated: np.ndarray, codes: np.ndarray, others: list[int], first: int
) -> list[tuple[int, list[tuple[int, int]]]]:
    """Each table's top and its spans of rows. A heading repeated above new rows is only a page break."""
    heading = next((grid.row(row) for row in reversed(range(first)) if any(grid.row(row))), [])
    breaks = [row for row in others if grid.row(row) == heading or _is_heading(grid.row(row), heading)]
    tables = [(0, [(first, breaks[0] if breaks else grid.n_rows)])]
    last_heading = heading
    for row, end in pairwise([*breaks, grid.n_rows]):
        spans = tables[-1][1]
        earlier = np.concatenate([start + np.flatnonzero(dated[start:stop]) for start, stop in spans])
        if not dated[row:end].any():
            continue
        restarts = np.isin(codes[row:end][dated[row:end]], codes[earlier]).any()
        titled = any(earlier[-1] < other < row for other in others)
        anew = restarts and (titled or len(np.unique(codes[earlier])) == len(earlier))
        if grid.row(row) == last_heading and not anew:
            spans.append((row + 1, end))
        else:
            tables.append((int(earlier[-1]) + 1, [(row + int(dated[row:end].argmax()), end)]))
            last_heading = grid.row(row)
    return tables


def _is_heading(cells: list[str], heading: list[str]) -> bool:
    filled = [cell for cell in cells[1:_CELLS_LOOKED_AT] if not is_missing(cell)]
    under_names = sum(map(bool, heading[1:_CELLS_LOOKED_AT]))
    if not filled or any(has_figure(cell) or is_fraction(cell) for cell in filled):
        return False
    return 2 * sum(map(is_word, filled)) > len(filled) and len(filled) >= min(2, under_names)


def _rows_above(grid: Grid, top: int, first: int, axis: DateColumn) -> tuple[list[int], list[str]]:
    """The header rows over a table's first dated row, and the title lines over those."""
    rows = [row for row in range(max(top, first - 100), first) if any(grid.row(row))]
    header: list[int] = []
    # The title of a first section may stand between the heading and its rows.
    full = [row for row in rows if sum(map(bool, grid.row(row))) >= max(3, sum(map(bool, grid.row(first))))]
    while full and rows[-1] > full[-1] and not any(grid.row(rows[-1])[1:]):
        rows.pop()
    for row in reversed(rows[-_MOST_HEADER_ROWS:]):
        beside = any(cell for column, cell in enumerate(grid.row(row)) if column != axis.column)
        # A line of prose splits at its commas, but not into as many cells as the table has.
        prose = grid.separator is not None and grid.widths[row] < grid.widths[first] - 1
        after_gap = bool(header) and header[0] - row > 1 and _covers(grid.row(header[0]), grid.row(first))
        if header and (prose or after_gap or not beside):
            break
        if beside:
            header.insert(0, row)
    titles = [row for row in rows if not header or row < header[0]]
    if top:
        titles = [row for row in titles[-1:] if not any(map(is_number, grid.row(row)[:_CELLS_LOOKED_AT]))]
    return header, title_lines(grid, titles)


def _covers(labels: list[str], values: list[str]) -> bool:
    distinct = {label for label in labels if label and vocabulary.key(label) not in vocabulary.FIELDS}
    return len(distinct) >= sum(map(bool, values)) - 1 and len(distinct) > 1


def _check_strays(grid: Grid, strays: list[tuple[int, str]], dated: np.ndarray, context: Context) -> None:
    """Rows of figures without a date are totals if they say so, or close the table under some word."""
    totals, faulty, last = [], [], int(dated[-1])
    for row, label in strays:
        cells = [cell for cell in grid.row(row) if cell and cell != label]
        if not any(is_number(cell) or has_figure(cell) for cell in cells):
            continue
        label = label or next((cell for cell in cells if is_word(cell) and vocabulary.is_summary(cell)), "")
        prose = row > last and grid.separator is not None and 2 * sum(map(is_word, cells)) >= len(cells) > 0
        if vocabulary.is_period_summary(label) or (row > last and label and not looks_like_date(label)):
            totals.append(label)
        elif not (prose and grid.widths[row] != grid.widths[last]):
            faulty.append((row, label))
    if faulty:
        context.blemish(undated_row(grid, *faulty[0]), DATE_THE_ROW, len(faulty), among=len(dated))
    if totals:
        context.note(f"left out {counted(len(totals), 'row')} of totals or statistics ({listed(totals, 3)}).")


def looks_like_date(label: str) -> bool:
    """Whether a label that is no date was probably meant for one."""
    digits = sum(map(str.isdigit, label))
    has_month = any(map(month_number, re.findall(r"[^\W\d]+", label)))
    return len(label) <= 26 and (digits >= 4 or has_month or bool(re.fullmatch(r"\w{3,9}[-/ ']\d\d", label)))


def undated_row(grid: Grid, row: int, label: str) -> str:
    cause = f"{quoted(label)} on {grid.line(row)} is not a date" if label else f"{grid.line(row)} has no date"
    return f"{cause}, yet the row holds figures"
