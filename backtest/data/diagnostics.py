"""When funds start and stop reporting."""

import numpy as np
import pandas as pd

from backtest.data.listing import first_rows

# Funds report late, so silence in the last months is not death.
_REPORTING_DELAY = 3


def coverage(returns: pd.DataFrame, window: int) -> pd.DataFrame:
    """By year: funds with a return, starts, stops, skipped months, and whole windows at the year's end."""
    reported = returns.notna().to_numpy()
    first, last = first_rows(reported), _last_rows(reported)
    stops = stopping_rows(reported)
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
                "stopped": np.isin(stops, rows).sum(),
                "skipped": (alive & ~reported[rows]).sum(),
                "whole_window": whole,
            }
        )
    return pd.DataFrame(table)


def _last_rows(reported: np.ndarray) -> np.ndarray:
    return len(reported) - 1 - first_rows(reported[::-1])


def stopping_rows(reported: np.ndarray) -> np.ndarray:
    """The last row of each fund that stopped for good, and -1 for the others."""
    last = _last_rows(reported)
    return np.where(last < len(reported) - _REPORTING_DELAY, last, -1)
