"""The rule of who can be tested on a window. It reads that window alone."""

import numpy as np
from numpy.typing import NDArray

from backtest.data.screens import Screened
from strategies.kernels.compile import Floats, kernel

# A fund's standing. The first reason that applies is the one given.
ELIGIBLE, TOO_FEW_MONTHS, CONSTANT, SCREENED, MERGED = range(5)


@kernel
def _by_record(reported: Floats, window: int, least: int) -> NDArray[np.uint8]:
    """A fund must report in the last month and in ``least`` months, with returns that are not all equal."""
    n, p = reported.shape
    standing, count = np.empty((n, p), np.uint8), np.zeros(p, np.intp)
    # Counted from 1: the row of the latest return, and of the latest that differs from the one after it.
    latest, latest_row, unlike_row = np.zeros(p), np.zeros(p, np.intp), np.zeros(p, np.intp)
    for t in range(n):
        now, leaving, row, start = reported[t], reported[max(t - window, 0)], standing[t], t + 1 - window
        for i in range(p):
            present = not np.isnan(now[i])
            count[i] += np.intp(present) - np.intp((start > 0) & (not np.isnan(leaving[i])))
            unlike_row[i] = latest_row[i] if present & (now[i] != latest[i]) else unlike_row[i]
            latest[i] = now[i] if present else latest[i]
            latest_row[i] = t + 1 if present else latest_row[i]
            enough = present & (count[i] >= least) & (start >= 0)
            row[i] = CONSTANT * (unlike_row[i] <= start) if enough else TOO_FEW_MONTHS
    return standing


def standings(reported: Floats, screened: Screened, window: int, min_months: int | None) -> NDArray[np.uint8]:
    """Months by funds: each fund's standing on the window that ends in that month."""
    standing, barred = _by_record(reported, window, min_months or window), []
    if screened.counted is not None:
        barred.append(_by_record(screened.counting(reported), window, min_months or window) != ELIGIBLE)
    if screened.usable is not None:
        unusable = ~screened.usable if screened.counted is None else ~screened.usable & screened.counted
        spoiled = np.cumsum(unusable, axis=0, dtype=np.int32)
        spoiled[window:] -= spoiled[:-window].copy()
        barred.append(spoiled > 0)
    if screened.admitted is not None:
        barred.append(~screened.admitted)
    for mask in barred:
        standing[(standing == ELIGIBLE) & mask] = SCREENED
    return standing
