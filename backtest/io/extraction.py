"""Each kind of input, from its sources to a frame with a record of what was decided."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.config.sources import Reading
from backtest.errors import InputError, mention
from backtest.io import asides, joining
from backtest.io.cells.files import Source
from backtest.io.context import Context, Role, listed, quoted
from backtest.io.layouts.table import Table
from backtest.io.monthly import monthly_returns
from backtest.io.search import Found, Readings, find_table
from backtest.io.side.aum import monthly_aum
from backtest.io.side.exchange_rates import monthly_exchange_rates
from backtest.io.side.holdings import read_positions
from backtest.io.tables import stacked_tables, stated_currencies, tables_of, tidy_table
from backtest.io.units.mixed import has_more_places
from backtest.io.units.profile import medians
from backtest.io.units.rate_names import is_surely_a_price
from backtest.io.units.risk_free import read_risk_free

_USUAL_YIELD_CEILING = 8.0


class Returns(NamedTuple):
    """The joined returns, and what is needed to take more from the same files."""

    frame: pd.DataFrame
    parts: list[Found[Table]]
    renamed: list[dict[str, str]]


def extract_returns(sources: Sequence[Source], reading_for: Readings, role: Role = "returns") -> Returns:
    parts = tables_of(sources, role, reading_for)
    context = parts[0].context
    one_date = len(parts) == len(parts[0].content.values) == 1
    if one_date and context.choices["layout"].value == "long" and not context.reading.layout:
        raise context.no_history(f" If these are one month's returns, give {context.flag('layout', 'long')}.")
    stacks = joining.stacked(parts)
    frame, renamed = joining.side_by_side([_returns_of(each) for each in stacks], stacks)
    return Returns(frame, parts, renamed if len(stacks) == len(parts) else [{} for _ in parts])


def _returns_of(found: Found[Table]) -> pd.DataFrame:
    table, context = found.content, found.context
    yields = asides.yields(table, context)
    only_yields = bool(yields) and set(table.filled()) <= set(yields)
    if only_yields and context.reading.units != "prices":
        if len(table.names) == 1 and context.role == "benchmark":
            return found.stamp(read_risk_free(table, None, None, context).to_frame(table.names[0]))
        raise context.refusal(
            f"{listed(table.names)} is an interest rate, and neither a price nor a return. To use it as the "
            f"risk-free rate, give this file with {mention('factors')}; if it is a price, give "
            f"{context.flag('units', 'prices')}."
        )
    table = asides.without(table, [] if only_yields else yields, "interest rates, not funds", context)
    frame, units = monthly_returns(table, found.grid.percent_formatted, context)
    if units == "prices" and not context.reading.units:
        _question_low_prices(table, context)
    if context.role == "returns":
        if (at := asides.risk_free_column(table)) is not None:
            context.note(
                f"{quoted(table.names[at])} is read as a fund. If this is a factor file, give it with "
                f"{mention('factors')}."
            )
        if any(re.search(r"excess[ _-]?ret", text, re.I) for text in table.headings + table.titles):
            context.note(
                f"a heading calls these excess returns. If so, run with {mention('excess', True)}, or the rate is "
                "taken off twice."
            )
    currency = stated_currencies(table, found.grid, context)
    if currency:
        codes = [currency] if isinstance(currency, str) else sorted(set(currency.values()))
        context.note(f"the stated currency is {', '.join(codes)}.")
    return found.stamp(frame, absent_months=context.absent_months, currency=currency)


def _question_low_prices(table: Table, context: Context) -> None:
    """Funds are often priced as low as a yield. A benchmark seldom is."""
    low = np.flatnonzero(medians(table.values) < _USUAL_YIELD_CEILING).tolist()
    if context.role == "returns":
        # Where most of the funds are priced so, or one is priced to four places, that is no sign.
        usual = len(table.names) > 2 and 2 * len(low) > len(table.names)
        low = [at for at in low if not (usual or has_more_places(table.values[:, at], 3).any())]
    if not (names := [table.names[at] for at in low if not is_surely_a_price(table, at)]):
        return
    fault = f"{listed(names)} is as low as a yield, and the changes of a yield are no returns."
    if context.role == "benchmark" and len(table.names) == 1:
        raise context.refusal(
            f"{fault} If it is one, head it Yield to earn its interest; if it is a price, give "
            f"{context.flag('units', 'prices')}."
        )
    context.note(f"{fault} If it is one, leave it out with {context.flag('columns', 'NAMES')}.")


def extract_aum(sources: Sequence[Source], reading: Reading, units: str | None) -> pd.DataFrame:
    parts = stacked_tables(sources, "aum", reading)
    return joining.side_by_side([_aum_of(part, units) for part in parts], parts).frame


def _aum_of(found: Found[Table], units: str | None) -> pd.DataFrame:
    frame = monthly_aum(found.content, units, found.context)
    return found.stamp(frame, currency=stated_currencies(found.content, found.grid, found.context))


def aum_beside_returns(returns: Returns, units: str | None) -> pd.DataFrame | None:
    """The AUM column of a returns file. A fault in it matters only to the AUM screen, which raises it."""
    frames = []
    for found, renamed in zip(returns.parts, returns.renamed, strict=True):
        if not found.content.has_aum:
            continue
        reading = replace(found.context.reading, value_column=None, units=None, zeros=None)
        context = found.context.anew(role="aum", reading=reading)
        try:
            table = tidy_table(found.grid, context)
            context.choices.clear()  # only its units can be stated apart from those of the returns
            names = found.content.names if len(found.content.names) == len(table.names) == 1 else table.names
            table.names = [renamed.get(name, name) for name in names]
            frames.append(_aum_of(replace(found, content=table, context=context), units))
        except InputError as refusal:
            empty = pd.DataFrame(index=pd.PeriodIndex([], freq="M"))
            empty.attrs["fundsieve"] = {"refusal": str(refusal)}
            return empty
        frames[-1].attrs["fundsieve"]["inferred"] = context.notes[-1:]
    parts = [found for found in returns.parts if found.content.has_aum]
    return joining.side_by_side(frames, parts).frame if frames else None


def extract_fx(sources: Sequence[Source], reading: Reading) -> pd.DataFrame:
    parts = stacked_tables(sources, "fx", reading)
    frames = [part.stamp(monthly_exchange_rates(part.content, part.context)) for part in parts]
    frame, renamed = joining.side_by_side(frames, parts)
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
