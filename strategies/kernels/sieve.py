"""SIEVE's statistic, decoys and q-values. Every inner loop runs across funds."""

import math

import numpy as np

from strategies.arrays import Floats
from strategies.kernels.compile import kernel
from strategies.kernels.decoy import N_DECOYS, least_so_far, unskewed
from strategies.kernels.order import count_reaching, median_size, positive_in_order
from strategies.kernels.products import combine
from strategies.kernels.regression import ROUNDING

# These were set on planted alphas; docs/reference/sieve.md has the evidence.
_SKEW_SHARE = 0.5
_PRIOR_COSINES = 20
_INVERSE_OFFSET = 5

_NORMAL_MEDIAN_SIZE = 0.6744897501960817
# Few enough funds for their powers to stay in the processor's cache.
_BLOCK = 64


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
        statistic[i] = discount * unskewed(ratio, _SKEW_SHARE * skewness[i], 1 / math.sqrt(months[i]))
        for j in range(N_DECOYS):
            own = t[1 + j, i]
            others = (squares - inverse * own * own) / (_PRIOR_COSINES + N_DECOYS - 1)
            cosines[j * p + i] = discount * abs(own) / math.sqrt(others)
    return statistic, cosines, sd


@kernel
def resampled_decoys(counts: Floats, Z: Floats, reported: Floats, months: Floats, stretch: float) -> Floats:
    """The positive statistics of the columns of Z, over the draws of the months (rows of ``counts``).

    ``reported`` marks with 1 the months of the last columns, which have gaps.
    """
    (n, p), short, found = Z.shape, combine(counts, reported), 0
    complete, positive = p - reported.shape[1], np.empty(len(counts) * p)
    shares, scale, discount = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    inverse_root = np.empty(_BLOCK)
    powers, decoys, skewness = np.zeros((n, 3 * _BLOCK)), np.empty(_BLOCK), np.empty(_BLOCK)
    for lo in range(0, p, _BLOCK):
        width = min(_BLOCK, p - lo)
        for t in range(n):
            row, raised = Z[t, lo:], powers[t]
            for i in range(width):
                z = row[i]
                raised[i], raised[_BLOCK + i], raised[2 * _BLOCK + i] = z, z * z, z * z * z
        for i in range(width):
            shares[i], scale[i] = 1.0 / n, stretch * math.sqrt(n - 1.0)
            inverse_root[i], discount[i] = (
                1 / math.sqrt(months[lo + i]),
                math.sqrt(math.sqrt(months[lo + i] / n)),
            )
        all_sums = combine(counts, powers)
        for draw in range(len(counts)):
            sums = all_sums[draw]
            for i in range(max(complete - lo, 0), width):
                size = max(short[draw, lo + i - complete], 1.0)
                shares[i], scale[i] = 1.0 / size, stretch * math.sqrt(size - 1.0)
            for i in range(width):
                mean = sums[i] * shares[i]
                variance = sums[_BLOCK + i] * shares[i] - mean * mean
                third = sums[2 * _BLOCK + i] * shares[i] - mean * (3.0 * variance + mean * mean)
                inverse_sd = (variance > ROUNDING) / math.sqrt(max(variance, ROUNDING))
                decoys[i], skewness[i] = scale[i] * mean * inverse_sd, third * inverse_sd**3
            for i in range(width):
                decoys[i] = discount[i] * unskewed(decoys[i], _SKEW_SHARE * skewness[i], inverse_root[i])
            for i in range(width):
                positive[np.uintp(found)] = decoys[i]
                found += decoys[i] > 0.0
    return positive[:found]


@kernel
def sieve_q_values(statistic: Floats, cosines: Floats, resampled: Floats, draws: int) -> Floats:
    funds, thresholds = positive_in_order(statistic)
    by_cosines, by_draws = count_reaching(thresholds, cosines), count_reaching(thresholds, resampled)
    p, estimates = len(statistic), np.empty(len(funds))
    for rank in range(len(funds)):
        by_luck = max(
            by_cosines[rank] / (2 * N_DECOYS),
            by_draws[rank] / draws,
            0.5 * p * math.erfc(thresholds[rank] * math.sqrt(0.5)),
        )
        # One division of exact numbers, so that a q-value of 0.1 on paper is within the level 10%.
        estimates[rank] = (1.0 + _INVERSE_OFFSET * by_luck) / (_INVERSE_OFFSET * (len(funds) - rank))
    return least_so_far(funds, estimates, p)
