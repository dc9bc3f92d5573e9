"""SIEVE's regressions of funds with gaps, each on its own months.

A fund and its regressors are rows of all the window's months, padded to whole lanes, with zeros in the gaps.
"""

import math

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel
from strategies.kernels.decoy import N_DECOYS
from strategies.kernels.lanes import WIDTH, lane_sum, load, plus_products, repeated, store
from strategies.kernels.noise import own_noise
from strategies.kernels.order import order_by_size
from strategies.kernels.products import dot, total_of
from strategies.kernels.regression import ROUNDING

LEAST_SHORT_FREEDOM = 8
MONTHS_PER_LATENT = 3


@kernel
def _project_out(rows: Floats, size: int, scores: Floats) -> tuple[float, float]:
    """Take from row ``size`` its projection on the orthonormal rows before it, whose scores are set.

    Returns its sums of squares before and after.
    """
    width, zero = rows.shape[1], repeated(0.0)
    for a in range(0, size + 1, 4):
        a1, a2, a3, sums = min(a + 1, size), min(a + 2, size), min(a + 3, size), (zero, zero, zero, zero)
        for t in range(0, width, WIDTH):
            others = (load(rows, a, t), load(rows, a1, t), load(rows, a2, t), load(rows, a3, t))
            sums = plus_products(sums, load(rows, size, t), others)
        scores[a], scores[a1] = lane_sum(sums[0]), lane_sum(sums[1])
        scores[a2], scores[a3] = lane_sum(sums[2]), lane_sum(sums[3])
    squares = (zero,)
    for t in range(0, width, WIDTH):
        left = (load(rows, size, t),)
        for a in range(size):
            left = plus_products(left, repeated(-scores[a]), (load(rows, a, t),))
        store(rows, size, t, left[0])
        squares = plus_products(squares, left, left)
    return scores[size], lane_sum(squares[0])


