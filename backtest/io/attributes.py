"""The table of funds, from a file of its own or from the attribute columns of an export of returns."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from backtest.config.sources import Reading
from backtest.errors import InputError, mention
from backtest.io.cells.files import Source
from backtest.io.cells.grid import Grid
from backtest.io.context import Context, NoTable, listed
from backtest.io.extraction import Returns
from backtest.io.layouts.axes import HEAD_ROWS
from backtest.io.layouts.detect import read_table
from backtest.io.layouts.table import Table
from backtest.io.monthly import tidy
from backtest.io.search import find_table
from backtest.io.side.fund_table import descriptions, read_fund_table
from backtest.io.side.terms import DEALING_TERMS, HEADINGS, find_terms, sounds_like_a_term
from backtest.io.tables import stated_currencies


def funds_beside_returns(returns: Returns) -> pd.DataFrame | None:
    """The attribute columns of the returns. Dealing terms change results, so they apply only when asked for."""
    tables = [
        _facts(found.content, found.grid, found.context).rename(index=new)
        for found, new in zip(returns.parts, returns.renamed, strict=True)
    ]
    if all(table.empty for table in tables):
        return None
    facts = pd.concat(tables).groupby(level=0, sort=False).first().fillna("")
    facts = facts[facts.index.isin(returns.frame.columns)]
    context = returns.parts[0].context.anew(role="funds", reading=Reading())
    terms = {facts.columns[at] for name, at in find_terms(list(facts)).items() if name in DEALING_TERMS}
    if unused := [
        heading for heading in facts if heading in terms or sounds_like_a_term(heading, facts[heading])
    ]:
        context.note(
            f"{listed(unused)} would apply as dealing terms if this file were also given with {mention('funds')}."
        )
        returns.frame.attrs["fundsieve"]["inferred"].append(context.notes.pop())
    if (facts := facts.drop(columns=unused)).empty:
        return None
    try:
        frame = read_fund_table(_as_grid(facts), (), context)
    except InputError:  # A column that is only named like a term.
        frame = pd.DataFrame(descriptions(facts.to_dict("list"), taken=HEADINGS), facts.index.rename("fund"))
    context.notes.clear()
    context.note(
        f"what it says of each fund ({listed(list(frame.columns), 8)}) serves as the table of funds."
    )
    return replace(returns.parts[0], context=context).stamp(frame, readings=[])


def _facts(table: Table, grid: Grid, context: Context) -> pd.DataFrame:
    facts = table.facts_by_name()
    if not facts.empty and isinstance(code := stated_currencies(table, grid, context), str):
        facts = facts.drop(
            columns=[name for name in facts if name == "currency" or (facts[name] == code).all()]
        )
        facts.insert(0, "currency", code)
    return facts


def _as_grid(facts: pd.DataFrame) -> Grid:
    return Grid.from_rows([["fund", *facts.columns], *([name, *row] for name, *row in facts.itertuples())])


def extract_funds(source: Source, reading: Reading, known_funds: Collection[str] = ()) -> pd.DataFrame:
    """A sheet with terms comes before one that only describes the funds."""

    def read(needs_terms: bool, grid: Grid, context: Context) -> pd.DataFrame:
        if (facts := _facts_of_export(grid, context)) is not None:
            grid = _as_grid(facts)
            context = context.anew(reading=replace(reading, fund_column=None), notes=context.notes)
        if needs_terms and not any(find_terms(grid.row(row)) for row in range(min(grid.n_rows, HEAD_ROWS))):
            raise context.no_table("there are no terms.")
        return read_fund_table(grid, known_funds, context)

    try:
        found = find_table(source, "funds", reading, partial(read, True))
    except NoTable:
        found = find_table(source, "funds", reading, partial(read, False))
    return found.stamp(found.content)


def _facts_of_export(grid: Grid, context: Context) -> pd.DataFrame | None:
    """The attribute columns, if the sheet holds returns. A table of funds may hold dates too, but one a fund."""
    as_returns = context.anew(role="returns")
    with suppress(InputError):
        table = read_table(grid, as_returns)
        steps = np.diff(table.dates.days).astype(int)
        in_order = (steps > 0).all() or (steps < 0).all()
        table = tidy(table, as_returns)
        if table.facts and in_order and np.median((~np.isnan(table.values)).sum(axis=0)) >= 3:
            return _facts(table, grid, as_returns)
    return None
