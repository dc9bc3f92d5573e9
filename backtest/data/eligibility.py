"""The rule of who can be tested on a window. It reads that window alone."""

import numpy as np
from numpy.typing import NDArray

from backtest.data.screens import Screened
from strategies.arrays import Floats
from strategies.kernels.compile import kernel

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
        # A loop for each array that is written, or LLVM gives up on vectorising them.
        for i in range(p):
            count[i] += np.intp(now[i] == now[i]) - np.intp((start > 0) & (leaving[i] == leaving[i]))
        for i in range(p):
            is_new = (now[i] == now[i]) & (now[i] != latest[i])
            unlike_row[i] = max(unlike_row[i], latest_row[i] * is_new)
        for i in range(p):
            value, before = now[i], latest[i]
            latest[i] = value if value == value else before
        for i in range(p):
            latest_row[i] = max(latest_row[i], (t + 1) * (now[i] == now[i]))
        for i in range(p):
            enough = (now[i] == now[i]) & (count[i] >= least) & (start >= 0)
            row[i] = CONSTANT * (enough & (unlike_row[i] <= start)) + TOO_FEW_MONTHS * (not enough)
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
