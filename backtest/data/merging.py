"""Share classes of one fund: the oldest stands for those that move with it.

Nearly all pairs are ruled out once for many neighbouring windows, by a bound that loses none. Regressed on a
fund with which it correlates at ρ over a window, a fund has at most 1 − ρ² of its sum of squares left. It has
no more than that left over any of those months, such as the ones that the neighbouring windows share.
"""

import math
from collections.abc import Sequence

import numpy as np

from backtest.config.settings import MERGE_MONTHS
from strategies.arrays import Floats, Integers, Mask
from strategies.jobs import stop_if_abandoned
from strategies.kernels.compile import kernel

# All pairs are first compared on this many months, in single precision, by a matrix product.
_PROBE = 16
_MOST_NEIGHBOURS = 30
# The products of so many funds with so many stay in the processor's cache.
_TILE = 128
# Far above the rounding of the probe, and of sums of squares.
_PROBE_SLACK, _SLACK = 1e-3, 1e-6


@kernel
def _moments(x: Floats, y: Floats) -> tuple[float, float, float, float]:
    """Over the months that both reported: their number, and the centred sums xx, yy and xy.

    A fund that is constant in them has a sum of squares of exactly zero.
    """
    count = mean_x = mean_y = xx = yy = xy = 0.0
    for t in range(len(x)):
        both = x[t] + y[t] == x[t] + y[t]
        count, mean_x, mean_y = (
            count + both,
            mean_x + (x[t] if both else 0.0),
            mean_y + (y[t] if both else 0.0),
        )
    mean_x, mean_y = mean_x / count, mean_y / count
    for t in range(len(x)):
        both = x[t] + y[t] == x[t] + y[t]
        a, b = x[t] - mean_x if both else 0.0, y[t] - mean_y if both else 0.0
        xx, yy, xy = xx + a * a, yy + b * b, xy + a * b
    return count, xx * (xx > 1e-24 * count * mean_x**2), yy * (yy > 1e-24 * count * mean_y**2), xy


@kernel
def _windows_alike(
    series: Floats, i: int, j: int, most_left: Floats, starts: Integers, asked: int, threshold: float
) -> int:
    """Of the windows that have a bit in ``asked``, those on which funds i and j move together."""
    x, y, length, alike = series[i], series[j], series.shape[1] - starts[-1], 0
    _, xx, yy, xy = _moments(x[starts[-1] : length], y[starts[-1] : length])
    if max((xx - most_left[i]) * yy, (yy - most_left[j]) * xx) > max(xy, 0.0) ** 2:
        return 0
    for w, start in enumerate(starts):
        if asked >> w & 1:
            count, xx, yy, xy = _moments(x[start : start + length], y[start : start + length])
            if count >= MERGE_MONTHS and xx * yy > 0.0 and xy / math.sqrt(xx * yy) >= threshold:
                alike |= 1 << w
    return alike


@kernel
def _settle_tile(
    tile: int,
    probes: np.ndarray,
    needed: np.ndarray,
    series: Floats,
    most_left: Floats,
    starts: Integers,
    threshold: float,
    kept: Integers,
    into: Integers,
) -> None:
    """Compare each of a tile's funds with all before it, in order. ``probes`` are tiles by months by funds.

    ``kept`` has a bit for each window in which a fund is eligible and not merged. ``into`` is windows by funds.
    """
    first, own_probes = tile * _TILE, probes[tile].T.copy()
    products = np.empty((_TILE, _TILE), np.float32)
    for earlier in range(tile + 1):
        np.dot(own_probes, probes[earlier], products)
        for i in range(first, min(first + _TILE, len(kept))):
            row, own, passed = i - first, needed[tile, i - first], np.int32(0)
            for place in range(_TILE):
                passed = np.int32(passed + (not products[row, place] < own))  # narrow, so that it vectorises
            for place in range(min(_TILE, i - earlier * _TILE) if passed and kept[i] else 0):
                j, found = earlier * _TILE + place, products[row, place]
                if found < own or found < needed[earlier, place] or not kept[i] & kept[j]:
                    continue
                alike = _windows_alike(series, i, j, most_left, starts, kept[i] & kept[j], threshold)
                kept[i] ^= alike
                for w in range(len(starts) if alike else 0):
                    if alike >> w & 1:
                        into[w, i] = j


def neighbourhoods(last_rows: Sequence[int], least_months: int) -> list[list[int]]:
    """The windows in runs so short that a fund which starts late has still reported in all of the probe."""
    reach = min(least_months - _PROBE + 1, _MOST_NEIGHBOURS)
    runs: list[list[int]] = []
    for row in sorted(set(last_rows)):
        if not runs or row - runs[-1][0] >= reach:
            runs.append([])
        runs[-1].append(row)
    return runs


def stand_ins_by_window(X: Floats, starts: Integers, eligible: Mask, threshold: float) -> Integers:
    """Windows by funds: for each eligible column in turn, the first one kept that it moves with; else itself.

    The windows are a run from ``neighbourhoods``. They begin in the rows ``starts``: the first begins X, and
    the last ends it. Memory grows only with the number of funds.
    """
    length, p = len(X) - starts[-1], X.shape[1]
    most_left = (1 - threshold**2 + _SLACK) * np.nansum((X - np.nanmean(X, axis=0)) ** 2, axis=0)
    recent = X[starts[-1] : length][-_PROBE:]
    recent = recent - recent.mean(axis=0)
    squares = (recent**2).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        # A probe that is NaN, as it is with a gap, rules out nothing; nor does a NaN in ``needed``.
        probes = _tiled(np.where(squares > 1e-12 * most_left, recent / np.sqrt(squares), np.nan))
        needed = _tiled(np.sqrt(1 - most_left / squares) - _PROBE_SLACK)
    series, into = np.ascontiguousarray(X.T), np.tile(np.arange(p), (len(starts), 1))
    kept = (1 << np.arange(len(starts))) @ eligible
    for tile in range(len(probes)):
        stop_if_abandoned()
        # Exact copies correlate at 1 less rounding.
        _settle_tile(tile, probes, needed, series, most_left, starts, threshold - 1e-14, kept, into)
    return into


def _tiled(values: Floats) -> np.ndarray:
    """In single precision, with the last axis (funds) cut into tiles, which become the first axis."""
    *rows, p = values.shape
    count = -(-p // _TILE)
    padded = np.zeros((*rows, count * _TILE), np.float32)
    padded[..., :p] = values
    return np.moveaxis(padded.reshape(*rows, count, _TILE), -2, 0).copy()


def stand_ins(X: Floats, threshold: float) -> Integers:
    """``stand_ins_by_window``, for one window with all its funds."""
    return stand_ins_by_window(X, np.zeros(1, np.intp), np.ones((1, X.shape[1]), bool), threshold)[0]
