"""A caller's DataFrame, checked, as months, names and numbers."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import InputError, notify, reread, spelled
from backtest.io.cells.time_zones import local_dates
from strategies.arrays import Floats

_LARGEST_RETURN = 1e50


def monthly_index(index: pd.Index, what: str, tell: Callable[[str], None] = notify) -> pd.PeriodIndex:
    """The month of each date or period, refusing repeats."""
    if index.dtype == object and len(index) and all(isinstance(day, datetime.date) for day in index):
        stamps = list(map(pd.Timestamp, index))
        one_zone = len({str(stamp.tz) for stamp in stamps}) == 1
        index = pd.DatetimeIndex(stamps if one_zone else [stamp.tz_localize(None) for stamp in stamps])
    if isinstance(index, pd.DatetimeIndex):
        days, note, assumed = local_dates(
            index, reread("factors" if what == "factors" else "returns", "time_zone", "ZONE")
        )
        written, index = index.tz_localize(None).to_period("M"), days.to_period("M")
        if note and (not index.equals(written) or assumed):
            tell(spelled(f"In the {what}, {note}"))
    if not isinstance(index, pd.PeriodIndex):
        raise InputError(
            f"The {what} need dates or periods as their index; it holds {index.dtype}. Convert it with "
            "pandas.to_datetime, or read the file with fundsieve.read_returns or read_factors."
        )
    if index.hasnans:
        raise InputError(
            f"The {what} have no date in row {int(index.isna().argmax())}. Date or drop that row."
        )
    if index.freqstr != "M":
        if index.freqstr[0] in "QYA":
            raise InputError(f"The {what} have frequency {index.freqstr}. They must be monthly.")
        index = index.asfreq("M")
    if index.has_duplicates:
        raise InputError(
            f"The {what} have the month {index[index.duplicated()][0]} more than once. Keep one row a month; "
            "fundsieve.read_returns compounds daily and weekly data."
        )
    return index


def _numbers(frame: pd.DataFrame, what: str, months: pd.PeriodIndex) -> Floats:
    if any(dtype.kind not in "fiu" for dtype in set(frame.dtypes.to_numpy().tolist())):
        for name, column in frame.items():
            numeric = column.map(lambda cell: isinstance(cell, int | float) and not isinstance(cell, bool))
            odd = (column.notna() & ~numeric.astype(bool)).to_numpy()
            if column.dtype.kind not in "fiu" and odd.any():
                raise InputError(
                    f"The {what} hold {column.iloc[odd.argmax()]!r}, not a number, in column {name!r} at "
                    f"{months[odd.argmax()]}. Give decimals, with NaN where nothing was reported."
                )
    values = np.array(frame.to_numpy(dtype=np.float64, na_value=np.nan), order="C")
    if values.size and max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) > _LARGEST_RETURN:
        row, place = np.argwhere(np.abs(values) > _LARGEST_RETURN)[0]
        raise InputError(
            f"The {what} hold an infinite or absurd value ({values[row, place]}) in column "
            f"{frame.columns[place]!r} at {months[row]}. Correct it, or make it missing."
        )
    return values


def checked_table(
    given: Any, what: str, tell: Callable[[str], None] = notify
) -> tuple[pd.PeriodIndex, pd.Index, Floats]:
    """Months, column names as text, and a copy of the values. ``tell`` hears how time stamps were read."""
    frame = given.to_frame() if isinstance(given, pd.Series) else given
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The {what} must be a pandas DataFrame, one row a month; got {type(given).__name__}. "
            "Read a file with fundsieve.read_returns or read_factors first."
        )
    if not len(frame):
        raise InputError(f"The {what} have no rows. Give one row a month.")
    months = monthly_index(frame.index, what, tell)
    if not isinstance(frame.columns, pd.MultiIndex) and frame.columns.hasnans:
        raise InputError(
            f"Column {int(frame.columns.isna().argmax()) + 1} of the {what} has no name. Name or drop it."
        )
    names = frame.columns if frame.columns.inferred_type == "string" else pd.Index(map(str, frame.columns))
    if names.has_duplicates:
        raise InputError(
            f"The {what} have the column {names[names.duplicated()][0]!r} more than once. Rename or drop one."
        )
    return months, names, _numbers(frame, what, months)


def some_months(months: pd.PeriodIndex) -> str:
    more = f" and {len(months) - 1} more months, up to {months[-1]}" if len(months) > 1 else ""
    return f"{months[0]}{more}"


def on_months(values: Floats, own: pd.PeriodIndex, wanted: pd.PeriodIndex) -> Floats:
    """Rows moved to the wanted months; NaN where there is none."""
    if own.equals(wanted):
        return values
    rows = own.get_indexer(wanted)
    aligned = values[rows]
    aligned[rows < 0] = np.nan
    return aligned
