"""Share classes of one fund: the oldest stands for those that move with it."""

import math

import numpy as np

from backtest.config.settings import MERGE_MONTHS
from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel

# Pairs are first compared on this many months, which rules out nearly all of them.
_PROBE = 16
# Far above the rounding of the probe, which is in single precision.
_SLACK = 1e-3


@kernel
def _correlation(x: Floats, y: Floats, least: int) -> float:
    """Over the months that both reported; NaN if those are too few, or either is constant in them."""
    count, mean_x, mean_y = 0, 0.0, 0.0
    for t in range(len(x)):
        if not np.isnan(x[t] + y[t]):
            count, mean_x, mean_y = count + 1, mean_x + x[t], mean_y + y[t]
    xx = yy = xy = size_x = size_y = 0.0
    for t in range(len(x)):
        if not np.isnan(x[t] + y[t]):
            a, b = x[t] - mean_x / count, y[t] - mean_y / count
            xx, yy, xy = xx + a * a, yy + b * b, xy + a * b
            size_x, size_y = size_x + x[t] * x[t], size_y + y[t] * y[t]
    if count < least or xx <= 1e-24 * size_x or yy <= 1e-24 * size_y:
        return np.nan
    return xy / math.sqrt(xx * yy)


@kernel
def _stand_ins(series: Floats, probes: np.ndarray, needed: Floats, threshold: float, least: int) -> Integers:
    p = len(series)
    stand_in, kept, count = np.empty(p, np.intp), np.empty(p, np.intp), 0
    kept_probes, alike = np.empty((_PROBE, p), np.float32), np.empty(p, np.float32)
    for i in range(p):
        probe, candidates = probes[i], 0
        for j in range(count):
            product = np.float32(0.0)
            for t in range(_PROBE):
                product += probe[t] * kept_probes[t, j]
            alike[j] = product * product
            candidates += not alike[j] < needed[i]
        stand_in[i] = i
        for j in range(count if candidates else 0):
            if not alike[j] < needed[i] and _correlation(series[i], series[kept[j]], least) >= threshold:
                stand_in[i] = kept[j]
                break
        if stand_in[i] == i:
            for t in range(_PROBE):
                kept_probes[t, count] = probe[t]
            kept[count], count = i, count + 1
    return stand_in


def stand_ins(X: Floats, threshold: float) -> Integers:
    """For each column of X in turn, the first column already kept that it moves with; else itself.

    Time grows with the square of the funds, but memory only with their number. The probe loses no pair:
    regressed on a fund with which it correlates at ρ, a fund has at most 1 − ρ² of its sum of squares left,
    and no more than that over the last months alone. A probe with a gap is NaN, and rules out nothing.
    """
    recent = X[-_PROBE:] - X[-_PROBE:].mean(axis=0)
    squares, whole = (recent**2).sum(axis=0), np.nansum((X - np.nanmean(X, axis=0)) ** 2, axis=0)
    squares[squares <= 1e-12 * whole] = np.nan
    with np.errstate(invalid="ignore"):
        needed = 1 - (1 - threshold**2) * whole / squares - _SLACK
    probes = np.ascontiguousarray((recent / np.sqrt(squares)).T, np.float32)
    # Exact copies correlate at 1 less rounding.
    return _stand_ins(np.ascontiguousarray(X.T), probes, needed, threshold - 1e-14, MERGE_MONTHS)
