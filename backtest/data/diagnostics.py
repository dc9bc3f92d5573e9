"""What `fundsieve check` reports: coverage, and the signs of a faulty panel."""

import numpy as np
import pandas as pd

from backtest.config.wording import counted
from backtest.data.listing import first_rows
from backtest.data.near_duplicates import ALIKE, near_duplicates
from backtest.data.screens import HIGHEST_RETURN, LOWEST_RETURN
from backtest.io.context import listed, quoted

_RUN = 3
# Funds report late, so silence in the last months is not death.
_REPORTING_DELAY = 3
_SPIKE_SIZE, _SPIKE_RATIO = 0.25, 20
_EXAMPLES = 3


def coverage(returns: pd.DataFrame, window: int) -> pd.DataFrame:
    """By year: funds with a return, starts, stops, skipped months, and whole windows at the year's end."""
    reported = returns.notna().to_numpy()
    first, last = first_rows(reported), _last_rows(reported)
    stopped = (last >= 0) & (last < len(reported) - _REPORTING_DELAY)
    years = returns.index.year.to_numpy()
    table = []
    for year in np.unique(years):
        rows = np.flatnonzero(years == year)
        alive = (rows[:, None] >= first) & (rows[:, None] <= last)
        whole = (
            reported[rows[-1] + 1 - window : rows[-1] + 1].all(axis=0).sum() if rows[-1] + 1 >= window else 0
        )
        table.append(
            {
                "year": year,
                "months": len(rows),
                "funds": reported[rows].any(axis=0).sum(),
                "started": np.isin(first, rows).sum(),
                "stopped": (np.isin(last, rows) & stopped).sum(),
                "skipped": (alive & ~reported[rows]).sum(),
                "whole_window": whole,
            }
        )
    return pd.DataFrame(table)


def _last_rows(reported: np.ndarray) -> np.ndarray:
    return len(reported) - 1 - first_rows(reported[::-1])


def warnings_about(returns: pd.DataFrame) -> list[str]:
    checks = (_outliers, _spikes, _zero_runs, _stale_runs, _share_classes, _survivors, _empty_funds)
    return [warning for check in checks if (warning := check(returns))]


def _examples(returns: pd.DataFrame, marked: np.ndarray) -> str:
    values = returns.to_numpy()
    rows, columns = np.nonzero(marked)
    largest = np.argsort(-np.abs(values[rows, columns]), kind="stable")[:_EXAMPLES]
    return "; ".join(
        f"{quoted(returns.columns[columns[at]])} {values[rows[at], columns[at]]:+.0%} in {returns.index[rows[at]]}"
        for at in largest
    )


def _outliers(returns: pd.DataFrame) -> str | None:
    values = returns.to_numpy()
    outside = (values < LOWEST_RETURN) | (values > HIGHEST_RETURN)
    if not outside.any():
        return None
    return (
        f"Outliers: {counted(int(outside.sum()), 'return')} outside {LOWEST_RETURN:.0%} to {HIGHEST_RETURN:.0%} "
        f"({_examples(returns, outside)}). Check them; --screen-returns bars a fund while its window holds one."
    )


def _spikes(returns: pd.DataFrame) -> str | None:
    """Within the screen's bounds, yet far beyond the fund's own habit, as a slipped decimal point would be."""
    values = returns.to_numpy()
    large = (np.abs(values) > _SPIKE_SIZE) & (values >= LOWEST_RETURN) & (values <= HIGHEST_RETURN)
    for column in np.flatnonzero(large.any(axis=0)):
        sizes = np.abs(values[:, column])
        large[:, column] &= sizes > _SPIKE_RATIO * np.median(sizes[sizes > 0])
    if not large.any():
        return None
    return (
        f"Outliers: {counted(int(large.sum()), 'return')} beyond ±{_SPIKE_SIZE:.0%} and over {_SPIKE_RATIO} times the "
        f"fund's typical size ({_examples(returns, large)}). Check for a slipped decimal point or a split."
    )


def _runs(returns: pd.DataFrame, marked: np.ndarray, length: int) -> tuple[int, str]:
    """How many funds are marked in ``length`` months running, and where the first few runs begin."""
    if len(marked) < length:
        return 0, ""
    begins = np.logical_and.reduce([marked[lag : len(marked) - length + 1 + lag] for lag in range(length)])
    funds = np.flatnonzero(begins.any(axis=0))
    places = (
        f"{quoted(returns.columns[at])} from {returns.index[begins[:, at].argmax()]}"
        for at in funds[:_EXAMPLES]
    )
    return len(funds), "; ".join(places)


def _zero_runs(returns: pd.DataFrame) -> str | None:
    count, places = _runs(returns, returns.to_numpy() == 0, _RUN)
    if not count:
        return None
    return (
        f"Runs of zeros: {counted(count, 'fund')} with {_RUN} or more zero returns in a row ({places}). They count "
        "as real returns. If they stand for missing data, blank them."
    )


def _stale_runs(returns: pd.DataFrame) -> str | None:
    values = returns.to_numpy()
    count, places = _runs(returns, (values[1:] == values[:-1]) & (values[1:] != 0), 2 * _RUN - 1)
    if not count:
        return None
    return (
        f"Repeated returns: {counted(count, 'fund')} with the same return {2 * _RUN} or more months in a row "
        f"({places}). Check that gaps were not filled forward."
    )


def _share_classes(returns: pd.DataFrame) -> str | None:
    pairs = near_duplicates(returns.to_numpy())
    if not pairs:
        return None
    names = returns.columns
    shown = "; ".join(f"{quoted(names[a])} and {quoted(names[b])}" for a, b in pairs[:_EXAMPLES])
    return (
        f"Near-duplicates: {counted(len(np.unique(pairs)), 'fund')} correlate {ALIKE} or more with another ({shown}). "
        "Share classes of one fund are tested and held as separate funds; keep one of each."
    )


def _survivors(returns: pd.DataFrame) -> str | None:
    reported = returns.notna().to_numpy()
    if returns.shape[1] < 2 or len(returns) < 12:
        return None
    last = _last_rows(reported)
    deaths = np.sort(last[(last >= 0) & (last < len(returns) - _REPORTING_DELAY)])
    bias = "leaves out the failures and flatters every backtest (survivorship bias)"
    if not len(deaths):
        return (
            f"No fund ever dies: every one still reports in the last {_REPORTING_DELAY} months. A list of today's "
            f"funds {bias}. Add the dead ones."
        )
    # Some 5% to 15% of funds close each year. Look for an early span with under 1%, over many fund-years.
    fund_years = np.cumsum(reported.sum(axis=1)) / 12
    died = np.searchsorted(deaths, np.arange(len(returns)), side="right")
    quiet = np.flatnonzero((fund_years >= 200) & (died < 0.01 * fund_years))
    if not len(quiet) or quiet[-1] < 24:
        return None
    return (
        f"Almost no fund dies up to {returns.index[quiet[-1]]}: {died[quiet[-1]]:,} in {fund_years[quiet[-1]]:,.0f} "
        f"fund-years. History filled in by later survivors {bias}. Start after that month."
    )


def _empty_funds(returns: pd.DataFrame) -> str | None:
    empty = list(returns.columns[np.isnan(returns.to_numpy()).all(axis=0)])
    return f"No returns at all for {listed(empty)}. Check the export." if empty else None
