"""The dated tables of some sources, as they are written, and the currency that they state."""

import re
from collections.abc import Sequence

from backtest.config.sources import Reading
from backtest.io import asides, currencies, joining
from backtest.io.cells.files import Source
from backtest.io.cells.grid import Grid
from backtest.io.context import Context, Role
from backtest.io.layouts.detect import read_table
from backtest.io.layouts.table import Table
from backtest.io.monthly import tidy
from backtest.io.search import Found, Readings, find_tables

_FRENCHS_TITLE = re.compile(r"This file was created .*\b(?:CRSP|Bloomberg) database")


def tidy_table(grid: Grid, context: Context) -> Table:
    return tidy(read_table(grid, context), context)


def tables_of(
    sources: Sequence[Source], role: Role, reading_for: Readings, asked: Sequence[str] = ()
) -> list[Found[Table]]:
    """``asked`` are series that the caller will choose by name, besides those of the reading options."""
    wanted = [name for source in sources for name in reading_for(source).columns or ()]

    def read(grid: Grid, context: Context) -> Table:
        context.asked = frozenset([*wanted, *asked])
        table = tidy_table(grid, context)
        if context.among_others and role == "returns":
            asides.require_funds(table, context)
        return table

    parts = find_tables(sources, role, reading_for, read)
    joining.name_lone_series(parts)
    if wanted and not parts[0].context.reading.columns:
        return joining.only_named(parts, wanted)
    return parts


def stacked_tables(
    sources: Sequence[Source], role: Role, reading: Reading, asked: Sequence[str] = ()
) -> list[Found[Table]]:
    return joining.stacked(tables_of(sources, role, lambda _: reading, asked))


def stated_currencies(table: Table, grid: Grid, context: Context) -> str | dict[str, str] | None:
    """A title outranks a fund's own currency, since vendors convert an export to the one in its title."""
    names = table.names
    titles = [
        title
        for title in table.titles
        if context.role == "aum" or not re.search(r"(?i)\baum\b|assets", title)
    ]
    whole = currencies.stated_currency(table.headings + titles) or grid.marks.get("currency")
    if any(map(_FRENCHS_TITLE.search, titles)):
        whole = "USD"
    by_name = currencies.currencies_by_name(whole, names) or currencies.of_each(table.names, table.facts)
    return currencies.one_or_each(by_name, len(names))
