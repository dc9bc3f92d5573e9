"""The arithmetic of DECOY, much of which SIEVE shares. Every inner loop runs across funds."""

import math

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel
from strategies.kernels.lanes import WIDTH
from strategies.kernels.order import count_reaching, median_size, positive_in_order
from strategies.kernels.products import combine, dot, gram
from strategies.kernels.regression import ROUNDING

N_DECOYS = 4
FUNDS_PER_LATENT = 4
# No fund counts as having less of its own noise than this share of its residual sd.
_LEAST_OWN_NOISE = 0.3
# Few enough to stay in the processor's cache.
_MONTHS_AT_ONCE = 10
# Contrasts are in standard errors, so anything smaller than this is what rounding left of a clone.
_NEGLIGIBLE = 1e-7


@kernel
def scaled_residuals(X: Floats, Q: Floats, scores: Floats, factors: Floats) -> Floats:
    """X − Q scores, each column multiplied by its factor."""
    Z = combine(Q, scores)
    for t in range(len(X)):
        row, given = Z[t], X[t]
        for i in range(len(row)):
            row[i] = (given[i] - row[i]) * factors[i]
    return Z


@kernel
def weights_and_skewness(Z: Floats, U: Floats, B: Floats, freedom: int) -> tuple[Floats, Floats]:
    """One over the floored sd, and the skewness, of each column of Z − U B. Their means are zero."""
    n, p = Z.shape
    weights, skewness = np.zeros(p), np.zeros(p)
    for t in range(0, n, _MONTHS_AT_ONCE):
        common = combine(U[t : t + _MONTHS_AT_ONCE], B)
        for month in range(len(common)):
            row, fitted = Z[t + month], common[month]
            for i in range(p):
                own = row[i] - fitted[i]
                weights[i] += own * own
                skewness[i] += own * own * own
    for i in range(p):
        squares = weights[i]
        skewness[i] = skewness[i] * math.sqrt(n / squares) / squares if squares > ROUNDING else 0.0
        weights[i] = 1.0 / max(math.sqrt(squares / freedom), _LEAST_OWN_NOISE)
    return weights, skewness


@kernel
def _normal_matrix(B: Floats, y: Floats, weights: Floats, g: Floats) -> Floats:
    """The upper triangle of B diag(weights) Bᵀ. Sets g to B diag(weights) y."""
    k, p = B.shape
    normal = np.zeros((k, k + 2))
    for a in range(k):
        row = B[a]
        for b in range(a, k, 3):
            x0, x1, x2 = B[b], B[min(b + 1, k - 1)], B[min(b + 2, k - 1)]
            s0 = s1 = s2 = with_y = 0.0
            for i in range(p):
                weighted = weights[i] * row[i]
                s0, s1, s2 = s0 + weighted * x0[i], s1 + weighted * x1[i], s2 + weighted * x2[i]
                with_y += weighted * y[i]
            normal[a, b], normal[a, b + 1], normal[a, b + 2], g[a] = s0, s1, s2, with_y
    return normal


@kernel
def _lowered_normal_matrix(
    B: Floats, y: Floats, weights: Floats, g: Floats, w: Floats, first: Floats
) -> Floats:
    """As ``_normal_matrix``, from the ``first`` one, whose weights were w². Few funds have less."""
    k, p = B.shape
    lowered, roots, weighted, count = np.empty(p, np.uintp), np.empty(p), np.empty(p), 0
    for i in range(p):
        lowered[count], weighted[i] = i, weights[i] * y[i]
        count += weights[i] < w[i] * w[i]
    for j in range(count):
        fund = lowered[j]
        roots[j] = math.sqrt(max(w[fund] * w[fund] - weights[fund], 0.0))
    # Zeros fill the last vector, which is quicker than a remainder.
    rooted = np.zeros((k, (count + WIDTH - 1) // WIDTH * WIDTH))
    for a in range(k):
        row, given = rooted[a], B[a]
        g[a] = dot(given, weighted)
        for j in range(count):
            row[j] = roots[j] * given[lowered[j]]
    normal = gram(rooted)
    for a in range(k):
        for b in range(a, k):
            normal[a, b] = first[a, b] - normal[a, b]
    return normal


@kernel
def _solve(normal: Floats, g: Floats) -> None:
    """Overwrite g with normal⁻¹ g, by elimination on the upper triangle."""
    k = len(g)
    for a in range(k):
        for b in range(a + 1, k):
            ratio = normal[a, b] / normal[a, a]
            g[b] -= ratio * g[a]
            for c in range(b, k):
                normal[b, c] -= ratio * normal[a, c]
    for a in range(k - 1, -1, -1):
        for b in range(a + 1, k):
            g[a] -= normal[a, b] * g[b]
        g[a] /= normal[a, a]


@kernel
def remove_latent(Y: Floats, B: Floats, w: Floats, penalised: Floats, passes: int) -> tuple[Floats, Floats]:
    """Take the loadings B out of each row of Y, in place, by a Huber regression across funds.

    Returns what is left in standard errors, allowing for the noise of the loadings, and the slopes.
    ``penalised`` is B diag(w²) Bᵀ plus a penalty on the slopes, or empty for none.
    """
    m, p = Y.shape
    slopes, weights, left = np.empty((m, len(B))), np.empty(p), np.zeros((m, p))
    for step in range(passes):
        for j in range(m):
            e = left[j]
            cut = max(2.0 * median_size(e), _NEGLIGIBLE) if step > 0 else np.inf
            for i in range(p):
                weights[i] = w[i] * w[i] * min(1.0, cut / abs(e[i]))
            if len(penalised):
                normal = _lowered_normal_matrix(B, Y[j], weights, slopes[j], w, penalised)
            else:
                normal = _normal_matrix(B, Y[j], weights, slopes[j])
            _solve(normal, slopes[j])
        left = scaled_residuals(Y, slopes, B, w)
    for j in range(m):
        y, e, inflation = Y[j], left[j], math.sqrt(1.0 + dot(slopes[j], slopes[j]))
        for i in range(p):
            kept = e[i] if abs(e[i]) > _NEGLIGIBLE else 0.0
            y[i], e[i] = kept / w[i], kept / inflation
    return left, slopes


@kernel
def unskewed(t: float, skewness: float, inverse_root_n: float) -> float:
    """A t ratio less what skew adds to it: √n (u + γu²/3 + γ²u³/27 + γ/6n), u = t/√n (Hall, 1992)."""
    shift = skewness * inverse_root_n * (1 / 6)  # division is slow, and this runs for every decoy
    bend = 2 * shift * t
    return min(t, t * (1 + bend + bend * bend * (1 / 3)) + shift)


@kernel
def least_so_far(funds: Integers, estimates: Floats, p: int) -> Floats:
    """q-values: for the funds with T > 0, by rising T, the least estimate of the FDP up to their own.

    The first of tied statistics counts them all, and the minimum hands its value to the rest.
    """
    q, least = np.empty(p), np.inf
    for i in range(p):
        q[i] = np.inf
    for rank in range(len(funds)):
        least = min(least, estimates[rank])
        q[funds[rank]] = least
    return q


@kernel
def decoy_q_values(statistic: Floats, decoys: Floats) -> Floats:
    funds, thresholds = positive_in_order(statistic)
    reaching, estimates = count_reaching(thresholds, decoys), np.empty(len(funds))
    for rank in range(len(funds)):
        estimates[rank] = (1.0 + 0.5 * reaching[rank]) / (N_DECOYS * (len(funds) - rank))
    return least_so_far(funds, estimates, len(statistic))
