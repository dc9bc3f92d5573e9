"""One table of factors: which column is the risk-free rate, and which others are rates and no factors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.io import frequency
from backtest.io.context import listed, quoted
from backtest.io.currencies import currencies_by_name, one_or_each
from backtest.io.layouts.table import Table, select_series
from backtest.io.monthly import monthly_returns
from backtest.io.search import Found
from backtest.io.tables import stated_currencies
from backtest.io.units import rate_names
from backtest.io.units.risk_free import USUAL_CEILING, read_risk_free


class Rate(NamedTuple):
    """The user's options. Where ``column`` is given, a table that lacks it has no risk-free rate."""

    column: str | None
    units: str | None


def _named_column(found: Found[Table], wanted: str, usual: int | None) -> int | None:
    """A file's name stands for its own rate or its lone series. So does 2, the column after the dates."""
    table, folded = found.content, wanted.casefold()
    for labels in (table.names, *table.facts.values()):
        if folded in (names := [label.casefold() for label in labels]):
            return names.index(folded)
    if len(table.names) == 1 and folded in ("2", *map(str.casefold, table.headings)):
        return 0 if rate_names.moves_like_a_rate(table.values[:, 0], named=True) else None
    if folded in (found.context.label.casefold(), found.file.name.casefold()):
        return 0 if len(table.names) == 1 else usual
    return None


def monthly_factors(found: Found[Table], keep: Callable[[str], bool], rate: Rate) -> pd.DataFrame:
    """The wanted factors, with the risk-free rate as RF."""
    table, context = found.content, found.context
    filled = np.flatnonzero(~np.isnan(table.values).all(axis=0)).tolist()
    yields = rate_names.named_yields(table, context)
    usual = _usual_rate(found, filled, yields)
    chosen = usual if rate.column is None else _named_column(found, rate.column, usual)
    steady = [at for at in filled if rate_names.moves_like_a_rate(table.values[:, at], named=at == chosen)]
    # Where every series drifts as low as the rate does, the file is a table of rates.
    if (
        chosen is not None
        and steady == filled
        and np.nanmax(table.values) < rate_names.SURELY_A_PRICE
        and not context.reading.units
    ):
        yields = filled
    others = [at for at in filled if at != chosen]
    if unused := [table.names[at] for at in others if at in (usual, *yields) and keep(table.names[at])]:
        if chosen is None and rate.column is None:
            raise context.refusal(
                f"{listed(unused)} is a yield, and neither a price nor a return. If it is the risk-free rate, give "
                f"{context.flag('rf_column', 'NAME')}. Otherwise leave it out with {context.flag('columns', 'NAMES')}; "
                "a factor would be its change."
            )
        context.note(f"left out {listed(unused)}: interest rates, not factors.")
    factors = [at for at in others if at not in (usual, *yields)]
    wanted = [at for at in factors if keep(table.names[at])]
    moving = [at for at in factors if at not in steady]
    _question_steady_series(found, [at for at in wanted if at in steady], moving, chosen is None)
    parts: list[pd.DataFrame | pd.Series] = []
    units = context.reading.units
    # Even unwanted factors tell the units of the rate beside them.
    if wanted or (moving and chosen is not None and not (rate.units or units)):
        frame, units = monthly_returns(
            select_series(table, wanted or moving), found.grid.percent_formatted, context
        )
        parts.append(frame if wanted else frame.iloc[:, :0])
    currencies = currencies_by_name(stated_currencies(table, found.grid, context), table.names)
    if chosen is not None:
        own = select_series(table, [chosen])
        if len(table.names) > 1:
            own.headings, own.titles = [], []
        parts.append(read_risk_free(own, units, rate.units, context))
        currencies["RF"] = currencies.get(own.names[0], "")
    joined = (
        pd.concat(parts, axis=1, sort=True) if parts else pd.DataFrame(index=pd.PeriodIndex([], freq="M"))
    )
    stated = {name: currencies[name] for name in joined if currencies.get(name)}
    return found.stamp(joined, currency=one_or_each(stated, joined.shape[1]))


def _usual_rate(found: Found[Table], filled: list[int], yields: list[int]) -> int | None:
    table = found.content
    if (at := rate_names.find_risk_free([table.names[at] for at in filled])) is not None:
        return filled[at]
    return next(
        (at for at in yields if rate_names.is_short_rate(rate_names.descriptions(table, at, found.context))),
        None,
    )


def _question_steady_series(found: Found[Table], steady: list[int], moving: list[int], no_rate: bool) -> None:
    """Point out what may be a month's interest, and refuse what may be a yearly rate."""
    table, context = found.content, found.context
    if not steady:
        return
    per_month = frequency.values_per_month(table, context)
    beside = np.nanmedian(np.abs(table.values[:, moving])) * np.sqrt(per_month) if moving else 0
    for at in steady:
        values, name = table.values[:, at], quoted(table.names[at])
        values = values[~np.isnan(values)]
        if rate_names.is_surely_a_price(table, at):
            continue
        level = float(np.median(np.abs(values)))
        in_percent = table.percent[:, at].any() or 0.35 < beside < rate_names.SURELY_A_PRICE
        yearly = level * per_month / (100 if in_percent else 1) > 1.5 * USUAL_CEILING
        option = context.flag("rf_column", "NAME").replace("NAME", repr(table.names[at]))
        remedy = f"If it is the risk-free rate, give {option}"
        if yearly and not context.reading.units:
            raise context.refusal(
                f"{name} drifts near {level:.3g}, as a yield does, and a yield is neither a price nor a return. "
                f"{remedy}; otherwise leave it out with {context.flag('columns', 'NAMES')}, or say what it holds "
                f"with {context.flag('units', 'prices|percent|decimal')}."
            )
        if yearly or no_rate:
            context.note(f"{name} is used as a factor, but is as steady as an interest rate. {remedy}.")
