"""Telling the layouts apart."""

import re

import numpy as np

from backtest.config.sources import LAYOUTS
from backtest.io import vocabulary
from backtest.io.cells.dates import Sureness, month_number, spell, year_number
from backtest.io.cells.grid import Grid
from backtest.io.context import Context
from backtest.io.layouts.axes import (
    HEAD_ROWS,
    DateColumn,
    date_row_sureness,
    find_date_column,
    head,
    lists_funds,
    month_name_columns,
)
from backtest.io.layouts.body import find_body
from backtest.io.layouts.funds_in_rows import read_funds_in_rows
from backtest.io.layouts.long import looks_long, read_long
from backtest.io.layouts.months_in_rows import other_date_columns, read_months_in_rows
from backtest.io.layouts.table import Table
from backtest.io.layouts.year_by_month import read_year_by_month

_WIDEST_GRID = 1_300


def read_table(grid: Grid, context: Context) -> Table:
    if not grid.n_columns:
        raise context.no_table("the sheet is empty. Export it again.")
    layout = context.reading.layout
    axis = find_date_column(grid, context) if layout in (None, "months-in-rows", "long") else None
    # Whatever dates the columns must lie above the first dated row.
    above = range(min(grid.n_rows, axis.first_row + 1 if axis else HEAD_ROWS))
    if layout not in ("months-in-rows", "long") and grid.n_columns <= _WIDEST_GRID:
        for row in above:
            if months := month_name_columns(grid.row(row)):
                if _dated_by_years_above(grid, row, months):
                    return read_funds_in_rows(grid, row, context)
                return read_year_by_month(grid, row, context)
    if layout in (None, "funds-in-rows") and not context.reading.date_column:
        for row in above:
            if (sureness := date_row_sureness(grid, row)) and _outranks(grid, row, sureness, axis):
                return read_funds_in_rows(grid, row, context)
    if axis is not None:
        return _read_down(grid, axis, context)
    if layout in (None, "year-by-month") and (turned := _turned_calendar(grid)):
        return read_table(turned, context)
    raise _nothing_found(grid, context)


def _dated_by_years_above(grid: Grid, row: int, months: dict[int, int]) -> bool:
    """Join each month's name to the year over it, which a merged cell gives once."""
    if row == 0 or not year_number(grid.row(row - 1)[min(months)]) or len(months) <= 12:
        return False
    cells, year = list(grid.row(row)), None
    for column, month in months.items():
        year = year_number(grid.row(row - 1)[column]) or year
        cells[column] = f"{year}-{month:02d}"
    grid.reword(row, cells)
    return True


def _outranks(grid: Grid, row: int, sureness: Sureness, axis: DateColumn | None) -> bool:
    """Whether a row of dates is the time axis, though a column has dates too (launch dates, or ids)."""
    if axis is None:
        return True
    if sureness != axis.sureness:
        return sureness > axis.sureness
    if row < axis.first_row and vocabulary.NOT_THE_DATE.search(grid.row(row)[axis.column]):
        # Either the row is captioned "Inception" or the column is. Only the column has names beside it.
        return axis.column > 0
    return bool(row < axis.first_row and axis.column > 0) or (
        row == axis.first_row and _no_figures(grid, row)
    )


def _no_figures(grid: Grid, row: int) -> bool:
    return not any(re.fullmatch(r"[-(]?\d*[.,]\d+%?\)?", cell) for cell in grid.row(row))


def _read_down(grid: Grid, axis: DateColumn, context: Context) -> Table:
    layout = context.reading.layout
    if layout is None and lists_funds(grid, axis):
        raise context.no_history(
            f" If its rows are a history, give {context.flag('layout', 'months-in-rows')}."
        )
    sides = [] if layout == "long" else other_date_columns(grid, axis)
    side_dates = np.zeros(grid.n_rows, dtype=bool)
    for column in sides:
        codes, texts = grid.coded(column, np.arange(grid.n_rows))
        side_dates |= np.array([spell(text) is not None for text in texts])[codes]
    body = find_body(grid, axis, context, side_dates)
    if layout == "long" or (layout is None and looks_long(grid, axis, body, context)):
        return read_long(grid, axis, body, context)
    return read_months_in_rows(grid, axis, body, sides, context)


def _turned_calendar(grid: Grid) -> Grid | None:
    """A grid with months down the side and years across, turned the usual way."""
    if grid.n_rows > 60 or grid.n_columns > _WIDEST_GRID:
        return None
    rows = [grid.row(row) for row in range(grid.n_rows)]
    years = [at for at, row in enumerate(rows) if any(map(year_number, row[1:]))]
    columns = [list(column) for column in zip(*rows[years[0] :], strict=True)] if years else []
    if not any(sum(month_number(cell) is not None for cell in column) == 12 for column in columns):
        return None
    last = max(at for column in columns for at, cell in enumerate(column) if month_number(cell))
    columns[0][0] = ""
    return Grid.from_rows([column[: last + 1] for column in columns])


def _nothing_found(grid: Grid, context: Context) -> Exception:
    tops = head(grid)[1]
    first_lines = [[top[row] for top in tops] for row in range(min(10, len(tops[0])))] if tops else []
    for cells in tops[:3] + first_lines:
        if (
            sum(bool(re.fullmatch(r"\d{4}\W?Q[1-4]|Q[1-4]\W?\d{2,4}", cell, re.IGNORECASE)) for cell in cells)
            > 1
        ):
            return context.no_table("the periods are quarters. Monthly, weekly or daily data is needed.")
        if sum(year_number(cell) is not None for cell in cells) > max(1, sum(map(bool, cells)) // 2):
            return context.no_table("the periods are years. Monthly, weekly or daily data is needed.")
    if sum(any(cells) for cells in first_lines) <= 1 and grid.n_rows <= 10:
        return context.no_table("there are no rows of data. Export it again.")
    return context.no_table(
        f"found no row or column of dates in the first {HEAD_ROWS} rows. Write dates like 2016-01-31, or give "
        f"{context.flag('date_column', 'NAME')}, {context.flag('separator', 'MARK')} or "
        f"{context.flag('layout', 'LAYOUT', among=LAYOUTS)} ({', '.join(LAYOUTS)})."
    )
