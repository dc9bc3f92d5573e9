"""SIEVE's regressions of funds with gaps, each on its own months."""

import math

import numpy as np

from strategies.kernels.compile import Floats, Integers, kernel
from strategies.kernels.decoy import N_DECOYS
from strategies.kernels.products import add_scaled, dot
from strategies.kernels.regression import ROUNDING, orthonormalise

LEAST_SHORT_FREEDOM = 8
MONTHS_PER_LATENT = 3


@kernel
def _own_basis(factors: Floats, r: int, months: Integers) -> Floats:
    """[F, L, 1, c₁ … c₄] over these months, as orthonormal rows; none if they cannot be told apart.

    ``factors`` has the r observed ones and then the latent ones as rows. One that adds nothing is left out.
    """
    m = len(months)
    offered = min(len(factors), r + (m - r - 1 - N_DECOYS) // MONTHS_PER_LATENT)
    basis, size = np.empty((len(factors) + 1 + N_DECOYS, m)), 0
    for j in range(max(offered, r)):
        for t in range(m):
            basis[size, t] = factors[j, months[t]]
        size += orthonormalise(basis, size) >= ROUNDING
    for j in range(1 + N_DECOYS):
        for t in range(m):
            basis[size, t] = math.cos(math.pi * j * (t + 0.5) / m)
        if orthonormalise(basis, size) < ROUNDING:
            return basis[:0]
        size += 1
    return basis[:size]


@kernel
def regress_on_own_months(
    X: Floats, factors: Floats, r: int, order: Integers
) -> tuple[Floats, Floats, Floats, Floats]:
    """Alphas, normal scores of the mean and the cosines, standardised residuals, and degrees of freedom.

    Residuals are 0 in the gaps, and a fund that cannot be tested has no freedom. Neighbours in ``order``
    that report in the same months share one basis.
    """
    n, p = X.shape
    alpha, t_ratios, Z, freedom = np.empty(p), np.zeros((1 + N_DECOYS, p)), np.zeros((n, p)), np.zeros(p)
    months, x, scores = np.zeros(n, np.intp), np.empty(n), np.empty(len(factors) + 1 + N_DECOYS)
    basis, known = np.empty((0, 0)), -1
    for i in order:
        m, same, alpha[i] = 0, True, np.nan
        for t in range(n):
            if not math.isnan(X[t, i]):
                same &= months[m] == t
                months[m], x[m] = t, X[t, i]
                m += 1
        if not same or m != known:
            basis, known = _own_basis(factors, r, months[:m]), m
        own, size = x[:m], len(basis)
        d, before = m - size, dot(own, own)
        for j in range(size):
            scores[j] = dot(basis[j], own)
            add_scaled(own, -scores[j], basis[j])
        squares = dot(own, own)
        if size == 0 or d < LEAST_SHORT_FREEDOM or squares <= ROUNDING * before:
            continue
        sd, constant, total = math.sqrt(squares / d), size - 1 - N_DECOYS, 0.0
        for t in range(m):
            Z[months[t], i] = own[t] / sd
            total += basis[constant, t]
        alpha[i], freedom[i] = scores[constant] / total, d
        for j in range(1 + N_DECOYS):
            ratio = scores[constant + j] / sd
            # Student's t as a normal score (Wallace, 1959).
            normal = (8 * d + 1) / (8 * d + 3) * math.sqrt(d * math.log1p(ratio * ratio / d))
            t_ratios[j, i] = math.copysign(normal, ratio)
    return alpha, t_ratios, Z, freedom
