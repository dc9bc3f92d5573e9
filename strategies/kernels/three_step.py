"""The three-step alpha of Yang and Du (section 2.1), and its correction by negative controls (4.2)."""

import math

import numpy as np

from strategies.kernels.compile import Floats, Mask, kernel
from strategies.kernels.latent import latent_directions
from strategies.kernels.products import add_scaled, column_squares, dot, extended_gram
from strategies.kernels.regression import (
    ROUNDING,
    factor_basis,
    intercepts,
    orthonormalise,
    project,
    residual_gram,
)


@kernel
def _drop_rounding(mu: Floats, residual_squares: Floats, squares: Floats) -> None:
    """Zero what rounding leaves of a fully explained fund, lest identical funds look consistent."""
    for i in range(len(mu)):
        is_rounding = (residual_squares[i] == 0.0) & (mu[i] * mu[i] <= ROUNDING * squares[i])
        mu[i] = 0.0 if is_rounding else mu[i]


@kernel
def three_step(
    X: Floats, F: Floats, known_gram: Floats, squares: Floats, rule: int
) -> tuple[int, Floats, tuple[Floats, Floats, Floats, Floats, Floats, Floats]]:
    """The first dependent factor (-1 if none is), X Xᵀ, and the fields of ``ThreeStep``.

    With U the leading eigenvectors of R Rᵀ, the loadings are B = Xᵀ U Λ^(-1/2), so μ = ā − B Bᵀ ā needs
    only the scores Uᵀ X: no matrix of funds by funds, and no matrix of residuals. ``squares``, each fund's
    sum of squares, may be empty. All this is one call, since each call may have to wait for the GIL.
    """
    observed, dependent = factor_basis(F)
    G = extended_gram(X, known_gram)
    if not len(squares):
        squares = column_squares(X)
    if dependent >= 0:
        return dependent, G, (squares, squares, squares, squares, observed, observed)
    n, p = X.shape
    known = len(observed)
    total = 0.0
    for t in range(n):
        total += G[t, t]
    values, latent = latent_directions(residual_gram(G, observed), rule, min(n - known, p), total)
    basis = np.empty((known + len(latent), n))
    for j in range(len(basis)):
        for t in range(n):
            basis[j, t] = observed[j, t] if j < known else latent[j - known, t]
        if j >= known:
            orthonormalise(basis, j)
    scores, residual_squares = project(X, basis, squares)
    intercept = intercepts(basis, scores, known - 1)
    mu = np.zeros(p)
    add_scaled(mu, 1.0, intercept)
    for j in range(len(latent)):
        loading = scores[known + j]
        add_scaled(mu, -dot(loading, intercept) / values[j], loading)
    _drop_rounding(mu, residual_squares, squares)
    return -1, G, (mu, intercept, squares, residual_squares, basis, scores)


@kernel
def control_corrected(
    mu: Floats, intercept: Floats, loadings: Floats, controls: Mask, residual_squares: Floats, squares: Floats
) -> Floats:
    """ā − B g, with g from least squares over the controls; μ itself if they cannot determine g."""
    k, p = loadings.shape
    n_controls = 0
    for i in range(p):
        n_controls += controls[i]
    if n_controls <= k:
        return mu
    # Gram-Schmidt in the inner product of the controls, carried along for every fund.
    whole, among_controls = np.zeros((k + 1, p)), np.empty((k + 1, p))
    for j in range(k + 1):
        row, masked = whole[j], among_controls[j]
        add_scaled(row, 1.0, loadings[j] if j < k else intercept)
        before = dot(row, row)
        for earlier in range(j):
            add_scaled(row, -dot(among_controls[earlier], row), whole[earlier])
        if j < k:
            for i in range(p):
                masked[i] = row[i] if controls[i] else 0.0
            after = dot(masked, masked)
            if after <= ROUNDING * before:
                return mu
            scale = 1.0 / math.sqrt(after)
            for i in range(p):
                row[i] *= scale
                masked[i] *= scale
    _drop_rounding(whole[k], residual_squares, squares)
    return whole[k]
