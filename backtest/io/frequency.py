"""Dated values to one row a month: repeats, gaps, compounding and partial months."""

import numpy as np
import pandas as pd

from backtest.config.wording import counted
from backtest.io import limits
from backtest.io.cells.numerals import spread
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.table import Table, first_marked, near_month_end, select_rows

# Days between two values that a usual holiday explains, and the most that a market closes for.
_USUAL_HOLIDAY, _LONGEST_CLOSURE = 11, 15


def in_date_order(table: Table) -> Table:
    days = table.dates.days
    return table if (days[1:] >= days[:-1]).all() else select_rows(table, np.argsort(days, kind="stable"))


def month_numbers(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[M]").astype(np.int64)


def month_text(number: int) -> str:
    return str(np.datetime64(int(number), "M"))


def check_span(table: Table, context: Context) -> None:
    months = month_numbers(table.dates.days)
    span = int(months[-1] - months[0]) + 1
    what = f"months ({month_text(months[0])} to {month_text(months[-1])})"
    limits.check_count(context.name, span, limits.MAX_MONTHS, what)
    limits.check_count(context.name, span * len(table.names), limits.MAX_CELLS, "months times funds")


def values_per_month(table: Table, context: Context) -> float:
    """1 for monthly data, about 4 for weekly and 21 for daily. Refuses anything slower than monthly."""
    days = table.dates.days
    reported = ~np.isnan(table.values[:, spread(np.arange(len(table.names)), 200)])
    series, rows = np.nonzero(reported.T)
    same = (series[1:] == series[:-1]) & (days[rows][1:] != days[rows][:-1])
    if not same.any():
        return 1.0
    steps = np.diff(days[rows]).astype(int)[same]
    step = float(np.median(steps))
    if step > 55 and np.mean(steps < 45) < 0.1 and context.role != "aum":
        kind = "quarterly" if 80 < step < 100 else "yearly" if 350 < step < 380 else f"{step:.0f} days apart"
        at = np.flatnonzero(same)[0]
        raise context.no_table(
            f"the values are {kind}: {days[rows[at]]} ({table.place(rows[at], 0)}) is followed by "
            f"{days[rows[at + 1]]}. Monthly, weekly or daily data is needed."
        )
    return 1.0 if step > 20 else 21.0 if step < 4 else 30.4 / step


def merge_rows(
    table: Table, values: np.ndarray, keys: np.ndarray, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """One row for each key (a day or a month). Rows may fill each other's blanks, but not disagree."""
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    if len(starts) == len(keys):
        return keys, values
    highest, lowest = np.fmax.reduceat(values, starts), np.fmin.reduceat(values, starts)
    if (clash := highest > lowest).any():
        group, column = first_marked(clash)
        rows = np.flatnonzero(keys == keys[starts[group]])
        first, second = rows[np.nanargmin(values[rows, column])], rows[np.nanargmax(values[rows, column])]
        places = sorted(
            (table.place(row, column) for row in (first, second)), key=lambda text: (len(text), text)
        )
        context.blemish(
            f"{keys[first]} appears twice ({' and '.join(places)}), "
            f"with different values for {quoted(table.names[column])}",
            "Remove one, or correct its date.",
            int(clash.sum()),
            among=int(np.count_nonzero(~np.isnan(values))),
        )
        return keys[starts], np.where(clash, np.nan, highest)
    if repeats := int(np.count_nonzero(~np.isnan(values)) - np.count_nonzero(~np.isnan(highest))):
        context.note(f"ignored {counted(repeats, 'exact repeat')} of a value.")
    return keys[starts], highest


def on_every_month(months: np.ndarray, values: np.ndarray, names: list[str]) -> pd.DataFrame:
    index = pd.period_range(month_text(months[0]), periods=months[-1] - months[0] + 1, freq="M", name="month")
    if len(index) != len(months):
        filled = np.full((len(index), values.shape[1]), np.nan)
        filled[months - months[0]] = values
        values = filled
    return pd.DataFrame(values, index=index, columns=names, copy=False)


def by_month(table: Table, values: np.ndarray, context: Context, *, levels: bool) -> pd.DataFrame:
    """Each month's closing level, or its compounded return."""
    convert = _from_monthly if values_per_month(table, context) == 1 else _from_daily
    return convert(table, values, levels, context)


def monthly_changes(table: Table, values: np.ndarray, context: Context, *, prices: bool) -> pd.DataFrame:
    """A missing price leaves two months unknown; it is never filled in."""
    frame = by_month(table, values, context, levels=prices)
    if not prices:
        return frame
    closes = frame.to_numpy()
    return pd.DataFrame(closes[1:] / closes[:-1] - 1, index=frame.index[1:], columns=frame.columns)


def _from_monthly(table: Table, values: np.ndarray, prices: bool, context: Context) -> pd.DataFrame:
    days = table.dates.days
    months = month_numbers(days)
    if table.dates.has_day and len(days) > 3:
        values, keep = _without_partial_ends(days, months, values, prices, context)
        days, months, values = days[:keep], months[:keep], values[:keep]
    merged, values = merge_rows(table, values, days.astype("datetime64[M]"), context)
    months = merged.astype(np.int64)
    if len(absent := np.setdiff1d(np.arange(months[0], months[-1]), months)):
        context.absent_months = [month_text(month) for month in absent]
        context.note(f"no row for {listed(context.absent_months, 3)}; left as not reported.")
    return on_every_month(months, values, table.names)


def _without_partial_ends(
    days: np.ndarray, months: np.ndarray, values: np.ndarray, prices: bool, context: Context
) -> tuple[np.ndarray, int]:
    """Blank prices struck mid-month, and count the rows before a last month that is only month-to-date."""
    at_end, reported = near_month_end(days), (~np.isnan(values)).sum(axis=1)
    usually_at_end = reported[at_end].sum() >= 0.7 * reported.sum()
    keep = len(days)
    # Yahoo dates each month's close on the 1st, and adds the latest price as an extra row.
    extra_row = prices and months[-1] == months[-2] and days[-1] != days[-2] and not at_end[-1]
    if extra_row or (usually_at_end and not at_end[-1]):
        keep = int(np.searchsorted(months, months[-1])) if prices or months[-1] != months[-2] else keep
        if keep < len(days):
            context.note(f"dropped {month_text(months[-1])}, a partial month that ends on {days[-1]}.")
    if prices and usually_at_end and (early := ~at_end & (np.arange(len(days)) < keep)).any():
        early = early[:, None] & (values > 0) & ~_before_a_closure(days, months, values)
        if early.any():
            context.note(
                f"ignored {counted(int(early.sum()), 'price')} dated within a month; partial months are dropped."
            )
        values = np.where(early, np.nan, values)
    elif prices and not usually_at_end:
        context.note(
            f"prices are not dated at month ends. Each is taken as the close of the month it is dated in "
            f"({days[1]} closes {month_text(months[1])}); if they are opening prices, date them a day earlier."
        )
    return values, keep


def _before_a_closure(days: np.ndarray, months: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A fund's only price of a month, late in that month, with other prices before it and after."""
    known = ~np.isnan(values)
    so_far = np.cumsum(known, axis=0)
    alone = pd.DataFrame(known).groupby(months).transform("sum").to_numpy() == 1
    return alone & (so_far > 1) & (so_far < so_far[-1]) & near_month_end(days, _LONGEST_CLOSURE + 1)[:, None]


def _from_daily(table: Table, values: np.ndarray, prices: bool, context: Context) -> pd.DataFrame:
    """Daily or weekly values compounded to months. A fund keeps only the months it covers from end to end."""
    days, values = merge_rows(table, values, table.dates.days, context)
    fund, row = np.nonzero(~np.isnan(values).T)
    value, day, month = values[row, fund], days[row], month_numbers(days)[row]
    same_fund = fund[1:] == fund[:-1]
    gaps = np.where(same_fund, np.diff(day).astype(float), np.nan)
    before = np.append(np.nan, gaps)
    step = pd.Series(before).groupby(fund).transform("median").to_numpy()
    opens = np.flatnonzero(np.append(True, ~same_fund | (month[1:] != month[:-1])))
    closes = np.append(opens[1:], len(fund)) - 1
    starts_whole, ends_whole = _covers_ends(day[opens], day[closes], step[opens], _holidays(days))
    # A stale price loses nothing. Missing returns do, so they pass only where other funds were closed too.
    closed = np.full(len(day), True) if prices else _closed_together(row, before, len(days))
    allowed = np.maximum(np.where(closed, _LONGEST_CLOSURE + np.clip(step, 4, 7), _USUAL_HOLIDAY), 1.5 * step)
    resumes = np.append(before[1:] <= allowed[1:], False)
    # Where the fund trades again soon after, the days missing from the month's end were holidays.
    ends_whole |= resumes[closes]
    if prices:
        whole, monthly = ends_whole | (value[closes] == 0), value[closes]
        partial = ~whole
    else:
        starts_whole |= before[opens] <= allowed[opens]
        silent = before > allowed
        silent[opens] = False
        whole = starts_whole & ends_whole & ~np.logical_or.reduceat(silent, opens)
        monthly, partial = np.multiply.reduceat(1 + value, opens) - 1, ~whole
    first, last = month.min(), month.max()
    result = np.full((last - first + 1, len(table.names)), np.nan)
    result[month[opens][whole] - first, fund[opens][whole]] = monthly[whole]
    frame = on_every_month(np.arange(first, last + 1), result, table.names)
    if prices:
        # A fund's first month has no opening price, unless its only price is the month's close.
        partial = partial | (np.isnan(before[opens]) & (opens < closes))
    if partial.any():
        dropped = [month_text(number) for number in np.unique(month[opens][partial])]
        context.note(
            f"dropped partial months: {listed(dropped, 4)} "
            f"({counted(len(np.unique(fund[opens][partial])), 'fund')} affected)."
        )
    reported = np.flatnonzero(frame.notna().any(axis=1))
    if not len(reported):
        raise context.refusal(
            f"the dates, {days[0]} to {days[-1]}, cover no whole month. Export a longer period or, if they are "
            f"misread, give {context.flag('date_order', 'dmy', 'mdy')}."
        )
    return frame.iloc[reported[0] : reported[-1] + 1]


def _closed_together(row: np.ndarray, gaps: np.ndarray, n_rows: int) -> np.ndarray:
    """For each value, whether the silence before it was the whole file's, or that of three funds or more."""
    silences = np.append(0, row[:-1]) * n_rows + row
    long = gaps > _USUAL_HOLIDAY
    _, which, counts = np.unique(silences[long], return_inverse=True, return_counts=True)
    together = np.append(False, np.diff(row) == 1)
    together[long] |= counts[which] >= 3
    return together


def _covers_ends(
    first: np.ndarray, last: np.ndarray, step: np.ndarray, holidays: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether no further observation was due in the month before the first, and after the last."""
    month = first.astype("datetime64[M]")
    start, end = month.astype("datetime64[D]"), (month + np.timedelta64(1, "M")).astype("datetime64[D]")
    daily = ~(step > 4)
    one_day = np.timedelta64(1, "D")
    return (
        np.where(
            daily,
            np.busday_count(start, first, holidays=holidays) == 0,
            (first - start).astype(int) < step + 2 * (step > 20),
        ),
        np.where(
            daily,
            np.busday_count(last + one_day, end, holidays=holidays) == 0,
            (end - last).astype(int) <= np.minimum(step, 15),
        ),
    )


def _holidays(days: np.ndarray) -> np.ndarray:
    """New Year, Good Friday, Memorial and Labor Day, and any date that the file skips year after year."""
    inside = pd.date_range(days[0], days[-1], unit="s")
    inside = inside[inside.day_of_week < 5]
    traded = pd.Series(inside.isin(days)).groupby(inside.month * 100 + inside.day).agg(["any", "size"])
    around = pd.date_range(days[0] - np.timedelta64(31, "D"), days[-1] + np.timedelta64(31, "D"), unit="s")
    skipped = traded.index[~traded["any"] & (traded["size"] >= 2)]
    found = list(around[(around.month * 100 + around.day).isin(skipped)].to_numpy().astype("datetime64[D]"))
    for year in range(pd.Timestamp(days[0]).year, pd.Timestamp(days[-1]).year + 1):
        new_year = pd.Timestamp(year, 1, 1)
        found += [
            np.datetime64(f"{year}-01-{2 if new_year.weekday() == 6 else 1:02d}"),
            np.datetime64((new_year + pd.offsets.Easter()).date()) - np.timedelta64(2, "D"),
            np.busday_offset(f"{year}-05-31", 0, roll="backward", weekmask="Mon"),
            np.busday_offset(f"{year}-09-01", 0, roll="forward", weekmask="Mon"),
        ]
    return np.array(found, dtype="datetime64[D]")
