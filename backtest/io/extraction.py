"""Each kind of input, from its sources to a frame with a record of what was decided."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.config.sources import Reading
from backtest.errors import InputError
from backtest.io import currencies, joining
from backtest.io.cells.files import Source
from backtest.io.cells.grid import Grid
from backtest.io.context import Context, NoTable, Role, listed, quoted
from backtest.io.layouts.detect import read_table
from backtest.io.layouts.table import Table, select_series
from backtest.io.monthly import monthly_returns, tidy
from backtest.io.search import Found, Readings, find_table, find_tables
from backtest.io.side.aum import monthly_aum
from backtest.io.side.exchange_rates import monthly_exchange_rates
from backtest.io.side.fund_table import descriptions, read_fund_table
from backtest.io.side.holdings import read_positions
from backtest.io.side.terms import DEALING_TERMS, HEADINGS, find_terms, sounds_like_a_term
from backtest.io.units.rate_names import find_risk_free, named_yields
from backtest.io.units.risk_free import read_risk_free

_FRENCHS_TITLE = re.compile(r"This file was created .*\b(?:CRSP|Bloomberg) database")


class Returns(NamedTuple):
    """The joined returns, and what is needed to take more from the same files."""

    frame: pd.DataFrame
    parts: list[Found[Table]]
    renamed: list[dict[str, str]]


def _tidy_table(grid: Grid, context: Context) -> Table:
    return tidy(read_table(grid, context), context)


def _tables(sources: Sequence[Source], role: Role, reading_for: Readings) -> list[Found[Table]]:
    parts = find_tables(sources, role, reading_for, _tidy_table)
    joining.name_lone_series(parts)
    wanted = [name for source in sources for name in reading_for(source).columns or ()]
    if wanted and not parts[0].context.reading.columns:
        return joining.only_named(parts, wanted)
    return parts


def stacked_tables(sources: Sequence[Source], role: Role, reading: Reading) -> list[Found[Table]]:
    return joining.stacked(_tables(sources, role, lambda _: reading))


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
    by_name = joining.currencies_by_name(whole, names) or currencies.of_each(table.names, table.facts)
    return joining.one_or_each(by_name, len(names))


def extract_returns(sources: Sequence[Source], reading_for: Readings, role: Role = "returns") -> Returns:
    parts = _tables(sources, role, reading_for)
    stacks = joining.stacked(parts)
    frame, renamed = joining.side_by_side(
        [_returns_of(each) for each in stacks], [each.context.label for each in stacks]
    )
    return Returns(frame, parts, renamed if len(stacks) == len(parts) else [{} for _ in parts])


def _returns_of(found: Found[Table]) -> pd.DataFrame:
    table, context = found.content, found.context
    yields = named_yields(table, context)
    if yields and len(table.names) == 1 and context.role == "benchmark":
        return found.stamp(read_risk_free(table, None, None, context).to_frame(table.names[0]))
    if len(yields) == len(table.names):
        raise context.refusal(
            f"{listed(table.names)} is an interest rate, and neither a price nor a return. To use it as the "
            f"risk-free rate, give this file with --factors; if it is a price, give {context.flag('units', 'prices')}."
        )
    if yields:
        context.note(f"left out {listed([table.names[at] for at in yields])}: interest rates, not funds.")
        table = select_series(table, [at for at in range(len(table.names)) if at not in yields])
    frame, _ = monthly_returns(table, found.grid.percent_formatted, context)
    if context.role == "returns":
        if (at := find_risk_free(table.names[:50])) is not None:
            context.note(
                f"{quoted(table.names[at])} is read as a fund. If this is a factor file, give it with --factors."
            )
        if any(re.search(r"excess[ _-]?ret", text, re.I) for text in table.headings + table.titles):
            context.note(
                "a heading calls these excess returns. If so, run with --excess, or the rate is taken off twice."
            )
    currency = stated_currencies(table, found.grid, context)
    if currency:
        codes = [currency] if isinstance(currency, str) else sorted(set(currency.values()))
        context.note(f"the stated currency is {', '.join(codes)}.")
    return found.stamp(frame, absent_months=context.absent_months, currency=currency)


def extract_aum(sources: Sequence[Source], reading: Reading, units: str | None) -> pd.DataFrame:
    parts = stacked_tables(sources, "aum", reading)
    return joining.side_by_side(
        [_aum_of(part, units) for part in parts], [part.context.label for part in parts]
    ).frame


def _aum_of(found: Found[Table], units: str | None) -> pd.DataFrame:
    frame = monthly_aum(found.content, units, found.context)
    return found.stamp(frame, currency=stated_currencies(found.content, found.grid, found.context))


def aum_beside_returns(returns: Returns, units: str | None) -> pd.DataFrame | None:
    """The AUM column of a returns file. A fault in it matters only to the AUM screen, which raises it."""
    frames, labels = [], []
    for found, renamed in zip(returns.parts, returns.renamed, strict=True):
        if not found.content.has_aum:
            continue
        reading = replace(found.context.reading, value_column=None, units=None, zeros=None)
        context = replace(found.context, role="aum", reading=reading, notes=[])
        try:
            table = _tidy_table(found.grid, context)
            names = found.content.names if len(found.content.names) == len(table.names) == 1 else table.names
            table.names = [renamed.get(name, name) for name in names]
            frames.append(_aum_of(replace(found, content=table, context=context), units))
        except InputError as refusal:
            empty = pd.DataFrame(index=pd.PeriodIndex([], freq="M"))
            empty.attrs["fundsieve"] = {"refusal": str(refusal)}
            return empty
        frames[-1].attrs["fundsieve"]["inferred"] = context.notes[-1:]
        labels.append(context.label)
    return joining.side_by_side(frames, labels).frame if frames else None


def funds_beside_returns(returns: Returns) -> pd.DataFrame | None:
    """The attribute columns of the returns. Dealing terms change results, so they apply only when asked for."""
    tables = [
        _facts(found.content, found.grid, found.context).rename(index=new)
        for found, new in zip(returns.parts, returns.renamed, strict=True)
    ]
    facts = pd.concat(tables).groupby(level=0, sort=False).first().fillna("")
    facts = facts[facts.index.isin(returns.frame.columns)]
    context = replace(returns.parts[0].context, role="funds", reading=Reading(), notes=[])
    terms = {facts.columns[at] for name, at in find_terms(list(facts)).items() if name in DEALING_TERMS}
    if unused := [
        heading for heading in facts if heading in terms or sounds_like_a_term(heading, facts[heading])
    ]:
        context.note(
            f"{listed(unused)} would apply as dealing terms if this file were also given with --funds."
        )
        returns.frame.attrs["fundsieve"]["inferred"].append(context.notes.pop())
    if (facts := facts.drop(columns=unused)).empty:
        return None
    try:
        frame = read_fund_table(_as_grid(facts), (), context)
    except InputError:  # A column that is only named like a term.
        frame = pd.DataFrame(descriptions(facts.to_dict("list"), taken=HEADINGS), facts.index.rename("fund"))
    context.notes.clear()
    context.note(f"its columns {listed(list(frame.columns), 8)} serve as the table of funds.")
    return replace(returns.parts[0], context=context).stamp(frame)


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
            grid, context = _as_grid(facts), replace(context, reading=replace(reading, fund_column=None))
        if needs_terms and not any(find_terms(grid.row(row)) for row in range(min(grid.n_rows, 100))):
            raise context.no_table("there are no terms.")
        return read_fund_table(grid, known_funds, context)

    try:
        found = find_table(source, "funds", reading, partial(read, True))
    except NoTable:
        found = find_table(source, "funds", reading, partial(read, False))
    return found.stamp(found.content)


def _facts_of_export(grid: Grid, context: Context) -> pd.DataFrame | None:
    """The attribute columns, if the sheet holds returns. A table of funds may hold dates too, but one a fund."""
    as_returns = replace(context, role="returns", notes=[])
    with suppress(InputError):
        table = read_table(grid, as_returns)
        steps = np.diff(table.dates.days).astype(int)
        in_order = (steps > 0).all() or (steps < 0).all()
        table = tidy(table, as_returns)
        if table.facts and in_order and np.median((~np.isnan(table.values)).sum(axis=0)) >= 3:
            return _facts(table, grid, as_returns)
    return None


def extract_fx(sources: Sequence[Source], reading: Reading) -> pd.DataFrame:
    parts = stacked_tables(sources, "fx", reading)
    frames = [part.stamp(monthly_exchange_rates(part.content, part.context)) for part in parts]
    frame, renamed = joining.side_by_side(frames, [part.context.label for part in parts])
    if clashes := sorted({name for names in renamed for name in names}):
        raise InputError(
            f"The files of exchange rates differ on {listed(clashes)}. Keep each pair in one file."
        )
    return frame


def extract_holdings(source: Source, reading: Reading, mixed_currencies: bool) -> pd.DataFrame:
    found = find_table(
        source, "holdings", reading, lambda grid, context: read_positions(grid, mixed_currencies, context)
    )
    return found.stamp(found.content)
