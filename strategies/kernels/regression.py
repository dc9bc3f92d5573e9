"""Least squares through an orthonormal basis, whose vectors are rows."""

import math
from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.kernels.blocks import Blocks, matrix, put
from strategies.kernels.compile import kernel
from strategies.kernels.products import add_scaled, combine, combine_and_square, dot, total_of, transposed

# A sum of squares below this share of the original is rounding error.
ROUNDING = 1e-13
# Below this share, subtracting sums of squares has lost digits and residuals are formed instead.
_CANCELLATION = 1e-4


class Regression(NamedTuple):
    """OLS of every fund on the observed factors and a constant; each window's ``basis`` has them orthonormal."""

    basis: Floats
    squares: Floats
    intercept: Floats
    residual_squares: Floats


@kernel
def orthonormalise(rows: Floats, j: int) -> float:
    """Make row j a unit vector orthogonal to the earlier ones. Returns the share of its square left."""
    row = rows[j]
    before = dot(row, row)
    for _ in range(2):  # the second pass removes what rounding left of the first
        for earlier in range(j):
            add_scaled(row, -dot(rows[earlier], row), rows[earlier])
    after = dot(row, row)
    if after == 0.0:
        return 0.0
    scale = 1.0 / math.sqrt(after)
    for t in range(len(row)):
        row[t] *= scale
    return after / before


@kernel
def factor_basis(F: Floats, basis: Floats) -> int:
    """Fill the first rows with [F, 1] orthonormalised. Returns the first dependent column, or -1."""
    n, r = F.shape
    for j in range(r + 1):
        for t in range(n):
            basis[j, t] = F[t, j] if j < r else 1.0
        if orthonormalise(basis, j) < ROUNDING:
            return j
    return -1


@kernel
def intercepts(basis: Floats, scores: Floats, r: int) -> Floats:
    """OLS intercepts, from the scores on the basis vector that was made from the constant."""
    alpha = np.zeros(scores.shape[1])
    add_scaled(alpha, 1.0 / total_of(basis[r]), scores[r])
    return alpha


@kernel
def project(X: Floats, basis: Floats) -> tuple[Floats, Floats, Floats]:
    """Each fund's scores on the basis, its sum of squares, and what is left of that (0 if only rounding)."""
    found, left, cancelled = np.empty((1, X.shape[1])), np.zeros(X.shape[1]), 0
    scores, squares = combine_and_square(basis, X, found), found[0]
    for j in range(len(basis)):
        row = scores[j]
        for i in range(len(left)):
            left[i] += row[i] * row[i]
    for i in range(len(left)):
        left[i] = squares[i] - left[i]
        cancelled += left[i] <= _CANCELLATION * squares[i]
    for i in range(len(left) if cancelled else 0):
        if left[i] <= _CANCELLATION * squares[i]:
            total = 0.0
            for t in range(len(X)):
                residual = X[t, i]
                for j in range(len(basis)):
                    residual -= basis[j, t] * scores[j, i]
                total += residual * residual
            left[i] = total if total > ROUNDING * squares[i] else 0.0
    return scores, squares, left


@kernel
def regress(X: Blocks, F: Floats) -> tuple[Integers, tuple[Floats, Floats, Floats, Floats]]:
    """Each window's first dependent factor (-1 if none is), and the fields of ``Regression``."""
    (count, n, r), size = F.shape, X.starts[-1]
    dependent, bases = np.empty(count, np.intp), np.empty((count, r + 1, n))
    squares, intercept, residual_squares = np.empty(size), np.empty(size), np.empty(size)
    for w in range(count):
        basis, first = bases[w], X.starts[w]
        dependent[w] = factor_basis(F[w], basis)
        if dependent[w] < 0:
            scores, own_squares, left = project(matrix(X, w), basis)
            put(squares, first, own_squares)
            put(intercept, first, intercepts(basis, scores, len(basis) - 1))
            put(residual_squares, first, left)
    return dependent, (bases, squares, intercept, residual_squares)


@kernel
def fitted(basis: Floats, scores: Floats) -> Floats:
    """basisᵀ scores: the projection on the basis."""
    return combine(transposed(basis), scores)


@kernel
def residuals(X: Floats, basis: Floats, scores: Floats) -> Floats:
    """X less its projection on the basis."""
    E = fitted(basis, scores)
    for t in range(len(X)):
        row, given = E[t], X[t]
        for i in range(len(row)):
            row[i] = given[i] - row[i]
    return E


@kernel
def residual_gram(G: Floats, basis: Floats) -> Floats:
    """The Gram matrix of the residuals, from the Gram matrix G of the data: an n-by-n operation."""
    half = residuals(G, basis, combine(basis, G))
    n = len(G)
    for a in range(n):
        for b in range(a):
            half[a, b], half[b, a] = half[b, a], half[a, b]
    return residuals(half, basis, combine(basis, half))


@kernel
def t_ratios(alpha: Floats, residual_squares: Floats, scale: float) -> Floats:
    """alpha / √(scale × residual sum of squares); 0 where no residual is left to test against."""
    ratios = np.empty(len(alpha))
    for i in range(len(alpha)):
        ratios[i] = alpha[i] / math.sqrt(scale * residual_squares[i]) if residual_squares[i] > 0.0 else 0.0
    return ratios
