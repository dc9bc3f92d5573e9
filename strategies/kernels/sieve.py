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
        statistic[i] = discount * unskewed(ratio, _SKEW_SHARE * skewness[i], math.sqrt(months[i]))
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
    shares, scale, root, discount = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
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
            root[i], discount[i] = math.sqrt(months[lo + i]), math.sqrt(math.sqrt(months[lo + i] / n))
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
                decoys[i] = discount[i] * unskewed(decoys[i], _SKEW_SHARE * skewness[i], root[i])
            for i in range(width):
                positive[np.uintp(found)] = decoys[i]
                found += decoys[i] > 0.0
    return positive[:found]


@kernel
def sieve_q_values(
    statistic: Floats, order: Integers, cosines: Floats, resampled: Floats, draws: int
) -> Floats:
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
            by_luck = max(
                (len(cosines) - cosines_passed) / (2 * N_DECOYS),
                (len(resampled) - resampled_passed) / draws,
                0.5 * p * math.erfc(threshold * math.sqrt(0.5)),
            )
            # One division of exact numbers, so that a q-value of 0.1 on paper is within the level 10%.
            least = min(least, (1.0 + _INVERSE_OFFSET * by_luck) / (_INVERSE_OFFSET * (p - rank)))
        q[order[rank]] = least
    return q
