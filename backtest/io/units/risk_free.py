"""The risk-free column of a factor file: its name, its units and whether its size is believable."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.config.sources import RF_UNITS
from backtest.io import frequency, vocabulary
from backtest.io.cells.dates import Dates
from backtest.io.context import Context, quoted
from backtest.io.layouts.table import Table, near_month_end, select_rows
from backtest.io.units import rate_names
from backtest.io.units.inference import shifted

# A month's US bill return peaked at 1.35% in 1981, and has stayed under 0.7% since 1990.
USUAL_CEILING, _CEILING_BEFORE_1991, _FLOOR = 0.008, 0.015, -0.002
_STATED_CEILING = 0.06
# A yearly rate that ever passes this is in percent.
_MOST_IN_DECIMALS = 0.25
# And any rate that passes this, in percent, is a yearly one.
_MOST_IN_A_MONTH = 2.0
# Brazil quotes its rates by the day and by the month too, and those have often passed both marks.
_LEAST_IN_A_BRAZILIAN_YEAR = 1.5


def read_risk_free(table: Table, file_units: str | None, given: str | None, context: Context) -> pd.Series:
    """Monthly decimal returns from a table of the one column. ``file_units`` are those of its neighbours."""
    table = _held_between_changes(table, context)
    name, values = table.names[0], table.values
    known = given or _certain_units(table, context)
    units = known or _usual_units(table, file_units)
    rates = np.where(table.percent | units.endswith("percent"), shifted(values, 2), values)
    daily = frequency.values_per_month(table, context) > 1
    if units.startswith("annual"):
        months = frequency.month_numbers(table.dates.days)
        if not daily:
            months, rates = frequency.merge_rows(table, rates, months.astype("datetime64[M]"), context)
        yearly = pd.DataFrame(rates).groupby(months.astype(np.int64)).mean().clip(lower=-1)
        monthly = (1 + yearly.to_numpy()) ** (1 / 12) - 1
        series = frequency.on_every_month(yearly.index.to_numpy(), monthly, ["RF"])["RF"]
    else:
        prices = units == "prices"
        rates = np.where(rates > 0, rates, np.nan) if prices else rates
        series = frequency.monthly_changes(replace(table, names=["RF"]), rates, context, prices=prices)["RF"]
    period = "year" if units.startswith("annual") else "day" if daily else "month"
    described = f"{'percent' if units.endswith('percent') else 'decimals'} a {period}"
    described = "the levels of an index" if units == "prices" else described
    _require_plausible(series.dropna(), name, described, known is not None, context)
    undivided = file_units == "percent" and not known and not table.percent.any()
    if undivided and series.count() >= 12 and 0 < series.abs().max() < USUAL_CEILING / 100:
        raise context.refusal(
            f"the factors are in percent, but the risk-free rate {quoted(name)} is small enough to be in decimals. "
            f"Give {context.flag('rf_units', 'decimal', 'percent')}."
        )
    if context.role == "factors":
        context.chose(
            "rf_units", units, RF_UNITS, assumed=_assumption(table, known, context), stated=bool(given)
        )
    context.note(
        f"{quoted(name)} is the risk-free rate, in {described}; it averages {12 * series.mean():.2%} a year."
    )
    return series


def _assumption(table: Table, known: str | None, context: Context) -> str:
    if context.label.replace("_", " ") in rate_names.descriptions(table, 0, context)[-1:]:
        return "no heading says what rate this is"
    return "" if known else "a low yearly rate would look the same"


def _held_between_changes(table: Table, context: Context) -> Table:
    """A central bank lists only the days on which its rate changed. Give every day between them its rate."""
    known = np.flatnonzero(~np.isnan(table.values[:, 0]))
    days = table.dates.days[known]
    gaps = np.diff(days).astype(int)
    scattered = len(set(pd.DatetimeIndex(days).day)) > 5 and near_month_end(days).mean() < 0.5
    if not (
        scattered and gaps.all() and (gaps > 62).mean() > 0.1 and np.diff(table.values[known, 0])[:-1].all()
    ):
        return table
    context.note(
        f"the dates are those of changes, so each rate holds until the next. If the last, of {days[-1]}, "
        "still holds, repeat it in a row with today's date."
    )
    one_day = np.timedelta64(1, "D")
    every_day = np.arange(days[0], days[-1] + one_day, one_day)
    rows = known[np.searchsorted(days, every_day, side="right") - 1]
    return replace(select_rows(table, rows), dates=Dates(every_day, True))


def _certain_units(table: Table, context: Context) -> str | None:
    """What the publisher, or the size of the values, leaves in no doubt. A column headed RF must say more."""
    texts, values = rate_names.descriptions(table, 0, context), table.reported(0)
    if rate_names.is_published_in_percent(texts):
        return "annual-percent"
    says_annual = any(map(rate_names.ANNUAL.search, texts))
    if vocabulary.key(table.names[0]) == "rf" and not says_annual:
        return None
    largest = np.abs(values).max()
    if np.median(values) > rate_names.HIGHEST_YIELD or rate_names.accrues(values):
        return "prices"
    daily = frequency.values_per_month(table, context) > 1
    if re.search("(?i)selic|cdi", " ".join(texts)) and not says_annual:
        return "annual-percent" if values.min() > _LEAST_IN_A_BRAZILIAN_YEAR else None
    yearly = says_annual or rate_names.is_short_rate(texts)
    if largest > (_MOST_IN_DECIMALS if daily or yearly else _MOST_IN_A_MONTH) or (
        yearly and table.percent.any()
    ):
        return "annual-percent"
    if yearly and rate_names.find_risk_free(table.names) is None:
        raise context.refusal(
            f"the rate {quoted(table.names[0])} never passes {largest:g}, which could be percent or decimals. "
            f"Say what it holds with {context.flag('rf_units', *RF_UNITS)}."
        )
    return None


def _usual_units(table: Table, file_units: str | None) -> str:
    name = table.names[0]
    in_percent = table.percent.any() or "%" in name or file_units in ("percent", "log-percent")
    return ("annual-" if rate_names.ANNUAL.search(name) else "") + ("percent" if in_percent else "decimal")


def _require_plausible(rates: pd.Series, name: str, described: str, stated: bool, context: Context) -> None:
    if rates.empty:
        raise context.refusal(
            f"the risk-free rate {quoted(name)} covers no whole month. Export a longer period."
        )
    usual = np.where(rates.index.year < 1991, _CEILING_BEFORE_1991, USUAL_CEILING)
    outside = (rates > usual) | (rates < _FLOOR)
    absurd = (rates > _STATED_CEILING) | (rates < 10 * _FLOOR)
    if absurd.any() or (not stated and outside.mean() > 0.05):
        month = rates.abs().idxmax()
        raise context.refusal(
            f"the risk-free rate {quoted(name)} is implausible: read as {described}, it is {rates[month]:.2%} for the "
            f"one month {month}. Say what it holds with {context.flag('rf_units', *RF_UNITS)}."
        )
