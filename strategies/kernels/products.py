"""Matrix products of a window (months by funds), vectorised across funds and free of BLAS threads."""

import numpy as np

from strategies.arrays import Floats
from strategies.kernels.compile import kernel
from strategies.kernels.lanes import WIDTH, lane_sum, load, plus_products, prefetch, repeated, store

# Funds are taken in blocks that stay in the processor's cache.
_BLOCK = 512


@kernel
def gram(X: Floats) -> Floats:
    """X Xᵀ, in tiles of four months by four.

    Every entry is summed in one fixed order, so the other rows of X change no digit of it.
    """
    n, p = X.shape
    whole = p - p % WIDTH
    G = np.zeros((n, n))
    for lo in range(0, whole, _BLOCK):
        for a in range(0, n, 4):
            a1, a2, a3 = min(a + 1, n - 1), min(a + 2, n - 1), min(a + 3, n - 1)
            for b in range(0, a3 + 1, 4):
                b1, b2, b3 = min(b + 1, n - 1), min(b + 2, n - 1), min(b + 3, n - 1)
                zero = repeated(0.0)
                s0 = s1 = s2 = s3 = (zero, zero, zero, zero)
                for i in range(lo, min(lo + _BLOCK, whole), WIDTH):
                    y = (load(X, b, i), load(X, b1, i), load(X, b2, i), load(X, b3, i))
                    s0, s1 = plus_products(s0, load(X, a, i), y), plus_products(s1, load(X, a1, i), y)
                    s2, s3 = plus_products(s2, load(X, a2, i), y), plus_products(s3, load(X, a3, i), y)
                tile = (s0, s1, s2, s3)
                for down in range(a3 + 1 - a):
                    sums = tile[down]
                    for across in range(b3 + 1 - b):
                        G[a + down, b + across] += lane_sum(sums[across])
    for a in range(n):
        for b in range(a + 1):
            rest = 0.0
            for i in range(whole, p):
                rest += X[a, i] * X[b, i]
            G[a, b] = G[b, a] = G[a, b] + rest
    return G


@kernel
def combine_and_square(W: Floats, X: Floats, squares: Floats) -> Floats:
    """W X: each row of W mixes the rows of X. Four rows of W meet four vectors of funds at a time.

    If ``squares`` has a row, it gets each column's sum of squares, while that column is at hand.
    """
    m, n = W.shape
    p = X.shape[1]
    product = np.empty((m, p))
    if p < WIDTH:
        for i in range(p):
            for a in range(m + len(squares)):
                total = 0.0
                for t in range(n):
                    total += (W[a, t] if a < m else X[t, i]) * X[t, i]
                (product[a] if a < m else squares[0])[i] = total
        return product
    # At the edges, tiles overlap and write the same values again.
    last, zero = p - WIDTH, repeated(0.0)
    for lo in range(0, p, 4 * WIDTH):
        at = (min(lo, last), min(lo + WIDTH, last), min(lo + 2 * WIDTH, last), min(lo + 3 * WIDTH, last))
        for a in range(0, m, 4):
            a1, a2, a3 = min(a + 1, m - 1), min(a + 2, m - 1), min(a + 3, m - 1)
            s0 = s1 = s2 = s3 = (zero, zero, zero, zero)
            for t in range(n):
                for ahead in range(4 * WIDTH + 7, 8 * WIDTH, 8):  # the processor cannot follow so many rows
                    prefetch(X, t, lo + ahead)
                y = (load(X, t, at[0]), load(X, t, at[1]), load(X, t, at[2]), load(X, t, at[3]))
                s0, s1 = plus_products(s0, repeated(W[a, t]), y), plus_products(s1, repeated(W[a1, t]), y)
                s2, s3 = plus_products(s2, repeated(W[a2, t]), y), plus_products(s3, repeated(W[a3, t]), y)
            for j in range(4):
                store(product, a, at[j], s0[j])
                store(product, a1, at[j], s1[j])
                store(product, a2, at[j], s2[j])
                store(product, a3, at[j], s3[j])
        if len(squares):
            s0 = (zero, zero, zero, zero)
            for t in range(n):
                y = (load(X, t, at[0]), load(X, t, at[1]), load(X, t, at[2]), load(X, t, at[3]))
                s0 = plus_products(s0, y, y)
            for j in range(4):
                store(squares, 0, at[j], s0[j])
    return product


@kernel
def combine(W: Floats, X: Floats) -> Floats:
    """W X."""
    return combine_and_square(W, X, np.empty((0, 0)))


@kernel
def transposed(A: Floats) -> Floats:
    """Aᵀ, in C order."""
    flipped = np.empty((A.shape[1], len(A)))
    for a in range(len(A)):
        for b in range(len(flipped)):
            flipped[b, a] = A[a, b]
    return flipped


@kernel
def dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def total_of(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@kernel
def add_scaled(target: Floats, factor: float, x: Floats) -> None:
    """target += factor x."""
    for i in range(len(target)):
        target[i] += factor * x[i]
