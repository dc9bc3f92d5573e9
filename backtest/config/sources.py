"""Which files to read, how to read them, and which screens to apply."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from backtest.config.options import (
    Options,
    amount,
    choice,
    integer,
    option,
    path,
    several,
    switch,
    text,
)
from backtest.errors import mention

UNITS = ("decimal", "percent", "bps", "prices", "gross", "log", "log-percent")
RF_UNITS = ("decimal", "percent", "annual-decimal", "annual-percent", "prices")
AUM_SCALES = {"ones": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
LAYOUTS = ("months-in-rows", "funds-in-rows", "long", "year-by-month")


def _encoding(value: Any) -> str:
    try:
        b"0000".decode(text(value), "ignore")
        return codecs.lookup(value).name
    except (LookupError, TypeError, UnicodeError):
        raise ValueError("an encoding such as utf-8, cp1252 or shift_jis") from None


def _time_zone(value: Any) -> str:
    try:
        return ZoneInfo(text(value)).key
    except (KeyError, OSError, ValueError):
        raise ValueError("a time zone such as Asia/Tokyo or UTC") from None


def _separator(value: Any) -> str:
    found = {"tab": "\t", "\\t": "\t", "space": " "}.get(text(value), text(value))
    if len(found) != 1 or found in '"\r\n' or found.isalnum():
        raise ValueError("one punctuation mark, 'tab' or 'space'")
    return found


def _names(value: Any) -> tuple[str, ...]:
    """Names separated by commas; double quotes keep a comma inside one."""
    if isinstance(value, str):
        value = [quoted or bare.strip() for quoted, bare in re.findall(r'\s*"([^"]+)"|([^,]+)', value)]
    return several(text)(value)


def _one_or_several(value: Any) -> str | tuple[str, ...]:
    """Text stays whole, as a heading may have a comma of its own."""
    return several(text)(value) if isinstance(value, list | tuple) else text(value)


def _paths(value: Any) -> tuple[Path, ...] | None:
    return None if value in ((), []) else several(path, split=False)(value)


def _factor_sources(value: Any) -> tuple[str, ...]:
    return tuple(map(str, _paths(value) or ()))


def _file_option(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r".+:[\w-]+=.+", value):
        raise ValueError("FILE:OPTION=VALUE, such as factors:date-order=dmy")
    return value


def _backfill(value: Any) -> str | int:
    if isinstance(value, str) and value.lower() in ("listing", "infer"):
        return value.lower()
    try:
        return integer(1)(value)
    except ValueError:
        raise ValueError("'listing', 'infer' or a number of months") from None


@dataclass(frozen=True, kw_only=True)
class Reading(Options):
    """Overrides for what is otherwise inferred from one file."""

    units: str | None = option(
        None, choice(*UNITS), f"What the returns file holds: {', '.join(UNITS)}.", metavar="UNITS"
    )
    layout: str | None = option(
        None, choice(*LAYOUTS), f"Its layout: {', '.join(LAYOUTS)}.", metavar="LAYOUT"
    )
    columns: tuple[str, ...] | None = option(
        None, _names, "The funds to keep, separated by commas.", metavar="NAMES"
    )
    date_column: str | None = option(None, text, "The column of dates, by heading or number.", metavar="NAME")
    fund_column: str | tuple[str, ...] | None = option(
        None,
        _one_or_several,
        "The column of fund names, by heading or number; or several, separated by commas.",
        metavar="NAME",
    )
    value_column: str | None = option(
        None, text, "The column, or repeated heading such as Close, that holds the values.", metavar="NAME"
    )
    sheet: str | None = option(
        None,
        text,
        "The sheet of a workbook or file of an archive, by name or number; or all.",
        metavar="NAME",
    )
    table: int | None = option(None, integer(1), "Which of several stacked tables, from 1.", metavar="N")
    date_order: str | None = option(
        None, choice("dmy", "mdy", "ymd"), "How to read 01/02/03: dmy, mdy or ymd.", metavar="ORDER"
    )
    decimal: str | None = option(
        None, choice("point", "comma"), "The decimal mark: point or comma.", metavar="MARK"
    )
    separator: str | None = option(None, _separator, "The mark between columns.", metavar="MARK")
    encoding: str | None = option(None, _encoding, "The text encoding, such as cp1250.", metavar="NAME")
    time_zone: str | None = option(
        None, _time_zone, "Where time stamps stored in UTC were made, such as Asia/Tokyo.", metavar="ZONE"
    )
    zeros: str | None = option(
        None,
        choice("real", "padding", "missing"),
        "What zeros mean: real, padding (missing at either end of a record) or missing.",
        metavar="RULE",
    )


@dataclass(frozen=True, kw_only=True)
class Sources(Reading):
    """The files of a study. The inherited overrides apply to the returns file alone."""

    returns: tuple[Path, ...] | None = option(
        None, _paths, "Fund returns or prices: files, folders or archives, which are joined.", metavar="FILE"
    )
    factors: tuple[str, ...] = option(
        (),
        _factor_sources,
        "A factor file, or ff3, ff5 or carhart to download. Repeat to join several.",
        metavar="FILE",
        repeat=True,
    )
    funds: Path | None = option(
        None,
        path,
        "One row a fund: category, dealing terms, listing date, or any other column.",
        metavar="FILE",
    )
    benchmark: Path | None = option(None, path, "One series to compare the portfolios with.", metavar="FILE")
    aum: Path | None = option(
        None, path, "Assets under management, unless the returns file has such a column.", metavar="FILE"
    )
    fx: Path | None = option(
        None, path, "Exchange rates, to bring returns, AUM and holdings to one currency.", metavar="FILE"
    )
    factor_columns: tuple[str, ...] | None = option(
        None, _names, "The factors to use, separated by commas. RF is always kept.", metavar="NAMES"
    )
    factor_units: tuple[str, ...] | None = option(
        None,
        several(choice(*UNITS)),
        f"As {mention('units')}: one for all factor files, or one each.",
        metavar="UNITS",
    )
    rf_column: str | None = option(
        None,
        text,
        "The column of a factor file that is the risk-free rate, if not a usual one.",
        metavar="NAME",
    )
    rf_units: str | None = option(
        None, choice(*RF_UNITS), f"What the RF column holds: {', '.join(RF_UNITS)}.", metavar="UNITS"
    )
    aum_units: str | None = option(
        None, choice(*AUM_SCALES), f"What AUM is counted in: {', '.join(AUM_SCALES)}.", metavar="UNITS"
    )
    file_option: tuple[str, ...] | None = option(
        None,
        several(_file_option, split=False),
        "A reading option for another file, by role or name: benchmark:units=prices, mom.xlsx:sheet=2.",
        metavar="FILE:OPTION=VALUE",
        repeat=True,
    )

    def of_factors(self) -> dict[str, Any]:
        """The options that are for the factor files alone."""
        return {
            name: getattr(self, name) for name in ("factor_columns", "factor_units", "rf_column", "rf_units")
        }

    def files(self) -> list[tuple[str, Path]]:
        """Each file or folder that was given, with its role."""
        given = {
            role: getattr(self, role) for role in ("returns", "factors", "benchmark", "aum", "funds", "fx")
        }
        return [
            (role, Path(each))
            for role, paths in given.items()
            for each in (paths if isinstance(paths, tuple) else [paths])
            if each
        ]


@dataclass(frozen=True, kw_only=True)
class Coverage(Options):
    window: int = option(60, integer(1), "Count the funds with this many months in a row.", metavar="MONTHS")


@dataclass(frozen=True, kw_only=True)
class Screens(Options):
    """Rules that make a fund ineligible. All are off unless asked for, and none alters a return."""

    exclude: tuple[str, ...] | None = option(
        None,
        several(text, split=False),
        "A fund to leave out, or a condition on the table of funds such as 'category=Debt'. Repeat it for each.",
        metavar="FUND",
        repeat=True,
    )
    screen_returns: bool = option(
        False, switch, "Bar a fund while its window holds a return outside -100% to 200%."
    )
    min_aum: float | None = option(
        None, amount, "Bar a fund while its AUM is below this, such as 10m.", metavar="AMOUNT", also=str
    )
    unknown_aum: str = option(
        "exclude",
        choice("exclude", "keep"),
        f"What {mention('min_aum')} does where AUM is zero or missing: exclude or keep.",
        metavar="RULE",
    )
    net_of_fee: bool = option(False, switch, "Keep only funds that the table of funds marks net of fees.")
    monthly_reporting: bool = option(
        False, switch, "Keep only funds that the table of funds marks as reporting monthly."
    )
    backfill: str | int | None = option(
        None,
        _backfill,
        "Ignore returns before the listing dates in the table of funds. For a fund with no date: 'listing' ignores "
        "nothing, N its first N months, and 'infer' estimates the date from neighbouring ids.",
        metavar="RULE",
    )
    whole_sample: bool = option(
        False, switch, "Drop a fund for good if it ever fails the return or AUM screen. This looks ahead."
    )
