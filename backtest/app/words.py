"""The screens' words for files, options and numbers. Messages name an option by its label here."""

import json
from typing import Any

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
VALUES = {
    "units": _UNITS | {"bps": "basis points", "gross": "gross (1.01 is 1%)", "log": "log returns"},
    "rf_units": _UNITS | {"annual-decimal": "decimals a year", "annual-percent": "percent a year"},
    "layout": {
        "months-in-rows": "a row a month",
        "funds-in-rows": "a row a fund",
        "long": "a row a fund and month",
        "year-by-month": "a row a year",
    },
    "date_order": {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"},
    "decimal": {"point": "point (1.5)", "comma": "comma (1,5)"},
    "separator": {",": "commas", ";": "semicolons", "tab": "tabs", "space": "spaces", "|": "bars"},
    "encoding": {each: each for each in ("utf-8", "cp1250", "cp1251", "cp1252", "gbk", "shift_jis", "cp949")},
    "zeros": {"real": "real returns", "padding": "blanks at a record's ends", "missing": "always blanks"},
}
RULES = {
    "methods": "Choose funds by",
    "count": "Funds to hold",
    "holding": "Counted",
    "group_by": "Rank",
    "min_aum": "Smallest size",
    "rebalance_every": "Rebalance",
    "cost_bps": "Trading cost, bps",
    "dealing": "Redemptions",
    "notice": "Notice, months",
    "lock_up": "Lock-up, months",
    "keep_top": "Keep down to rank",
    "levels": "Level: false picks allowed, or top share",
    "weights": "Weights",
    "max_weight": "Most in one fund",
    "max_group_weight": "Most in one group",
    "trade_band": "Skip orders under",
    "subscription": "Subscriptions",
    "lag": "Data lag, months",
    "exit_return": "Loss if a fund stops",
    "window": "Look back, months",
    "min_months": "Fewest months",
    "merge_duplicates": "Share classes",
    "min_group": "Smallest group",
    "unknown_aum": "Unknown sizes",
    "screen_returns": "Extreme returns",
    "peers": "Peers as a factor",
    "backfill": "Pre-listing returns",
    "rf": "Risk-free rate",
    "currency": "Convert to",
    "returns_currency": "Returns are in",
    "start": "First month",
    "end": "Last month",
}
_CALENDAR = {"": "monthly", 3: "quarterly", 6: "twice a year", 12: "yearly"}


def _shares(blank: str, *values: float) -> dict[Any, str]:
    return {"": blank} | {value: f"{100 * abs(value):g}%" for value in values}


# The values of each rule that is a menu. A blank leaves the setting out of the study.
MENUS: dict[str, dict[Any, str]] = {
    "holding": {"top": "overall", "top_per_group": "per group", "max_funds": "if they pass"},
    "rebalance_every": _CALENDAR,
    "dealing": _CALENDAR,
    "subscription": _CALENDAR | {"": "same dates", 1: "monthly"},
    "levels": {0.05: "5%", 0.1: "10%", 0.15: "15%", 0.2: "20%"},
    "weights": {
        "": "equal",
        "inverse-vol": "more if calmer",
        "min-variance": "least variance",
        "risk-parity": "equal risk",
    },
    "max_weight": _shares("no limit", 0.02, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25),
    "max_group_weight": _shares("no limit", 0.1, 0.2, 0.25, 0.3, 0.4, 0.5),
    "trade_band": _shares("skip none", 0.001, 0.0025, 0.005, 0.01, 0.02),
    "exit_return": _shares("none", -0.1, -0.3, -0.5, -1.0),
    "merge_duplicates": {0.99: "keep one", 0.95: "and near copies", "": "keep all"},
    "unknown_aum": {"": "are too small", "keep": "are kept"},
    "screen_returns": {"": "are kept", True: "bar the fund"},
    "peers": {"": "no", True: "yes"},
    "backfill": {"": "are kept", "listing": "are ignored", 12: "ignore first 12"},
    "rf": _shares("from factors", 0.0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06),
}
HINTS = {
    "min_aum": "any, or 50m",
    "keep_top": "no leeway",
    "min_months": "all of them",
    "start": "any, or 2010-01",
    "end": "latest",
    "currency": "such as USD",
    "returns_currency": "such as EUR",
}
# Settings that share a field, and keys that are one file's reading option.
FIELD_OF = dict.fromkeys(("top", "top_per_group", "max_funds"), "count")
_ALIASES = {"factor_units": "units", "aum_units": "units", "factor_columns": "columns"}
_SIZES = {"bn": 1e9, "m": 1e6, "k": 1e3}
rate = fundsieve.Excerpts.rate


def value_label(option: str, value: object) -> str:
    labels = VALUES.get(option) or {str(key): label for key, label in MENUS.get(option, {}).items()}
    return labels.get(str(value), str(value))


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
        return f"“{FILES[name][0]}” on the Data screen"
    if name == "exclude":
        return "“Exclude” on the Funds screen"
    if name in ("book", "holdings"):
        return "a book"
    if (label := READING.get(name) or RULES.get(name)) is None:
        return f"the setting “{name.replace('_', ' ')}” of the study file"
    is_shown = value and not value.isupper() and kind != "named"
    return f"“{label}: {value_label(name, value)}”" if is_shown else f"“{label}”"


def size(amount: float) -> str:
    unit, scale = next((each for each in _SIZES.items() if amount >= each[1]), ("", 1))
    return "" if pd.isna(amount) else f"{amount / scale:,.{int(amount < 10 * scale)}f}{unit}"


def month(value: object) -> str:
    return pd.Period(str(value), "M").strftime("%b %Y")


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"
