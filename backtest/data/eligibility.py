"""The rule of who can be tested on a window. It reads that window alone."""

import numpy as np
from numpy.typing import NDArray

from backtest.data.screens import Screened
from strategies.kernels.compile import Floats, kernel

# A fund's standing. The first reason that applies is the one given.
ELIGIBLE, TOO_FEW_MONTHS, CONSTANT, SCREENED = range(4)


@kernel
def _by_record(reported: Floats, window: int) -> NDArray[np.uint8]:
    n, p = reported.shape
    standing = np.empty((n, p), np.uint8)
    unbroken, unchanged = np.zeros(p, np.int32), np.zeros(p, np.int32)
    for t in range(n):
        now, before, row = reported[t], reported[max(t - 1, 0)], standing[t]
        for i in range(p):
            unbroken[i] = 0 if np.isnan(now[i]) else unbroken[i] + 1
            unchanged[i] = unchanged[i] + 1 if now[i] == before[i] else 1
            row[i] = TOO_FEW_MONTHS if unbroken[i] < window else CONSTANT * (unchanged[i] >= window)
    return standing


def standings(reported: Floats, screened: Screened, window: int) -> NDArray[np.uint8]:
    """Months by funds: each fund's standing on the window that ends in that month."""
    standing = _by_record(reported, window)
    if screened.usable is not None:
        spoiled = np.cumsum(~screened.usable, axis=0, dtype=np.int32)
        spoiled[window:] -= spoiled[:-window].copy()
        standing[(standing == ELIGIBLE) & (spoiled > 0)] = SCREENED
    if screened.admitted is not None:
        standing[(standing == ELIGIBLE) & ~screened.admitted] = SCREENED
    return standing
