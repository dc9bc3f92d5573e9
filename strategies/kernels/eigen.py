"""The few largest eigenvalues and vectors of a symmetric matrix.

Householder reduction, bisection and inverse iteration (Golub and Van Loan, chapter 8). At these sizes
that is several times faster than LAPACK, which spends its time on the eigenpairs that nobody needs.
"""

import math

import numpy as np

from strategies.arrays import Floats
from strategies.kernels.compile import kernel
from strategies.kernels.lanes import WIDTH, load, plus_products, repeated, store
from strategies.kernels.products import dot
from strategies.kernels.regression import orthonormalise

_EPSILON = 2.0**-52


@kernel
def tridiagonalise(A: Floats) -> tuple[Floats, Floats, float]:
    """Reduce A / size to a diagonal d and a subdiagonal e; e[m] joins m - 1 and m.

    A is overwritten: A[m, :m] becomes the reflector I - v vᵀ of step m.
    """
    n = len(A)
    size = 1e-300
    for a in range(n):
        size += math.sqrt(dot(A[a], A[a]))
    # Rows are padded to whole lanes, and v and w are zero from place m on, so no loop has a remainder.
    width = (n + WIDTH - 1) // WIDTH * WIDTH
    B, vw, d, e = np.zeros((n, width)), np.zeros((2, width)), np.zeros(n), np.zeros(n)
    for a in range(n):
        for b in range(n):
            B[a, b] = A[a, b] / size
    v, w, zero = vw[0], vw[1], repeated(0.0)
    for m in range(n - 1, 0, -1):
        d[m], v[m], squares = B[m, m], 0.0, 0.0
        for b in range(m):
            squares += B[m, b] * B[m, b]
        norm, last = math.sqrt(squares), B[m, m - 1]
        scale = 1.0 / math.sqrt(norm * (norm + abs(last))) if norm >= 1e-100 else 0.0
        e[m] = 0.0 if scale == 0.0 else -norm if last > 0.0 else norm
        B[m, m - 1] -= e[m]
        for b in range(m):
            A[m, b] = v[b] = B[m, b] * scale
        for lane in range(0, m, WIDTH):
            even = odd = (zero,)
            for b in range(0, m, 2):
                even = plus_products(even, repeated(v[b]), (load(B, b, lane),))
                odd = plus_products(odd, repeated(v[b + 1]), (load(B, b + 1, lane),))
            store(vw, 1, lane, plus_products(even, repeated(1.0), odd)[0])
        half = 0.0
        for b in range(m):
            half += 0.5 * v[b] * w[b]
        for b in range(width):
            w[b] = half * v[b] - w[b] if b < m else 0.0
        for lane in range(0, m, WIDTH):
            own_v, own_w = (load(vw, 0, lane),), (load(vw, 1, lane),)
            for a in range(m):
                row = plus_products((load(B, a, lane),), repeated(v[a]), own_w)
                store(B, a, lane, plus_products(row, repeated(w[a]), own_v)[0])
    d[0] = B[0, 0]
    return d, e, size


@kernel
def top_values(d: Floats, e: Floats, count: int) -> Floats:
    """The largest eigenvalues of the reduced matrix (all within ±1), bisected side by side.

    As many lie above x as there are steps without a change of sign along the leading minors of T − x.
    Those are rescaled only every eighth row, since division is the slow part.
    """
    rows, lanes = (len(d) + 7) // 8 * 8, (count + 15) // 16 * 16
    diagonal, coupling = np.empty(rows), np.empty(rows)
    for m in range(rows):
        diagonal[m] = d[m] if m < len(d) else -2.0
        coupling[m] = (e[m] * e[m] if m < len(d) else 0.0) + _EPSILON**3
    centre, older, newer, above = np.zeros(lanes), np.empty(lanes), np.empty(lanes), np.empty(lanes, np.intp)
    step = 0.5
    for _ in range(58):
        for j in range(lanes):
            older[j], newer[j], above[j] = 0.0, 1.0, 0
        for m in range(0, rows, 8):
            for j in range(lanes):
                before, last, same = older[j], newer[j], 0
                for row in range(8):
                    minor = (diagonal[m + row] - centre[j]) * last - coupling[m + row] * before
                    same += (minor < 0.0) == (last < 0.0)
                    before, last = last, minor
                scale = 1.0 / (abs(before) + abs(last))
                older[j], newer[j] = before * scale, last * scale
                above[j] += same
        for j in range(lanes):
            centre[j] += step if above[j] > j else -step
        step *= 0.5
    return centre[:count]


@kernel
def _inverse_iteration(d: Floats, e: Floats, shift: float, vectors: Floats, j: int) -> None:
    """Solve (T - shift) x = row j, again and again, keeping x orthonormal to the rows before it.

    The elimination, with row exchanges, is done once.
    """
    n, x = len(d), vectors[j]
    upper, ratios, exchanged = np.zeros((n, 3)), np.empty(n), np.empty(n, np.bool_)
    lead, beside = d[0] - shift, e[1] if n > 1 else 0.0
    for m in range(n - 1):
        below, middle, beyond = e[m + 1], d[m + 1] - shift, e[m + 2] if m + 2 < n else 0.0
        further, exchanged[m] = 0.0, abs(below) > abs(lead)
        if exchanged[m]:
            lead, beside, further, below, middle, beyond = below, middle, beyond, lead, beside, 0.0
        inverse = 1.0 / (lead if abs(lead) > _EPSILON**2 else _EPSILON**2)
        upper[m, 0], upper[m, 1], upper[m, 2], ratios[m] = (
            inverse,
            beside * inverse,
            further * inverse,
            below * inverse,
        )
        lead, beside = middle - ratios[m] * beside, beyond - ratios[m] * further
    upper[n - 1, 0] = 1.0 / (lead if abs(lead) > _EPSILON**2 else _EPSILON**2)
    for _ in range(4):
        this = x[0]
        for m in range(n - 1):
            kept, other = (x[m + 1], this) if exchanged[m] else (this, x[m + 1])
            x[m], this = kept, other - ratios[m] * kept
        x[n - 1], next_one, next_two = this, 0.0, 0.0
        for m in range(n - 1, -1, -1):
            next_one, next_two = (
                x[m] * upper[m, 0] - upper[m, 2] * next_two - upper[m, 1] * next_one,
                next_one,
            )
            x[m] = next_one
        orthonormalise(vectors, j)


@kernel
def top_vectors(reflectors: Floats, d: Floats, e: Floats, values: Floats) -> Floats:
    """Unit eigenvectors (rows) of the original matrix, for the given eigenvalues of the reduced one."""
    n = len(d)
    vectors = np.empty((len(values), n))
    shift = 2.0
    for j in range(len(values)):
        for t in range(n):
            spread = (t + 1) * (t + j + 2) * 0.6180339887498949
            vectors[j, t] = spread - math.floor(spread) - 0.4
        # Equal eigenvalues need distinct shifts, or both would converge to one vector.
        shift = min(values[j] + 4.0 * _EPSILON, shift - _EPSILON)
        _inverse_iteration(d, e, shift, vectors, j)
    for m in range(1, n):
        for j in range(len(values)):
            along = 0.0
            for t in range(m):
                along += reflectors[m, t] * vectors[j, t]
            for t in range(m):
                vectors[j, t] -= along * reflectors[m, t]
    return vectors
