"""A row for each date and a column for each fund, perhaps in blocks that each have their own dates."""

import re
from itertools import compress

import numpy as np

from backtest.config.sources import LAYOUTS
from backtest.io import currencies, vocabulary
from backtest.io.cells.dates import Dates, Sureness, resolve, spell
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import is_fraction, read_numbers, spread
from backtest.io.context import Context, quoted
from backtest.io.layouts.axes import DateColumn
from backtest.io.layouts.body import DATE_THE_ROW, Body, looks_like_date, undated_row
from backtest.io.layouts.labels import Line, name_series
from backtest.io.layouts.table import (
    Table,
    facts_at,
    keep_named,
    require_readable,
    require_whole_rows,
    word_series,
)

_ATTRIBUTE = re.compile(
    r"fee|expense|\bter\b|aum|assets|size|weight|leverage|minimum|hurdle|rating", re.IGNORECASE
)
_MOST_FIELDS = 20
_COUNTERS = {"", "unnamed0", "index", "year", "day", "quarter", "week", *vocabulary.DATES}


def other_date_columns(grid: Grid, axis: DateColumn) -> list[int]:
    """Further columns of dates with values to their right, as in a sheet of Bloomberg histories."""
    first, above, found = grid.row(axis.first_row), axis.headings(grid), []
    for column, cell in enumerate(first[:-1]):
        spelling = spell(cell) if column != axis.column else None
        if spelling and (spelling.sureness == Sureness.SPELLED or above[column] == above[axis.column] != ""):
            follows = first[column + 1]
            is_value = not (later := spell(follows)) or later.sureness < Sureness.SPELLED
            if is_value and above[column] in (above[axis.column], "") and abs(column - axis.column) > 1:
                found.append(column)
            elif is_value and abs(column - axis.column) > 1 and "date" in above[column].lower():
                found += [] if vocabulary.NOT_THE_DATE.search(above[column]) else [column]
    return found


def read_months_in_rows(
    grid: Grid, axis: DateColumn, body: Body, side_columns: list[int], context: Context
) -> Table:
    context.chose("layout", "months-in-rows", LAYOUTS)
    date_columns = sorted([axis.column, *side_columns])
    columns = np.setdiff1d(np.arange(grid.n_columns), [*date_columns, *axis.columns])
    headers = _headers(grid, axis, body, context)
    rows = np.arange(body.rows[0], body.end) if side_columns else body.rows
    if side_columns:
        headers = [_names_over_values(header, date_columns) for header in headers]
    labelled = np.array([any(header[column] for header in headers) for column in columns], dtype=bool)
    _require_named(grid, rows, columns[~labelled], bool(labelled.any()), context)
    if not labelled.any():
        columns = columns[[any(grid.column(column, rows)) for column in columns]]
        headers = [[context.label] * grid.n_columns]
    else:
        columns = columns[labelled]
    if not len(columns):
        raise context.no_table(
            f"there are dates but no values beside them. If the columns ran together, give "
            f"{context.flag('separator', 'MARK')}."
        )
    if not side_columns:
        axis.record(headers[-1], context)
    lines = [Line(header[axis.column], [header[column] for column in columns]) for header in headers]
    naming = name_series(lines, lambda at: grid.column(columns[at], spread(rows, 200)), context)
    kept = keep_named(naming.names, context)
    columns, names = columns[naming.positions][kept], [naming.names[at] for at in kept]
    numbers = read_numbers(grid, rows, columns, context)
    attributes = word_series(numbers, lambda at: grid.column(columns[at], rows), names.__getitem__)
    months = None if side_columns else body.dates.days.astype("datetime64[M]").astype(int)[body.codes]
    attributes |= _counters(numbers.values, names, months) & [name not in context.asked for name in names]
    attributes |= (np.array(names) == "") & np.isnan(numbers.values).all(axis=0)
    if attributes.any():
        context.leave_out(list(filter(None, compress(names, attributes))), "not returns")
        keep = ~attributes
        columns, names, numbers = columns[keep], list(compress(names, keep)), numbers.of_columns(keep)
    if "" in names:
        raise context.refusal(
            f"column {columns[names.index('')] + 1} has values but no name. Give it a heading."
        )
    require_readable(
        numbers, lambda i, j: (rows[i], columns[j]), lambda _, j: quoted(names[j]), grid, context
    )
    table = Table(
        "months in rows",
        Dates(body.dates.days[body.codes], body.dates.has_day),
        names,
        numbers.values,
        numbers.percent,
        lambda row, _: grid.line(rows[row]),
        naming.headings,
        body.titles,
        naming.has_aum,
    )
    table.facts = facts_at(naming.facts, kept[~attributes])
    table.titles = [*table.titles, *_currency_column(grid, headers[-1], rows)]
    if side_columns:
        _align_blocks(table, grid, rows, columns, date_columns, context)
    return table


