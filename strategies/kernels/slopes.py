"""Regressions with a constant that stay well defined when the regressors are collinear or too many."""

import numpy as np

from strategies.arrays import Floats
from strategies.jobs import notify_once, stop_if_abandoned
from strategies.wording import named

_COLLINEAR = 1e-7
_HUBER_TUNING = 1.345
_MAD_TO_SD = 1.482602
_TOLERANCE = 1e-11
_MOST_ROUNDS = 1000
# A last step within this many tolerances moves no figure that is shown.
_NEARLY_SETTLED = 1000


def _centred_basis(A: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of A's centred columns, and the map from scores on it to least-norm slopes."""
    basis, sizes, turn = np.linalg.svd(A - A.mean(axis=0), full_matrices=False)
    kept = sizes > _COLLINEAR * np.linalg.norm(A)
    return basis[:, kept], turn[kept].T / sizes[kept]


def least_squares_slopes(A: Floats, y: Floats) -> Floats:
    """Slopes of y on a constant and A, whose columns should be of like size."""
    basis, to_slopes = _centred_basis(A)
    return to_slopes @ (basis.T @ (y - y.mean()))


def huber_slopes(A: Floats, Y: Floats) -> Floats:
    """Slopes (one column each) of Y's columns on a constant and A, by Huber's loss.

    Residuals are clipped at 1.345 times their own scaled median absolute deviation. Each round adds the
    least-squares fit of the clipped residuals, so one basis serves every column and every round.
    """
    m = len(A)
    basis, to_slopes = _centred_basis(A)
    if not basis.size:
        return np.zeros((A.shape[1], Y.shape[1]))
    design = np.column_stack([np.full(m, m**-0.5), basis])
    series = np.ascontiguousarray((Y - Y.mean(axis=0)).T)
    tolerance = _TOLERANCE * np.linalg.norm(series, axis=1)
    scores = series @ design
    moving = np.arange(len(series))
    for _ in range(_MOST_ROUNDS):
        stop_if_abandoned()
        errors = series[moving] - scores[moving] @ design.T
        clip = _HUBER_TUNING * _MAD_TO_SD * _row_medians(np.abs(errors - _row_medians(errors)))
        step = np.clip(errors, -clip, clip) @ design
        scores[moving] += step
        sizes, allowed = np.linalg.norm(step, axis=1), tolerance[moving]
        moving = moving[sizes > allowed]
        if not len(moving):
            break
    if unsettled := np.count_nonzero(sizes > _NEARLY_SETTLED * allowed):
        notify_once(
            "huber",
            f"FARM's robust regression had not settled after {_MOST_ROUNDS:,} rounds for {unsettled:,} of "
            f"{len(series):,} series in a window, so the alphas that rest on them are approximate. Other windows "
            f"may be affected too. A longer {named('window')} or fewer factors usually cures it.",
        )
    return to_slopes @ scores[:, 1:].T


def _row_medians(rows: Floats) -> Floats:
    # On short rows a vectorised sort is several times faster than np.median.
    ordered, m = np.sort(rows, axis=1), rows.shape[1]
    return (ordered[:, [(m - 1) // 2]] + ordered[:, [m // 2]]) / 2