@kernel
def _own_basis(factors: Floats, r: int, months: Integers, rows: Floats, scores: Floats) -> tuple[int, int]:
    """Set the first rows to [F, L, 1, c₁ … c₄] over these months, orthonormal. Returns how many, and F's.

    ``factors`` has the r observed ones and then the latent ones as rows. One that adds nothing is left out.
    If they reproduce the constant or a cosine, there is no basis.
    """
    m, width = len(months), rows.shape[1]
    latent = max(0, min(len(factors) - r, (m - r - 1 - N_DECOYS) // MONTHS_PER_LATENT))
    waves, size, observed = np.empty((1 + N_DECOYS, m)), 0, 0
    for t in range(m):
        waves[0, t], waves[1, t] = 1.0, math.cos(math.pi * (t + 0.5) / m)
        for wave in range(2, 1 + N_DECOYS):  # cos jθ from the two before it, which is quicker
            waves[wave, t] = 2.0 * waves[1, t] * waves[wave - 1, t] - waves[wave - 2, t]
    for j in range(r + latent + 1 + N_DECOYS):
        wave = j - r - latent
        for t in range(width):
            rows[size, t] = 0.0
        for t in range(m):
            rows[size, np.uintp(months[t])] = factors[j, np.uintp(months[t])] if wave < 0 else waves[wave, t]
        before, after = _project_out(rows, size, scores)
        if after < 0.5 * before:  # a second pass removes what rounding left of the first
            _, after = _project_out(rows, size, scores)
        if after > 0.0 and after >= ROUNDING * before:
            scale = 1.0 / math.sqrt(after)
            for t in range(width):
                rows[size, t] *= scale
            size, observed = size + 1, observed + (j < r)
        elif wave >= 0:
            return 0, 0
    return size, observed


@kernel
def _regress(X: Floats, factors: Floats, r: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Alphas, contrasts of the mean and the cosines, residuals (0 in the gaps), and degrees of freedom.

    The unit is the fund's sd before latent factors are removed. A fund that cannot be tested has no
    freedom. Funds that report in the same months share one basis.
    """
    n, p = X.shape
    alpha, contrasts, Z, freedom = np.empty(p), np.zeros((1 + N_DECOYS, p)), np.zeros((n, p)), np.zeros(p)
    rows = np.zeros((len(factors) + 2 + N_DECOYS, (n + WIDTH - 1) // WIDTH * WIDTH))
    months, scores = np.empty(n, np.intp), np.empty(len(rows))
    size, observed, m, total, last = 0, 0, 0, 0.0, -1
    patterns = np.zeros(p)
    for t in range(n):
        for i in range(p):
            patterns[i] += math.isnan(X[t, i]) / (t + math.pi)  # only to bring like funds together
    for i in order_by_size(patterns):
        alpha[i], changes = np.nan, int(last < 0)
        for t in range(n):
            changes += math.isnan(X[t, i]) != math.isnan(X[t, last])
        if changes:
            m = 0
            for t in range(n):
                months[m] = t
                m += not math.isnan(X[t, i])
            size, observed = _own_basis(factors, r, months[:m], rows, scores)
            total = total_of(rows[max(size - 1 - N_DECOYS, 0)])
        last, constant = i, size - 1 - N_DECOYS
        if size == 0 or m - size < LEAST_SHORT_FREEDOM:
            continue
        for t in range(n):
            rows[size, t] = 0.0 if math.isnan(X[t, i]) else X[t, i]
        before, squares = _project_out(rows, size, scores)
        if squares <= ROUNDING * before:
            continue
        common = scores[observed:constant]
        inverse_sd = math.sqrt((m - size + len(common)) / (squares + dot(common, common)))
        for t in range(n):
            Z[t, i] = rows[size, t] * inverse_sd
        alpha[i], freedom[i] = scores[constant] / total, m - size
        for j in range(1 + N_DECOYS):
            contrasts[j, i] = scores[constant + j] * inverse_sd
    return alpha, contrasts, Z, freedom


@kernel
def normal_score(t: float, freedom: float) -> float:
    """The normal value with the same tail as this one of Student's t, by Wallace's (1959) approximation."""
    return math.copysign(
        (8 * freedom + 1) / (8 * freedom + 3) * math.sqrt(freedom * math.log1p(t * t / freedom)), t
    )


@kernel
def _columns(A: Floats, kept: Integers) -> Floats:
    taken = np.empty((len(A), len(kept)))
    for t in range(len(A)):
        for j in range(len(kept)):
            taken[t, j] = A[t, np.uintp(kept[j])]
    return taken


@kernel
def short_funds(
    X: Floats, factors: Floats, r: int
) -> tuple[Floats, Integers, Floats, tuple[Floats, Floats, Floats, Floats]]:
    """Every fund's alpha, and the places of those that can be tested.

    Then, of those alone: a 1 for each month reported; and the t ratios, residuals, skewness and months.
    """
    alpha, contrasts, Z, all_freedom = _regress(X, factors, r)
    tested, count = np.empty(len(alpha), np.intp), 0
    for i in range(len(alpha)):
        tested[count] = i
        count += all_freedom[i] > 0.0
    tested, months, freedom = tested[:count], np.zeros(count), np.empty(count)
    ratios, Z, reported = _columns(contrasts, tested), _columns(Z, tested), _columns(X, tested)
    for t in range(len(X)):
        for j in range(count):
            reported[t, j] = not math.isnan(reported[t, j])
            months[j] += reported[t, j]
    for j in range(count):
        freedom[j] = all_freedom[tested[j]]
    weights, skewness = own_noise(Z, months, freedom) if count else (months, months)
    for wave in range(len(ratios)):
        for j in range(count):
            ratios[wave, j] = normal_score(ratios[wave, j] * weights[j], freedom[j])
    return alpha, tested, reported, (ratios, Z, skewness, months)
