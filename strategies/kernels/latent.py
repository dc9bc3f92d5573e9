"""Latent factors: how many there are, and their directions in time."""

import math

import numpy as np

from strategies.arrays import Floats
from strategies.kernels.compile import kernel
from strategies.kernels.eigen import top_values, top_vectors, tridiagonalise
from strategies.kernels.regression import ROUNDING

# A rule is one of these codes, or a fixed count (0 or more).
RATIO = -1
EDGE = -2
MOST_LATENT = 8
# Unequal and smoothed noise reaches further than the even, independent noise of the theory.
_ABOVE_NOISE = 1.25


def rule_code(n_latent: int | str) -> int:
    return {"ratio": RATIO, "edge": EDGE}[n_latent] if isinstance(n_latent, str) else int(n_latent)


@kernel
def ratio_count(values: Floats, most: int, floor: float) -> int:
    """The i in 1..most that maximises λᵢ/λᵢ₊₁; eigenvalues under ``floor`` are zeros."""
    best, best_ratio = 0, 0.0
    for i in range(most):
        ratio = values[i] / max(values[i + 1], floor)
        if values[i] > floor and ratio > best_ratio:
            best, best_ratio = i + 1, ratio
    return best


@kernel
def edge_count(values: Floats, most: int, floor: float) -> int:
    """Onatski's (2010) rule: the last gap wider than twice the slope of the noise eigenvalues' edge.

    The slope is that of λ_j … λ_{j+4} on (j − 1)^⅔ … (j + 3)^⅔, with j one past the current count.
    """
    count = most
    for _ in range(10):
        sum_x = sum_y = sum_xx = sum_xy = 0.0
        for i in range(count, count + 5):
            x = float(i) ** (2.0 / 3.0)
            sum_x, sum_y = sum_x + x, sum_y + values[i]
            sum_xx, sum_xy = sum_xx + x * x, sum_xy + x * values[i]
        gap = max(2.0 * abs((5.0 * sum_xy - sum_x * sum_y) / (5.0 * sum_xx - sum_x * sum_x)), floor)
        previous, count = count, 0
        for i in range(most):
            if values[i] - values[i + 1] >= gap:
                count = i + 1
        if count == previous:
            break
    return count


@kernel
def latent_directions(S: Floats, rule: int, rank: int, total: float) -> tuple[Floats, Floats]:
    """The leading eigenvalues and unit eigenvectors (rows) of the Gram matrix S, which is overwritten.

    ``rank`` is the most that S can have. ``total``, the sum of squares of the data that S came from, sets
    the size of rounding error: no direction is taken from below it.
    """
    most = min(MOST_LATENT, rank // 2)
    if rule >= 0:
        most = min(rule, rank)
    elif rule == EDGE:
        most = min(most, rank - 5)
    if most <= 0:
        return np.zeros(0), np.zeros((0, len(S)))
    d, e, size = tridiagonalise(S)
    values = top_values(d, e, most + 5)
    floor = ROUNDING * total / size
    count = most
    if rule == RATIO:
        count = ratio_count(values, most, floor)
    elif rule == EDGE:
        count = edge_count(values, most, floor)
    while count > 0 and values[count - 1] <= floor:
        count -= 1
    vectors = top_vectors(S, d, e, values[:count])
    for j in range(count):
        values[j] *= size
    return values[:count], vectors


@kernel
def directions_above_noise(S: Floats, freedom: int, p: int, most: int) -> Floats:
    """The eigenvectors (rows) of the Gram matrix S of p standardised funds that noise does not explain.

    Noise of variance v in d dimensions has no eigenvalue much above v (√p + √d)². S is overwritten.
    """
    if most <= 0:
        return np.zeros((0, len(S)))
    d, e, size = tridiagonalise(S)
    values, left, count = top_values(d, e, most), freedom * p / size, 0
    floor = ROUNDING * left
    while count < most:
        variance = left / (p * (freedom - count))
        edge = variance * (math.sqrt(p) + math.sqrt(freedom - count)) ** 2
        if values[count] <= max(_ABOVE_NOISE * edge, floor):
            break
        left -= values[count]
        count += 1
    return top_vectors(S, d, e, values[:count])
