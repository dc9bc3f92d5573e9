"""The arithmetic that SIEVE adds to DECOY's. Every inner loop runs across funds."""

import math

import numpy as np

from strategies.kernels.compile import Floats, Integers, kernel
from strategies.kernels.decoy import unskewed
from strategies.kernels.products import add_scaled, combine, dot
from strategies.kernels.regression import ROUNDING

_MOST_AUTOCORRELATION = 0.95
# The prior for the arctanh of a fund's autocorrelation lives on an even grid.
_GRID_POINTS, _GRID_START, _GRID_STEP = 21, -0.6, 0.1
_EM_ROUNDS = 30
_SKEW_SHARE = 0.5


@kernel
def shape_of_noise(Z: Floats, months: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's sum of squares, skewness and arctanh of its lag-one autocorrelation. Means are zero."""
    n, p = Z.shape
    squares, skewness, smoothing = np.zeros(p), np.zeros(p), np.zeros(p)
    for t in range(n):
        row, before, follows = Z[t], Z[max(t - 1, 0)], 1.0 if t else 0.0
        for i in range(p):
            squares[i] += row[i] * row[i]
            skewness[i] += row[i] * row[i] * row[i]
            smoothing[i] += follows * row[i] * before[i]
    for i in range(p):
        inverse = 1.0 / squares[i] if squares[i] > ROUNDING else 0.0
        skewness[i] *= math.sqrt(months[i] * inverse) * inverse
        rho = min(max(smoothing[i] * inverse, -_MOST_AUTOCORRELATION), _MOST_AUTOCORRELATION)
        smoothing[i] = 0.5 * math.log((1.0 + rho) / (1.0 - rho))
    return squares, skewness, smoothing


@kernel
def long_run_variances(z: Floats, freedom: Floats) -> Floats:
    """The posterior mean of exp(2 ζ), where z ~ N(ζ, 1 / freedom) and the prior of ζ is fitted by EM."""
    p = len(z)
    likelihood, prior = np.empty((_GRID_POINTS, p)), np.empty((2, _GRID_POINTS))
    for a in range(_GRID_POINTS):
        prior[0, a] = 1.0 / _GRID_POINTS
        for i in range(p):
            gap = z[i] - (_GRID_START + a * _GRID_STEP)
            likelihood[a, i] = math.exp(max(-0.5 * freedom[i] * gap * gap, -300.0))
    inverse, moment = np.empty(p), np.zeros(p)
    for done in range(_EM_ROUNDS + 1):
        for i in range(p):
            inverse[i] = 0.0
        for a in range(_GRID_POINTS):
            add_scaled(inverse, prior[0, a], likelihood[a])
        for i in range(p):
            inverse[i] = 1.0 / inverse[i]
        if done < _EM_ROUNDS:
            for a in range(_GRID_POINTS):
                prior[0, a] = max(prior[0, a] * dot(likelihood[a], inverse) / p, 1e-100)
    for a in range(_GRID_POINTS):
        add_scaled(moment, prior[0, a] * math.exp(2.0 * (_GRID_START + a * _GRID_STEP)), likelihood[a])
    for i in range(p):
        moment[i] *= inverse[i]
    return moment


@kernel
def resampled_ratios(counts: Floats, Z: Floats, reported: Floats) -> tuple[Floats, Floats]:
    """The t ratio and the skewness of each column of Z, in each draw of the months (a row of ``counts``).

    ``reported`` marks with 1 the months of the last columns, which have gaps.
    """
    n, p = Z.shape
    powers = np.empty((2, n, p))
    for t in range(n):
        row, second, third = Z[t], powers[0, t], powers[1, t]
        for i in range(p):
            second[i] = row[i] * row[i]
            third[i] = row[i] * row[i] * row[i]
    ratios, squares, skewness = combine(counts, Z), combine(counts, powers[0]), combine(counts, powers[1])
    short, size = combine(counts, reported), np.empty(p)
    complete = p - reported.shape[1]
    for draw in range(len(counts)):
        for i in range(p):
            size[i] = n if i < complete else max(short[draw, i - complete], 1.0)
        first, second, third = ratios[draw], squares[draw], skewness[draw]
        for i in range(p):
            share = 1.0 / size[i]
            mean = first[i] * share
            variance = second[i] * share - mean * mean
            inverse_sd = 1.0 / math.sqrt(variance) if variance > ROUNDING else 0.0
            cubes = third[i] * share - mean * (3.0 * variance + mean * mean)
            first[i] = math.sqrt(size[i] - 1.0) * mean * inverse_sd
            third[i] = cubes * inverse_sd * inverse_sd * inverse_sd
    return ratios, skewness


@kernel
def allow_for_skew(t: Floats, scale: float, skewness: Floats, months: Floats, n: int) -> Floats:
    """Rows of t ratios, times ``scale``, less half of what skew adds, and discounted for a short record."""
    rows, p = t.shape
    root, discount, allowed = np.empty(p), np.empty(p), np.empty((rows, p))
    for i in range(p):
        root[i], discount[i] = math.sqrt(months[i]), math.sqrt(math.sqrt(months[i] / n))
    for j in range(rows):
        for i in range(p):
            allowed[j, i] = discount[i] * unskewed(scale * t[j, i], _SKEW_SHARE * skewness[j, i], root[i])
    return allowed


@kernel
def sieve_q_values(statistic: Floats, order: Integers, cosines: Floats, resampled: Floats) -> Floats:
    """For T > 0, the least FDP(ξ) over the positive statistics ξ up to T. All but ``statistic`` rise."""
    p = len(statistic)
    q, least, cosines_passed, resampled_passed = np.empty(p), np.inf, 0, 0
    for rank in range(p):
        threshold = statistic[order[rank]]
        if threshold > 0.0:
            while cosines_passed < len(cosines) and cosines[cosines_passed] < threshold:
                cosines_passed += 1
            while resampled_passed < len(resampled) and resampled[resampled_passed] < threshold:
                resampled_passed += 1
            share = max(0.5 * (1 - cosines_passed / len(cosines)), 1 - resampled_passed / len(resampled))
            least = min(least, (0.25 + 1.4 * p * share) / (p - rank))
        q[order[rank]] = least
    return q
