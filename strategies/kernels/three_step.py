"""The three-step alpha of Yang and Du (section 2.1), and its correction by negative controls (4.2)."""

import math
from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats, Integers, Mask
from strategies.kernels.blocks import Blocks, matrix, put
from strategies.kernels.compile import kernel
from strategies.kernels.latent import MOST_LATENT, latent_directions
from strategies.kernels.products import add_scaled, dot
from strategies.kernels.regression import (
    ROUNDING,
    factor_basis,
    intercepts,
    orthonormalise,
    project,
    residual_gram,
)


class ThreeStep(NamedTuple):
    """``basis[w]`` has as rows the factors, the constant and window w's ``n_latent[w]`` latent directions.

    ``loadings`` has a row of scores for each direction. Rows beyond a window's own are never filled.
    """

    mu: Floats
    intercept: Floats
    squares: Floats
    residual_squares: Floats
    loadings: Floats
    basis: Floats
    n_latent: Integers


@kernel
def _drop_rounding(mu: Floats, residual_squares: Floats, squares: Floats) -> None:
    """Zero what rounding leaves of a fully explained fund, lest identical funds look consistent."""
    for i in range(len(mu)):
        is_rounding = (residual_squares[i] == 0.0) & (mu[i] * mu[i] <= ROUNDING * squares[i])
        mu[i] = 0.0 if is_rounding else mu[i]


@kernel
def three_step(
    X: Blocks, F: Floats, grams: Floats, rule: int
) -> tuple[Integers, tuple[Floats, Floats, Floats, Floats, Floats, Floats, Integers]]:
    """Each window's first dependent factor (-1 if none is), and the fields of ``ThreeStep``.

    With U the leading eigenvectors of R Rᵀ, the loadings are B = Xᵀ U Λ^(-1/2), so μ = ā − B Bᵀ ā needs
    only the scores Uᵀ X: no matrix of funds by funds, and no matrix of residuals.
    """
    (count, n, r), size = F.shape, X.starts[-1]
    known, most = r + 1, min(rule, n) if rule >= 0 else MOST_LATENT
    mu, intercept, squares, residual_squares = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    loadings, bases = np.empty((most, size)), np.empty((count, known + most, n))
    dependent, n_latent = np.empty(count, np.intp), np.zeros(count, np.intp)
    for w in range(count):
        returns, G, basis, first, total = matrix(X, w), grams[w], bases[w], X.starts[w], 0.0
        p = returns.shape[1]
        dependent[w] = factor_basis(F[w], basis) if p else -1
        if not p or dependent[w] >= 0:
            continue
        for t in range(n):
            total += G[t, t]
        values, latent = latent_directions(residual_gram(G, basis[:known]), rule, min(n - known, p), total)
        n_latent[w] = len(latent)
        for j in range(len(latent)):
            put(basis[known + j], 0, latent[j])
            orthonormalise(basis, known + j)
        scores, own_squares, left = project(returns, basis[: known + len(latent)])
        ols, own = intercepts(basis, scores, r), mu[first : first + p]
        put(mu, first, ols)
        for j in range(len(latent)):
            loading = scores[known + j]
            add_scaled(own, -dot(loading, ols) / values[j], loading)
            put(loadings[j], first, loading)
        _drop_rounding(own, left, own_squares)
        put(intercept, first, ols)
        put(squares, first, own_squares)
        put(residual_squares, first, left)
    return dependent, (mu, intercept, squares, residual_squares, loadings, bases, n_latent)


@kernel
def control_corrected(fit: ThreeStep, w: int, own: slice, controls: Mask) -> Floats:
    """Window w's ā − B g, with g from least squares over the controls; μ itself if they cannot determine g."""
    mu, k, p = fit.mu[own], fit.n_latent[w], len(controls)
    n_controls = 0
    for i in range(p):
        n_controls += controls[i]
    if n_controls <= k:
        return mu
    # Gram-Schmidt in the inner product of the controls, carried along for every fund.
    whole, among_controls = np.empty((k + 1, p)), np.empty((k, p))
    for j in range(k + 1):
        row = whole[j]
        put(row, 0, fit.loadings[j][own] if j < k else fit.intercept[own])
        before = dot(row, row)
        for earlier in range(j):
            add_scaled(row, -dot(among_controls[earlier], row), whole[earlier])
        if j < k:
            masked = among_controls[j]
            for i in range(p):
                masked[i] = row[i] if controls[i] else 0.0
            after = dot(masked, masked)
            if after <= ROUNDING * before:
                return mu
            scale = 1.0 / math.sqrt(after)
            for i in range(p):
                row[i] *= scale
                masked[i] *= scale
    _drop_rounding(whole[k], fit.residual_squares[own], fit.squares[own])
    return whole[k]
