"""SIEVE's statistic, decoys and q-values. Every inner loop runs across funds."""

import math

import numpy as np

from strategies.kernels.compile import Floats, Integers, kernel
from strategies.kernels.decoy import N_DECOYS, unskewed
from strategies.kernels.order import median_size
from strategies.kernels.products import combine
from strategies.kernels.regression import ROUNDING

# These were set on planted alphas; docs/sieve.md has the evidence.
_SKEW_SHARE = 0.5
_PRIOR_COSINES = 20
_OFFSET = 0.2

_NORMAL_MEDIAN_SIZE = 0.6744897501960817


@kernel
def statistic_and_cosines(
    t: Floats, skewness: Floats, months: Floats, n: int
) -> tuple[Floats, Floats, float]:
    """The statistic, the sizes of the cosine decoys, and their sd, from the t ratios (row 0 is the mean's).

    A fund's other cosines say a little about its long-run noise, so each ratio is rescaled by them.
    """
    p = len(skewness)
    sd = median_size(t[1:].reshape(N_DECOYS * p)) / _NORMAL_MEDIAN_SIZE
    inverse = 1.0 / max(sd * sd, ROUNDING)
    statistic, cosines = np.empty(p), np.empty(N_DECOYS * p)
    for i in range(p):
        squares, discount = float(_PRIOR_COSINES), math.sqrt(math.sqrt(months[i] / n))
        for j in range(1, 1 + N_DECOYS):
            squares += inverse * t[j, i] * t[j, i]
        ratio = t[0, i] * math.sqrt((_PRIOR_COSINES + N_DECOYS) / squares)
        statistic[i] = discount * unskewed(ratio, _SKEW_SHARE * skewness[i], math.sqrt(months[i]))
        for j in range(N_DECOYS):
            own = t[1 + j, i]
            others = (squares - inverse * own * own) / (_PRIOR_COSINES + N_DECOYS - 1)
            cosines[j * p + i] = discount * abs(own) / math.sqrt(others)
    return statistic, cosines, sd


@kernel
def resampled_decoys(counts: Floats, Z: Floats, reported: Floats, months: Floats, stretch: float) -> Floats:
    """The statistic of each column of Z in each draw of the months, which is a row of ``counts``.

    ``reported`` marks with 1 the months of the last columns, which have gaps.
    """
    n, p = Z.shape
    power = np.empty((n, p))
    for t in range(n):
        row, raised = Z[t], power[t]
        for i in range(p):
            raised[i] = row[i] * row[i]
    decoys, squares = combine(counts, Z), combine(counts, power)
    for t in range(n):
        row, raised = Z[t], power[t]
        for i in range(p):
            raised[i] *= row[i]
    cubes, short = combine(counts, power), combine(counts, reported)
    complete = p - reported.shape[1]
    shares, scale, root, discount = np.empty(p), np.empty(p), np.empty(p), np.empty(p)
    for i in range(p):
        shares[i], scale[i] = 1.0 / n, stretch * math.sqrt(n - 1.0)
        root[i], discount[i] = math.sqrt(months[i]), math.sqrt(math.sqrt(months[i] / n))
    for draw in range(len(counts)):
        for i in range(complete, p):
            size = max(short[draw, i - complete], 1.0)
            shares[i], scale[i] = 1.0 / size, stretch * math.sqrt(size - 1.0)
        first, second, third = decoys[draw], squares[draw], cubes[draw]
        for i in range(p):
            mean = first[i] * shares[i]
            variance = second[i] * shares[i] - mean * mean
            inverse_sd = (variance > ROUNDING) / math.sqrt(max(variance, ROUNDING))
            first[i] = scale[i] * mean * inverse_sd
            third[i] = (third[i] * shares[i] - mean * (3.0 * variance + mean * mean)) * inverse_sd**3
        for i in range(p):
            first[i] = discount[i] * unskewed(first[i], _SKEW_SHARE * third[i], root[i])
    return decoys.reshape(len(counts) * p)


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
            tail = max(
                0.5 * (1 - cosines_passed / len(cosines)),
                1 - resampled_passed / len(resampled),
                0.5 * math.erfc(threshold * math.sqrt(0.5)),
            )
            least = min(least, (_OFFSET + p * tail) / (p - rank))
        q[order[rank]] = least
    return q
