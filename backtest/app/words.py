"""The screens' words for files, options and numbers. Messages name an option by its label here."""

import json
import math

import pandas as pd

import fundsieve

# For each kind of file, its title and what it holds.
FILES = {
    "returns": ("Returns", "Monthly returns or prices, as exported: CSV, Excel or Parquet"),
    "factors": ("Factors", "Without them, funds are compared with their peers"),
    "aum": ("AUM", "Lets you leave out small funds"),
    "funds": ("Table of funds", "Categories and dealing terms, a row a fund"),
    "benchmark": ("Benchmark", "One series to compare the portfolio with"),
    "fx": ("Exchange rates", "For funds in several currencies"),
}
# In the order in which a file is read.
READING = {
    "sheet": "Sheet",
    "table": "Table",
    "encoding": "Encoding",
    "separator": "Between columns",
    "layout": "Layout",
    "date_column": "Dates are in",
    "fund_column": "Fund names are in",
    "value_column": "Values are in",
    "rf_column": "Risk-free rate is in",
    "columns": "Series to use",
    "units": "Units",
    "rf_units": "Risk-free rate's units",
    "date_order": "Order of dates",
    "decimal": "Decimal mark",
    "time_zone": "Time zone",
    "zeros": "Zeros are",
}
_UNITS = {"decimal": "decimals (0.01 is 1%)", "percent": "percent (1 is 1%)", "prices": "prices or NAVs"}
_VALUES = {
    "units": _UNITS | {"bps": "basis points", "gross": "gross (1.01 is 1%)", "log": "log returns"},
    "rf_units": _UNITS | {"annual-decimal": "decimals a year", "annual-percent": "percent a year"},
    "layout": {
        "months-in-rows": "a row a month",
        "funds-in-rows": "a row a fund",
        "long": "a row a fund and month",
        "year-by-month": "a row a year",
    },
    "date_order": {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"},
    "zeros": {"real": "real returns", "padding": "blanks at a record's ends", "missing": "always blanks"},
}
ZEROS = list(_VALUES["zeros"])
RULES = {
    "methods": "Choose funds by",
    "count": "Funds to hold",
    "holding": "Counted",
    "group_by": "Compare within",
    "min_aum": "Smallest size",
    "rebalance_every": "Rebalance",
    "cost_bps": "Trading cost, bps",
    "dealing": "Redemptions",
    "notice": "Notice, months",
    "lock_up": "Lock-up, months",
    "keep_top": "Keep a fund down to rank",
    "levels": "False picks to allow",
    "weights": "Weights",
    "max_weight": "Most in one fund",
    "max_group_weight": "Most in one group",
    "trade_band": "Skip orders under",
    "subscription": "Subscriptions",
    "lag": "Reporting lag, months",
    "exit_return": "Loss when a fund stops",
    "window": "Look back, months",
    "min_months": "Shortest record, months",
    "merge_duplicates": "Share classes",
    "min_group": "Smallest group",
    "unknown_aum": "Funds of unknown size",
    "screen_returns": "Extreme returns",
    "peers": "Peers as a factor",
    "backfill": "Returns before listing",
    "rf": "Risk-free rate",
    "currency": "Convert to currency",
    "returns_currency": "Currency of the returns",
    "start": "First month",
    "end": "Last month",
}
# Settings that share a field, and keys that are one file's reading option.
FIELD_OF = dict.fromkeys(("top", "top_per_group", "max_funds"), "count")
_ALIASES = {"factor_units": "units", "aum_units": "units", "factor_columns": "columns"}


def value_label(option: str, value: object) -> str:
    return _VALUES.get(option, {}).get(str(value), str(value))


def wording(said: fundsieve.Mention) -> str:
    kind, name, value, _ = said
    name = _ALIASES.get(name) or FIELD_OF.get(name, name)
    if kind == "aside":
        return ""
    if kind == "command":
        return "the Data screen" if name == "check" else f"fundsieve's {name} command"
    if kind == "repeated":
        value = ", ".join(json.loads(value))
    if name in FILES:
        return f"a file under “{FILES[name][0]}” on the Data screen"
    if name == "exclude":
        return "“Exclude” on the Funds screen"
    if name in ("book", "holdings"):
        return "a book"
    if (label := READING.get(name) or RULES.get(name)) is None:
        return f"the setting “{name.replace('_', ' ')}” of the study file"
    is_shown = value and not value.isupper() and kind != "named"
    return f"“{label}: {value_label(name, value)}”" if is_shown else f"“{label}”"


def rate(value: float, signed: bool = True) -> str:
    """With a further digit below 1%, where the whole edge of a bond fund lies."""
    if not math.isfinite(value):
        return "n/a"
    return f"{value:{'+' * signed}z.{1 if abs(value) >= 0.00995 else 2}%}".replace("-", "−")


def month(value: object) -> str:
    return pd.Period(str(value), "M").strftime("%b %Y")


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"
