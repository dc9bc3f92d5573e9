"""Huber means and covariances whose clipping level comes from the data (Fan, Ke, Sun and Zhou, 2019).

The mean μ and the level τ of values z solve, with r = z − μ and a given share ρ,

    Σ clip(r, −τ, τ) = 0    and    mean min(r²/τ², 1) = ρ.

Once it is known which values are clipped, both equations have a closed form. So the solver guesses that
set, solves, and repeats until the set stays the same: a few vectorised passes, no sorting, an exact answer.
"""

import math

import numpy as np

from strategies.arrays import Floats
from strategies.jobs import share_out, stop_if_abandoned
from strategies.kernels.compile import kernel

# No level satisfies a share of 1 or more, which the formula gives for short windows of many funds.
_LARGEST_SHARE = 0.9
_TOLERANCE = 1e-12
_GUESSES, _DESCENTS, _ROUNDS = 12, 8, 500
_FUNDS_A_TASK = 16
# A compiled call cannot be interrupted, so each is given about this many products: a tenth of a second.
_TERMS_A_CALL = 30_000_000


@kernel
def _split(z: Floats, mean: float, level: float) -> tuple[int, int, float, float]:
    """How many values are clipped above and below, and the sum and sum of squares of the other residuals."""
    above = below = 0
    total = squares = 0.0
    for i in range(len(z)):
        residual = z[i] - mean
        above += residual > level
        below += residual < -level
        inside = residual if abs(residual) <= level else 0.0
        total += inside
        squares += inside * inside
    return above, below, total, squares


@kernel
def _closed_form(z: Floats, target: float, mean: float, level: float, tiny: float) -> tuple[float, bool]:
    """Follow the closed form from a guess. Returns the mean, and whether it solves the equations."""
    for _ in range(_GUESSES):
        above, below, total, squares = _split(z, mean, level)
        inside, tilt = len(z) - above - below, above - below
        if inside == 0:
            break
        room = target - above - below - tilt * tilt / inside
        if room <= 0.0:
            level *= 1.5
            continue
        new_level = math.sqrt(max(squares - total * total / inside, 0.0) / room)
        step = (total + tilt * new_level) / inside
        mean += step
        # A level of zero is the solution when the values inside are all tied.
        if new_level <= tiny or abs(step) + abs(new_level - level) <= _TOLERANCE * level:
            return mean, True
        level = new_level
    return mean, False


@kernel
def _location(z: Floats, share: float, mean: float, size: float) -> float:
    """The Huber mean of z, starting from a guess at it and the values' typical distance from that."""
    if size == 0.0:
        return mean
    target, tiny = share * len(z), _TOLERANCE * size
    level = 0.45 * size / share
    for _ in range(_ROUNDS):
        solution, solved = _closed_form(z, target, mean, level, tiny)
        if solved:
            return solution
        # The guesses can cycle. Huber's alternating steps are slow, but always approach the solution.
        for _ in range(_DESCENTS):
            above, below, total, squares = _split(z, mean, level)
            level = math.sqrt((squares + (above + below) * level * level) / target)
            above, below, total, squares = _split(z, mean, level)
            mean += (total + (above - below) * level) / len(z)
        if level <= tiny:
            break
    return mean


@kernel
def _row_means(rows: Floats, share: float) -> Floats:
    means = np.empty(len(rows))
    for j in range(len(rows)):
        row, mean, size = rows[j], 0.0, 0.0
        for value in row:
            mean += value / len(row)
        for value in row:
            size += abs(value - mean) / len(row)
        means[j] = _location(row, share, mean, size)
    return means


def huber_means(X: Floats) -> Floats:
    """Each column's Huber mean, with ρ = log(n)/n."""
    return _row_means(np.array(X.T, order="C"), math.log(len(X)) / len(X))


@kernel
def _differences(series: Floats, out: Floats) -> None:
    """(x_s − x_t)/√2 for every pair of months."""
    done = 0
    for lag in range(1, len(series)):
        later, part = series[lag:], out[done:]
        for t in range(len(later)):
            part[t] = (later[t] - series[t]) * math.sqrt(0.5)
        done += len(later)


@kernel
def _fill_band(funds: Floats, first: int, last: int, start: int, stop: int, share: float, S: Floats) -> None:
    """The covariances of funds first … last − 1 with those earlier ones in start … stop − 1."""
    n = funds.shape[1]
    pairs = n * (n - 1) // 2
    band, other, z = np.empty((last - first, pairs)), np.empty(pairs), np.empty(pairs)
    for j in range(first, last):
        _differences(funds[j], band[j - first])
    for k in range(start, stop):
        _differences(funds[k], other)
        for j in range(max(first, k + 1), last):
            own, total, size = band[j - first], 0.0, 0.0
            for i in range(pairs):
                product = own[i] * other[i]
                z[i] = product
                total += product
                size += abs(product)
            S[j, k] = S[k, j] = _location(z, share, (1.0 - share) * total / pairs, size / pairs)


def huber_covariance(X: Floats, variances: Floats) -> Floats:
    """The given diagonal, and off it the Huber mean of (x_s − x_t)(y_s − y_t)/2 over all pairs of months.

    ρ = (2 log p + log n)/n. The cost grows as p²n².
    """
    n, p = X.shape
    funds = np.array(X.T, order="C")
    share = min((2 * math.log(p) + math.log(n)) / n, _LARGEST_SHARE)
    S = np.diag(variances)
    step = max(_FUNDS_A_TASK, 2 * _TERMS_A_CALL // (_FUNDS_A_TASK * n * n))

    def fill(first: int) -> None:
        last = min(first + _FUNDS_A_TASK, p)
        for start in range(0, last - 1, step):
            stop_if_abandoned()
            _fill_band(funds, first, last, start, min(start + step, last - 1), share, S)

    longest_first = reversed(range(0, p, _FUNDS_A_TASK))
    share_out(fill, longest_first)  # no two bands write the same entry
    return S
