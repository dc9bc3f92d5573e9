"""SIEVE's regressions of funds with gaps, each on its own months."""

import math

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel
from strategies.kernels.decoy import N_DECOYS
from strategies.kernels.products import add_scaled, dot
from strategies.kernels.regression import ROUNDING, orthonormalise

LEAST_SHORT_FREEDOM = 8
MONTHS_PER_LATENT = 3


@kernel
def _own_basis(factors: Floats, r: int, months: Integers) -> tuple[Floats, int]:
    """[F, L, 1, c₁ … c₄] over these months as orthonormal rows, and how many of them F makes.

    ``factors`` has the r observed ones and then the latent ones as rows. One that adds nothing is left out.
    If they reproduce the constant or a cosine, there is no basis.
    """
    m = len(months)
    latent = max(0, min(len(factors) - r, (m - r - 1 - N_DECOYS) // MONTHS_PER_LATENT))
    basis, size, observed = np.empty((r + latent + 1 + N_DECOYS, m)), 0, 0
    for j in range(len(basis)):
        wave = j - r - latent
        for t in range(m):
            basis[size, t] = factors[j, months[t]] if wave < 0 else math.cos(math.pi * wave * (t + 0.5) / m)
        if orthonormalise(basis, size) >= ROUNDING:
            size, observed = size + 1, observed + (j < r)
        elif wave >= 0:
            return basis[:0], 0
    return basis[:size], observed


@kernel
def regress_on_own_months(
    X: Floats, factors: Floats, r: int, order: Integers
) -> tuple[Floats, Floats, Floats, Floats]:
    """Alphas, contrasts of the mean and the cosines, residuals (0 in the gaps), and degrees of freedom.

    The unit is the fund's sd before latent factors are removed. A fund that cannot be tested has no
    freedom. Neighbours in ``order`` that report in the same months share one basis.
    """
    n, p = X.shape
    alpha, contrasts, Z, freedom = np.empty(p), np.zeros((1 + N_DECOYS, p)), np.zeros((n, p)), np.zeros(p)
    months, x, scores = np.zeros(n, np.intp), np.empty(n), np.empty(len(factors) + 1 + N_DECOYS)
    basis, observed, last_count = np.empty((0, 0)), 0, -1
    for i in order:
        m, same, alpha[i] = 0, True, np.nan
        for t in range(n):
            if not math.isnan(X[t, i]):
                same &= months[m] == t
                months[m], x[m] = t, X[t, i]
                m += 1
        if not same or m != last_count:
            basis, observed = _own_basis(factors, r, months[:m])
        own, size, last_count = x[:m], len(basis), m
        before = dot(own, own)
        for j in range(size):
            scores[j] = dot(basis[j], own)
            add_scaled(own, -scores[j], basis[j])
        squares, constant = dot(own, own), size - 1 - N_DECOYS
        if size == 0 or m - size < LEAST_SHORT_FREEDOM or squares <= ROUNDING * before:
            continue
        common = scores[observed:constant]
        sd, total = math.sqrt((squares + dot(common, common)) / (m - size + len(common))), 0.0
        for t in range(m):
            Z[months[t], i] = own[t] / sd
            total += basis[constant, t]
        alpha[i], freedom[i] = scores[constant] / total, m - size
        for j in range(1 + N_DECOYS):
            contrasts[j, i] = scores[constant + j] / sd
    return alpha, contrasts, Z, freedom