def _headers(grid: Grid, axis: DateColumn, body: Body, context: Context) -> list[list[str]]:
    for row in body.header_rows:
        label = grid.row(row)[axis.column]
        figures = any(is_fraction(cell) for cell in grid.row(row)[:400] if cell != label)
        under_names = row == body.header_rows[-1] != body.header_rows[0] and not _ATTRIBUTE.search(label)
        if figures and not label and row == body.header_rows[-1] != body.header_rows[0]:
            context.note(f"left out {grid.line(row)}, which has figures but no date.")
            body.header_rows.pop()
        elif (
            figures
            and (under_names or not label or looks_like_date(label))
            and not vocabulary.is_period_summary(label)
        ):
            raise context.refusal(f"{undated_row(grid, row, label)}. {DATE_THE_ROW}")
    headers = [grid.row(row) for row in body.header_rows]
    if not headers:
        return []
    width = int(grid.widths[body.header_rows].max())
    # R and Kenneth French's text files give the column of dates no heading, not even a blank one.
    one_short = axis.column == 0 and (grid.widths[body.rows] == width + 1).all()
    if (
        one_short
        and vocabulary.key(headers[-1][0]) not in ["", *vocabulary.DATES]
        and any(grid.column(width, body.rows))
    ):
        return [["", *header[:-1]] for header in headers]
    require_whole_rows(grid, body.rows, width, context)
    return headers


def _currency_column(grid: Grid, header: list[str], rows: np.ndarray) -> list[str]:
    """A currency repeated on every row, as the title that would say the same."""
    columns = vocabulary.ranked(header[:_MOST_FIELDS], currencies.HEADINGS)
    return [f"Currency: {text}" for column in columns for text in grid.coded(column, rows)[1][:3]]


def _names_over_values(header: list[str], date_columns: list[int]) -> list[str]:
    """A block's name often stands over its dates. Move it over the values."""
    header = list(header)
    for column in date_columns:
        if column + 1 < len(header) and not header[column + 1]:
            header[column : column + 2] = ["", header[column]]
    return header


def _require_named(grid: Grid, rows: np.ndarray, unnamed: np.ndarray, others: bool, context: Context) -> None:
    if not len(unnamed):
        return
    values = read_numbers(grid, rows, unnamed, context).values
    filled = ~np.isnan(values).all(axis=0) & ~_counters(values, [""] * len(unnamed))
    if filled.sum() > (0 if others else 1):
        raise context.refusal(
            f"column {unnamed[filled][0] + 1} has values but no name. Put a row of names above the values."
        )


def _counters(values: np.ndarray, names: list[str], months: np.ndarray | None = None) -> np.ndarray:
    """Row numbers, and whole numbers that repeat the date. ``months`` are the rows', counted from 1970."""
    found = np.zeros(len(names), dtype=bool)
    for at in np.flatnonzero(~(values > np.floor(values)).any(axis=0) & ~np.isnan(values).all(axis=0)):
        known = ~np.isnan(values[:, at])
        column, long = values[known, at], known.sum() >= 12 and len(names) > 1
        counts = len(column) > 2 and set(np.diff(column)) in ({1}, {-1}) and (long or column.min() in (0, 1))
        parts = () if months is None or not long else (months[known], months[known] % 12, months[known] // 12)
        dated = any(np.ptp(column - part) == 0 < np.ptp(part) for part in parts)
        found[at] = counts or dated or (vocabulary.key(names[at]) in _COUNTERS and column.min() >= 0)
    return found


def _align_blocks(
    table: Table, grid: Grid, rows: np.ndarray, columns: np.ndarray, date_columns: list[int], context: Context
) -> None:
    """Put every block on the union of the dates. A column follows the nearest dates on its left."""
    owners = np.maximum(np.searchsorted(date_columns, columns) - 1, 0)
    cells = []
    for block, column in enumerate(date_columns):
        filled = ~np.isnan(table.values[:, owners == block]).all(axis=1)
        labels = grid.column(column, rows)
        cells += [
            (block, at, labels[at])
            for at in np.flatnonzero(filled)
            if spell(labels[at]) or not vocabulary.is_period_summary(labels[at])
        ]
    dates = resolve(
        [text for *_, text in cells],
        lambda at: grid.place(rows[cells[at][1]], date_columns[cells[at][0]]),
        context,
    )
    days, targets = np.unique(dates.days, return_inverse=True)
    blocks, sources = (np.array([cell[part] for cell in cells], dtype=int) for part in (0, 1))
    values = np.full((len(days), len(columns)), np.nan)
    percent = np.zeros(values.shape, dtype=bool)
    for block, column in enumerate(date_columns):
        own = blocks == block
        if len(np.unique(targets[own])) < own.sum():
            raise context.refusal(f"a date comes twice in column {column + 1}. Remove one of the rows.")
        source, target = np.ix_(sources[own], owners == block), np.ix_(targets[own], owners == block)
        values[target], percent[target] = table.values[source], table.percent[source]
    context.note(f"{len(date_columns)} blocks of columns each have their own dates.")
    table.dates, table.values, table.percent = Dates(days, dates.has_day), values, percent
    table.place = lambda row, column: f"{days[row]} in column {columns[column] + 1}"
