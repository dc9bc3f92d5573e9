"""The AUM and per-fund tables that screens draw on, checked and lined up with the returns."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.frames import checked_table, on_months
from backtest.data.names import spelled_as
from backtest.errors import InputError, mention, suggestion
from backtest.io.context import listed, quoted

# A minimum this many times smaller than the typical fund was meant in other units.
_OTHER_UNITS = 10_000


def aum_values(aum: Any, returns: pd.DataFrame, least: float) -> np.ndarray:
    """Months x funds, NaN where zero or missing."""
    if aum is None:
        raise InputError(
            f"{mention('min_aum')} needs AUM. Give {mention('aum', 'FILE')}; a long returns file with an AUM "
            "column will do."
        )
    if refusal := getattr(aum, "attrs", {}).get("fundsieve", {}).get("refusal"):
        raise InputError(refusal)
    months, names, values = checked_table(aum, "AUM figures")
    columns = _positions(spelled_as(names, returns.columns), returns.columns, "AUM")
    values = np.where(columns >= 0, on_months(values, months, returns.index)[:, columns], np.nan)
    values[values <= 0] = np.nan
    known = values[~np.isnan(values)]
    if not len(known):
        raise InputError(
            f"No AUM is known from {returns.index[0]} to {returns.index[-1]}. Check its dates, or drop "
            f"{mention('min_aum')}."
        )
    median = float(np.median(known))
    if least * _OTHER_UNITS < median and least < _OTHER_UNITS:
        raise InputError(
            f"{mention('min_aum')} is {least:g}, but the median AUM is {median:,.0f}. If you mean millions, write "
            f"{least:g}m."
        )
    if known.max() < least:
        raise InputError(
            f"No fund ever reaches the {mention('min_aum')} of {least:,.0f}; the largest AUM is {known.max():,.6g}. "
            f"Lower it, or say what AUM is counted in with {mention('aum_units')}."
        )
    return values


def _positions(names: pd.Index, wanted: pd.Index, what: str) -> np.ndarray:
    if names.has_duplicates:
        raise InputError(f"The {what} table has {quoted(names[names.duplicated()][0])} twice. Keep one.")
    positions = names.get_indexer(wanted)
    if (positions < 0).all():
        raise InputError(
            f"No fund of the returns ({listed(list(wanted), 3)}) is in the {what} table ({listed(list(names), 3)}). "
            f"Name the funds alike in both; {mention('fund_column')} chooses between names and ids."
        )
    return positions


def _column(funds: Any, name: str, wanted: pd.Index, needed_by: str) -> pd.Series:
    if funds is not None and not isinstance(funds, pd.DataFrame):
        raise InputError(
            f"funds must be a DataFrame, as fundsieve.read_funds gives; got {type(funds).__name__}."
        )
    if funds is None or name not in funds.columns:
        raise InputError(
            f"{needed_by} needs a table of funds with a column {name}. Give one with {mention('funds', 'FILE')}."
        )
    names = spelled_as(funds.index, wanted)
    _positions(names, wanted, "funds")
    return pd.Series(funds[name].to_numpy(dtype=object), index=names, dtype=object).reindex(wanted)


def named_column(funds: Any, heading: str, wanted: pd.Index, needed_by: str) -> pd.Series:
    """A column that the user named, in any case and with spaces or underscores."""
    if isinstance(funds, pd.DataFrame) and heading not in funds.columns:
        alike = [name for name in funds.columns if _bare(name) == _bare(heading)]
        if len(alike) != 1:
            raise InputError(
                f"{needed_by} names the column {heading!r}, which the table of funds lacks. "
                f"{suggestion(heading, map(str, funds.columns))}"
            )
        [heading] = alike
    return _column(funds, heading, wanted, needed_by)


def _bare(heading: Any) -> str:
    return re.sub(r"[\s_-]", "", str(heading)).casefold()


def fund_flags(funds: Any, name: str, wanted: pd.Index) -> np.ndarray:
    """1, 0, or NaN where the table does not say."""
    given = _column(funds, name, wanted, mention(name, True)).dropna()
    for fund, flag in given.items():
        if isinstance(flag, str) or flag not in (True, False):
            raise InputError(
                f"{name} is {flag!r} for {quoted(fund)}. Give True or False, "
                "or read the table with fundsieve.read_funds."
            )
    return given.astype(float).reindex(wanted).to_numpy()


def listing_rows(funds: Any, returns: pd.DataFrame, *, required: bool) -> np.ndarray:
    """The row of each fund's listing month, which may lie beyond either end; NaN where there is no date."""
    if not required and (funds is None or "listing_date" not in getattr(funds, "columns", ["listing_date"])):
        return np.full(returns.shape[1], np.nan)
    given = _column(funds, "listing_date", returns.columns, mention("backfill", "listing")).dropna()
    if required and given.empty:
        raise InputError(
            f"The table of funds gives no listing date for these funds. Add them, or use {mention('backfill', 'N')}."
        )
    first = returns.index[0]
    rows = [_month_number(day, fund) - (12 * first.year + first.month) for fund, day in given.items()]
    return pd.Series(rows, index=given.index, dtype=float).reindex(returns.columns).to_numpy()


def _month_number(day: Any, fund: str) -> int:
    if isinstance(day, datetime.date | pd.Period):
        return 12 * day.year + day.month
    if isinstance(day, str) and (found := re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])(-\d\d.*)?", day)):
        return 12 * int(found[1]) + int(found[2])
    raise InputError(
        f"listing_date is {day!r} for {quoted(fund)}. Give a date, or read the table with fundsieve.read_funds."
    )
