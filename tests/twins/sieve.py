"""SIEVE in plain NumPy, step by step as docs/reference/sieve.md gives it. For panels whose funds can all be tested."""

import hashlib

import numpy as np
from scipy.special import ndtr, ndtri

GRID = np.linspace(-0.6, 1.4, 21)


def sieve(X, F):
    n, p = X.shape
    F = np.empty((n, 0)) if F is None else F
    reported = ~np.isnan(X)
    complete, m = reported.all(axis=0), reported.sum(axis=0)
    alpha, t, Z, L = np.empty(p), np.empty((5, p)), np.empty((n, p)), np.empty((n, 0))
    if complete.any():
        alpha[complete], t[:, complete], Z[:, complete], L = _complete(X[:, complete], F)
    if not complete.all():
        alpha[~complete], t[:, ~complete], Z[:, ~complete] = _short(X[:, ~complete], F, L)

    sd = np.median(np.abs(t[1:])) / ndtri(0.75)
    squares, discount = (t[1:] / sd) ** 2, (m / n) ** 0.25
    skewness = (Z * Z * Z).sum(axis=0) / m / ((Z * Z).sum(axis=0) / m) ** 1.5
    statistic = discount * _unskewed(t[0] / np.sqrt((20 + squares.sum(axis=0)) / 24), skewness, m)
    cosines = discount * np.abs(t[1:]) / np.sqrt((20 + squares.sum(axis=0) - squares) / 23)

    keys = np.frombuffer(hashlib.shake_128(str(n).encode()).digest(8 * 32 * n), dtype="<u8")
    counts = np.array([np.bincount(months, minlength=n) for months in (keys.argsort() % n).reshape(32, n)])
    size = counts.astype(float) @ reported
    mean, second, third = (counts @ power / size for power in (Z, Z * Z, Z * Z * Z))
    variance = second - mean**2
    drawn_skewness = (third - 3 * mean * variance - mean * mean * mean) / variance**1.5
    resampled = discount * _unskewed(max(sd, 1) * mean * np.sqrt((size - 1) / variance), drawn_skewness, m)
    return alpha, statistic, _q_values(statistic, cosines, resampled)


def _basis(factors):
    """[factors, 1, c₁ … c₄], orthonormal, each column signed as it was given."""
    n = len(factors)
    waves = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(5)) / n)
    Q, R = np.linalg.qr(np.column_stack([factors, waves]))
    return Q * np.sign(np.diag(R))


def _weights(Z, d):
    squares = (Z * Z).sum(axis=0)
    z = np.arctanh(np.clip((Z[1:] * Z[:-1]).sum(axis=0) / squares, -0.95, 0.95))
    likelihood = np.exp(-0.5 * d * (z - np.median(z) - GRID[:, None]) ** 2)
    prior = np.full(21, 1 / 21)
    for _ in range(30):
        prior *= likelihood @ (1 / (prior @ likelihood)) / len(z)
    long_run = (prior * np.exp(2 * GRID)) @ likelihood / (prior @ likelihood)
    return 1 / np.sqrt(long_run * np.hypot(squares / d, 0.25))


def _complete(X, F):
    (n, p), r = X.shape, F.shape[1]
    Q = _basis(F)
    scores = Q.T @ X
    E, d = X - Q @ scores, n - r - 5
    s = np.sqrt((E * E).sum(axis=0) / d)
    Z, Y = E / s, scores[r:] / s

    values, vectors = np.linalg.eigh(Z @ Z.T)
    values, k = values[::-1], 0
    while k < min(d // 3, p // 4):
        if values[k] <= 1.25 * (np.sqrt(p) + np.sqrt(d - k)) ** 2 * values[k:].sum() / (p * (d - k)):
            break
        k += 1
    U = vectors[:, ::-1][:, :k]
    B = Z.T @ U
    Z = Z - U @ B.T
    w = _weights(Z, d - k)

    betas = (X / s).T @ np.linalg.qr(F - F.mean(axis=0))[0]
    betas -= w**2 @ betas / (w @ w)
    V = (betas.T * w**2) @ betas / p
    penalty = d * np.eye(k + r)
    penalty[k:, k:] += 30 * V + p * V @ V / 50
    B = np.column_stack([B, betas])

    left, t, L = np.empty_like(Y), np.empty_like(Y), U
    for j, y in enumerate(Y):
        h = w**2
        for _ in range(3):
            weighted = B.T * h
            g = np.linalg.solve(weighted @ B + penalty, weighted @ y)
            left[j] = y - B @ g
            size = np.abs(left[j] * w)
            h = w**2 * np.minimum(1, 2 * np.median(size) / size)
        t[j], L = left[j] * w / np.sqrt(1 + g @ g), L + np.outer(Q[:, r + j], g[:k])
    return left[0] * s / Q[:, r].sum(), t, Z, L


def _short(X, F, L):
    p, r = X.shape[1], F.shape[1]
    alpha, d, Y, Z = np.empty(p), np.empty(p), np.empty((5, p)), np.zeros_like(X)
    patterns, which = np.unique(~np.isnan(X), axis=1, return_inverse=True)
    for number, months in enumerate(patterns.T):
        funds, m = which.ravel() == number, months.sum()
        k = min(L.shape[1], (m - r - 5) // 3)
        Q, own = _basis(np.column_stack([F, L[:, :k]])[months]), X[np.ix_(months, funds)]
        scores = Q.T @ own
        E = own - Q @ scores
        s = np.sqrt(((E * E).sum(axis=0) + (scores[r : r + k] ** 2).sum(axis=0)) / (m - r - 5))
        alpha[funds], d[funds] = scores[r + k] / Q[:, r + k].sum(), m - r - 5 - k
        Y[:, funds], Z[np.ix_(months, funds)] = scores[r + k :] / s, E / s
    t = Y * _weights(Z, d)
    return alpha, np.sign(t) * (8 * d + 1) / (8 * d + 3) * np.sqrt(d * np.log1p(t * t / d)), Z


def _unskewed(t, skewness, m):
    u, half = t / np.sqrt(m), skewness / 2
    return np.minimum(t, np.sqrt(m) * (u + half * u * u / 3 + half * half * u * u * u / 27 + half / (6 * m)))


def _q_values(statistic, cosines, resampled):
    thresholds = np.unique(statistic[statistic > 0])

    def reaching(values):
        return values.size - np.searchsorted(np.sort(values, axis=None), thresholds)

    by_luck = np.max(
        [reaching(cosines) / 8, reaching(resampled) / 32, len(statistic) * ndtr(-thresholds)], axis=0
    )
    least = np.minimum.accumulate((1 + 5 * by_luck) / (5 * reaching(statistic)))
    return np.append(np.inf, least)[np.searchsorted(thresholds, statistic, side="right")]
