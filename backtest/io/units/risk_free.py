"""The risk-free column of a factor file: its name, its units and whether its size is believable."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.config.sources import RF_UNITS
from backtest.io import frequency, vocabulary
from backtest.io.context import Context, quoted
from backtest.io.layouts.table import Table
from backtest.io.units.inference import shifted

_NAMES = vocabulary.words(
    "rf riskfree riskfreerate riskfreereturn rfrate rfr tbill tbills tbillrate treasurybill treasurybills "
    "treasurybillrate"
)
# Series that FRED publishes as percent a year.
_FRED_YIELDS = vocabulary.words("tb3ms tb4wk dtb3 dtb4wk dgs1mo dgs3mo gs1m gs3m")
_ANNUAL = re.compile(r"annual|\bp\.? ?a\b|yield|per (?:year|annum)", re.IGNORECASE)
_QUALIFIER = re.compile(
    r"annuali[sz]ed|monthly|\bU\.?S\b\.?|(?:\d+|\bone|\bthree)[ -]?(?:m|mo|months?|w|wk|weeks?|d|days?)\b",
    re.IGNORECASE,
)
# A month's US bill return peaked at 1.35% in 1981, and has stayed under 0.7% since 1990.
_USUAL_CEILING, _CEILING_BEFORE_1991, _FLOOR = 0.008, 0.015, -0.002
_STATED_CEILING = 0.06


def find_risk_free(names: list[str]) -> int | None:
    plain = [_ANNUAL.sub("", _QUALIFIER.sub("", name.replace("_", " "))) for name in names]
    plain = [
        name if vocabulary.key(name) in _FRED_YIELDS else short
        for name, short in zip(names, plain, strict=True)
    ]
    return next(iter(vocabulary.ranked(plain, _NAMES + _FRED_YIELDS)), None)


def read_risk_free(table: Table, file_units: str | None, given: str | None, context: Context) -> pd.Series:
    """Monthly decimal returns from a table of the one column. ``file_units`` are those of its neighbours."""
    name, values = table.names[0], table.values
    units = given or _units(table, file_units)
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
        series = frequency.by_month(replace(table, names=["RF"]), rates, context, levels=False)["RF"]
    period = "year" if units.startswith("annual") else "day" if daily else "month"
    described = f"{'percent' if units.endswith('percent') else 'decimals'} a {period}"
    _require_plausible(series.dropna(), name, described, given is not None, context)
    undivided = file_units == "percent" and not given and not table.percent.any()
    if undivided and series.count() >= 12 and 0 < series.abs().max() < _USUAL_CEILING / 100:
        raise context.refusal(
            f"the factors are in percent, but the risk-free rate {quoted(name)} is small enough to be in decimals. "
            f"Give {context.flag('rf_units', 'decimal', 'percent')}."
        )
    context.note(
        f"{quoted(name)} is the risk-free rate, in {described}; it averages {12 * series.mean():.2%} a year."
    )
    return series


def _units(table: Table, file_units: str | None) -> str:
    name = table.names[0]
    if vocabulary.key(name) in _FRED_YIELDS:
        return "annual-percent"
    in_percent = table.percent.any() or "%" in name or file_units in ("percent", "log-percent")
    return ("annual-" if _ANNUAL.search(name) else "") + ("percent" if in_percent else "decimal")


def _require_plausible(rates: pd.Series, name: str, described: str, stated: bool, context: Context) -> None:
    usual = np.where(rates.index.year < 1991, _CEILING_BEFORE_1991, _USUAL_CEILING)
    outside = (rates > usual) | (rates < _FLOOR)
    absurd = (rates > _STATED_CEILING) | (rates < 10 * _FLOOR)
    if absurd.any() or (not stated and outside.mean() > 0.05):
        month = rates.abs().idxmax()
        raise context.refusal(
            f"the risk-free rate {quoted(name)} is implausible: read as {described}, it is {rates[month]:.2%} for the "
            f"one month {month}. Say what it holds with {context.flag('rf_units', '|'.join(RF_UNITS))}."
        )
