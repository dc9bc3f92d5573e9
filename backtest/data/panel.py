"""DataFrames, checked, as the aligned arrays that the engine reads."""

import datetime
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from backtest.errors import InputError
from strategies.kernels.compile import Floats

_LARGEST_RETURN = 1e50


class RateOptions(Protocol):
    @property
    def rf(self) -> float | None: ...

    @property
    def excess(self) -> bool: ...


@dataclass(frozen=True)
class Panel:
    """Months (consecutive) by funds. ``reported`` is as given; NaN means not reported, or no factor."""

    months: pd.PeriodIndex
    funds: pd.Index
    reported: Floats
    excess: Floats
    factors: Floats
    factor_names: list[str]
    rf: Floats
    rf_source: str
    absent_months: pd.PeriodIndex
    warnings: list[str]

    def row(self, month: str) -> int:
        return int(pd.Period(month, "M").ordinal - self.months[0].ordinal)

    def month(self, row: int) -> pd.Period:
        """Also for rows beyond either end."""
        return self.months[0] + row

    def require_factors(self, first_row: int, last_row: int, flags: str = "--start, --end") -> None:
        """Refuse a span with a month that the returns skip, or that lacks a factor or the risk-free rate."""
        first, last = self.months[first_row], self.months[last_row]
        skipped = self.absent_months[(self.absent_months >= first) & (self.absent_months <= last)]
        if len(skipped):
            raise InputError(
                f"The returns have no row for {skipped[0]} ({len(skipped)} such months from {first} to {last}). "
                "They must be monthly: add the row, empty if no fund reported, or choose a span without it."
            )
        missing = np.isnan(np.column_stack([self.factors, self.rf])[first_row : last_row + 1])
        if missing.any():
            rows = np.flatnonzero(missing.any(axis=1))
            names = [
                name for name, gap in zip([*self.factor_names, "RF"], missing[rows[0]], strict=True) if gap
            ]
            more = f" and {len(rows) - 1} more months, up to {first + int(rows[-1])}" if len(rows) > 1 else ""
            raise InputError(
                f"The factors have no value of {', '.join(names)} for {first + int(rows[0])}{more}; {first} to "
                f"{last} are needed. Add those months, or choose a span ({flags}) that the factors cover."
            )


def monthly_index(index: pd.Index, what: str) -> pd.PeriodIndex:
    """The month of each date or period, refusing repeats."""
    if index.dtype == object and len(index) and all(isinstance(day, datetime.date) for day in index):
        index = pd.DatetimeIndex([datetime.date(day.year, day.month, day.day) for day in index])
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None).to_period("M")
    if not isinstance(index, pd.PeriodIndex):
        raise InputError(
            f"The {what} need dates or periods as their index; it holds {index.dtype}. Convert it with "
            "pandas.to_datetime, or read the file with backtest.read_returns or read_factors."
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
            "backtest.read_returns compounds daily and weekly data."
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


def checked_table(given: Any, what: str) -> tuple[pd.PeriodIndex, pd.Index, Floats]:
    """Months, column names as text, and a copy of the values."""
    frame = given.to_frame() if isinstance(given, pd.Series) else given
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The {what} must be a pandas DataFrame, one row a month; got {type(given).__name__}. "
            "Read a file with backtest.read_returns or read_factors first."
        )
    if not len(frame):
        raise InputError(f"The {what} have no rows. Give one row a month.")
    months = monthly_index(frame.index, what)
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


def on_months(values: Floats, own: pd.PeriodIndex, wanted: pd.PeriodIndex) -> Floats:
    """Rows moved to the wanted months; NaN where there is none."""
    if own.equals(wanted):
        return values
    rows = own.get_indexer(wanted)
    aligned = values[rows]
    aligned[rows < 0] = np.nan
    return aligned


def _refuse_implausible_rate(rf: Floats, months: pd.PeriodIndex) -> None:
    size = np.abs(np.nan_to_num(rf))
    if size.max() > 0.1 or size.sum() > 0.018 * np.isfinite(rf).sum():
        raise InputError(
            f"The RF column reaches {rf[size.argmax()]:.4g} at {months[size.argmax()]}, too large for a monthly "
            "risk-free rate in decimals. Divide percent by 100, and convert an annual rate to a monthly one."
        )


def _absent_months(
    returns: Any, own: pd.PeriodIndex, months: pd.PeriodIndex, reported: Floats
) -> pd.PeriodIndex:
    """Months with no row in the table, or in the file that it was read from and not filled in since."""
    absent = ~months.isin(own)
    if noted := returns.attrs.get("fundsieve", {}).get("absent_months"):
        absent |= months.astype(str).isin(noted) & np.isnan(reported).all(axis=1)
    return months[absent]


def build_panel(returns: Any, factors: Any, rates: RateOptions) -> Panel:
    own_months, funds, reported = checked_table(returns, "returns")
    if not len(funds):
        raise InputError("The returns have no funds. Give one column a fund.")
    months = pd.period_range(own_months.min(), own_months.max(), freq="M")
    reported = on_months(reported, own_months, months)
    names: list[str] = []
    values = np.empty((len(months), 0))
    if factors is not None:
        factor_months, columns, values = checked_table(factors, "factors")
        names, values = list(columns), on_months(values, factor_months, months)
    is_rate = np.array([name.strip().upper() == "RF" for name in names], dtype=bool)
    if is_rate.sum() > 1:
        raise InputError("The factors have more than one RF column. Keep one.")

    warnings = []
    if rates.rf is not None:
        rf, source = np.full(len(months), (1 + rates.rf) ** (1 / 12) - 1), f"{rates.rf:.4%} a year"
        if is_rate.any():
            warnings.append(f"The constant risk-free rate of {rates.rf:.2%} replaces the factors' RF column.")
    elif is_rate.any():
        rf, source = values[:, is_rate.argmax()].copy(), "the RF column of the factors"
        _refuse_implausible_rate(rf, months)
    else:
        rf, source = np.zeros(len(months)), "none (zero)"
        warnings.append(
            "There is no risk-free rate, so it is taken as zero"
            + ("." if rates.excess else " and any interest that funds earn counts as alpha.")
            + " Give an RF column among the factors, or rf (--rf)."
        )
    sample = np.abs(reported[:, :: 1 + len(funds) // 200])
    if 2 * (sample > 0.25).sum() > np.isfinite(sample).sum():
        warnings.append(
            "Most monthly returns exceed 25% in size. They are taken as decimals, not as percent."
        )
    return Panel(
        months=months,
        funds=funds,
        reported=reported,
        excess=reported if rates.excess else reported - rf[:, None],
        factors=np.ascontiguousarray(values[:, ~is_rate]),
        factor_names=[name for name, rate in zip(names, is_rate, strict=True) if not rate],
        rf=rf,
        rf_source=source,
        absent_months=_absent_months(returns, own_months, months, reported),
        warnings=warnings,
    )
