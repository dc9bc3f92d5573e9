"""Factsheet grids: a row for each year and a column for each month, for one fund or many."""

import re

import numpy as np

from backtest.config.sources import LAYOUTS
from backtest.config.wording import counted
from backtest.io import vocabulary
from backtest.io.cells.dates import Dates, year_number
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import is_fraction, read_numbers
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.axes import month_name_columns
from backtest.io.layouts.labels import Line, name_series
from backtest.io.layouts.table import (
    Table,
    facts_at,
    keep_named,
    pivot,
    require_readable,
    require_whole_rows,
    select_rows,
    title_lines,
)


def read_year_by_month(grid: Grid, header_row: int, context: Context) -> Table:
    context.chose("layout", "year-by-month", LAYOUTS)
    header = grid.row(header_row)
    months = month_name_columns(header)
    if len(set(months.values())) < len(months):
        raise context.refusal(
            f"{grid.line(header_row)} repeats the names of months without their years. Write them like Jan 2016."
        )
    columns = np.array(list(months))
    below = np.arange(header_row + 1, grid.n_rows)
    sides = {column: grid.column(column, below) for column in range(grid.n_columns) if column not in months}
    year_column = _year_column(header, sides, context)
    labels = [
        column for column in sides if column != year_column and _holds_names(header[column], sides[column])
    ]
    captions = title_lines(grid, range(header_row))
    caption = _caption(grid, header_row, year_column) or context.label

    figures = read_numbers(grid, below, columns, context)
    has_figures = ~np.isnan(figures.values).all(axis=1)
    rows: list[int] = []
    years, blocks, totals, year = [], [], [], None
    for at, row in enumerate(below.tolist()):
        written = sides[year_column][at]
        if figures.unreadable[at].any() and (again := month_name_columns(grid.row(row))):
            if again != months:
                raise context.refusal(f"{grid.line(row)} has the months in other columns. Line the grids up.")
            caption = _caption(grid, row, year_column) or caption
        elif year_number(written) or (
            not written
            and labels
            and rows[-1:] == [row - 1]
            and sides[labels[0]][at]
            and (
                labels[0] > year_column
                or (has_figures[at] and not vocabulary.is_summary(sides[labels[0]][at]))
            )
        ):
            year = year_number(written) or year
            rows.append(row)
            years.append(year)
            blocks.append(caption)
        elif not has_figures[at]:
            filled = [cell for cell in grid.row(row) if cell]
            caption = filled[0] if len(filled) == 1 else caption
        elif re.search(r"\d{3}", written) or not any(
            map(vocabulary.is_period_summary, grid.row(row)[: columns[0]])
        ):
            raise context.refusal(
                f"{quoted(written)} on {grid.line(row)} is not a year. Correct or remove the row."
            )
        else:
            totals.append(written or grid.row(row)[0])
    if totals:
        context.note(f"left out {counted(len(totals), 'row')} of statistics ({listed(totals, 3)}).")
    kept_rows = np.array(rows)
    require_whole_rows(grid, kept_rows, int(grid.widths[header_row]), context)
    lines = [Line(header[column], _carried(grid.column(column, kept_rows), blocks)) for column in labels]
    naming = name_series(lines or [Line("", blocks)], lambda _: [], context)
    kept = keep_named(naming.names, context)
    chosen = naming.positions[kept]
    kept_rows, row_names = kept_rows[chosen], [naming.names[at] for at in kept]
    numbers = read_numbers(grid, kept_rows, columns, context)
    require_readable(
        numbers, lambda i, j: (kept_rows[i], columns[j]), lambda i, _: quoted(row_names[i]), grid, context
    )
    codes = {name: code for code, name in enumerate(dict.fromkeys(row_names))}
    first_rows = {name: at for at, name in reversed(list(enumerate(row_names)))}
    stamps = (np.array(years)[chosen, None] - 1970) * 12 + np.array(list(months.values())) - 1
    distinct, date_codes = np.unique(stamps.ravel(), return_inverse=True)
    table = pivot(
        "a year-by-month grid",
        Dates(distinct.astype("datetime64[M]").astype("datetime64[D]"), False),
        list(codes),
        date_codes,
        np.repeat([codes[name] for name in row_names], len(columns)),
        numbers,
        lambda at: grid.place(kept_rows[at // len(columns)], columns[at % len(columns)]),
        context,
    )
    # The months before the first return and after the last only square off the grid.
    reported = np.flatnonzero(~np.isnan(table.values).all(axis=1))
    table = select_rows(table, np.arange(reported[0], reported[-1] + 1)) if len(reported) else table
    table.headings = [header[year_column], *naming.headings[:1]]
    table.titles, table.has_aum = captions, naming.has_aum
    table.facts = facts_at(naming.facts, [kept[first_rows[name]] for name in table.names])
    return table


def _year_column(header: list[str], sides: dict[int, list[str]], context: Context) -> int:
    counts = {column: sum(year_number(cell) is not None for cell in cells) for column, cells in sides.items()}
    named = [column for column in vocabulary.ranked(header, vocabulary.YEARS) if counts.get(column)]
    if not any(counts.values()):
        raise context.no_table("the months have no years beside them. Add a column of years such as 2016.")
    return named[0] if named else max(counts, key=counts.__getitem__)


def _holds_names(heading: str, cells: list[str]) -> bool:
    if vocabulary.key(heading) in vocabulary.FUND_KEYS:
        return True
    filled = [cell for cell in cells[:200] if cell and cell != heading]
    figures = any(is_fraction(cell) for cell in filled)
    return bool(filled) and not figures and not vocabulary.is_period_summary(heading)


def _caption(grid: Grid, header_row: int, year_column: int) -> str:
    """A grid's fund is named in its corner, or on the line above."""
    corner = grid.row(header_row)[year_column]
    general = vocabulary.key(corner) in vocabulary.FIELDS.union(vocabulary.YEARS)
    if any(map(str.isalnum, corner)) and not general:
        return corner
    for row in reversed(range(max(0, header_row - 2), header_row)):
        filled = [cell for cell in grid.row(row) if cell]
        if 0 < len(filled) <= 2:
            return (grid.separator or "").join([filled[0], f" {filled[1]}"]) if filled[1:] else filled[0]
    return ""


def _carried(labels: list[str], blocks: list[str]) -> list[str]:
    """A name written beside a fund's first year covers its other years."""
    carried: list[str] = []
    for at, label in enumerate(labels):
        carried.append(label or (carried[-1] if at and blocks[at] == blocks[at - 1] else blocks[at]))
    return carried
