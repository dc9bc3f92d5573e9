"""DECOY in plain NumPy, step by step as docs/reference/sieve.md gives it. For panels with no degenerate fund."""

import numpy as np

K = 4


def decoy(X, F, n_latent=5, skew_guard=True):
    n, p = X.shape
    F = np.empty((n, 0)) if F is None else F
    r = F.shape[1]
    cosines = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(1, K + 1)) / n)
    Q = np.linalg.qr(np.column_stack([F, np.ones(n), cosines]))[0]
    Q[:, r] *= np.sign(Q[:, r].sum())

    scores = Q.T @ X
    E = X - Q @ scores
    d = n - r - 1 - K
    s = np.sqrt((E * E).sum(axis=0) / d)
    Z, Y = E / s, scores[r:] / s

    k = min(n_latent, p // 4)
    U = np.linalg.eigh(Z @ Z.T)[1][:, n - k :]
    B = Z.T @ U
    Z = Z - U @ B.T
    squares = Z * Z
    w = 1 / np.maximum(np.sqrt(squares.sum(axis=0) / (d - k)), 0.3)
    skewness = (squares * Z).mean(axis=0) / squares.mean(axis=0) ** 1.5

    left, t = np.empty_like(Y), np.empty_like(Y)
    for j, y in enumerate(Y):
        h = w
        for _ in range(4):
            weighted = B.T * h**2
            g = np.linalg.solve(weighted @ B, weighted @ y)
            left[j] = y - B @ g
            size = np.abs(left[j] * w)
            h = w * np.sqrt(np.minimum(1, 2 * np.median(size) / size))
        t[j] = left[j] * w / np.sqrt(1 + g @ g)

    u = t[0] / np.sqrt(n)
    hall = np.sqrt(n) * (u + skewness * u**2 / 3 + skewness**2 * u**3 / 27 + skewness / (6 * n))
    statistic = np.minimum(t[0], hall)
    decoys = np.abs(t[1:]) - (7 * (skewness / np.sqrt(d - k)) ** 3 if skew_guard else 0)
    return left[0] * s / Q[:, r].sum(), statistic, _q_values(statistic, decoys)


def _q_values(statistic, decoys):
    thresholds = np.unique(statistic[statistic > 0])

    def reaching(values):
        return values.size - np.searchsorted(np.sort(values, axis=None), thresholds)

    least = np.minimum.accumulate((1 + reaching(decoys) / 2) / (K * reaching(statistic)))
    return np.append(np.inf, least)[np.searchsorted(thresholds, statistic, side="right")]
