"""The first steps of DECOY and SIEVE: a window parted into its mean, four slow cosines and the rest."""

from functools import cache
from typing import NamedTuple

import numpy as np

from strategies.errors import InputError
from strategies.kernels.compile import Floats
from strategies.kernels.decoy import N_DECOYS, scaled_residuals
from strategies.kernels.regression import ROUNDING, orthonormalise, project
from strategies.window import Window

LEAST_FREEDOM = 10


class Split(NamedTuple):
    """``waves`` are the constant and the cosines, as orthonormal rows that are clear of the factors.

    Each fund's ``contrasts`` (its scores on the waves) and ``residuals`` are in units of its residual sd.
    For a fund with no residual they are zero, and so is ``inverse_sd``.
    """

    waves: Floats
    contrasts: Floats
    residuals: Floats
    inverse_sd: Floats
    freedom: int


@cache
def _cosines(n: int) -> Floats:
    """c_j(t) = cos(π j (t + ½) / n), as rows."""
    return np.cos(np.pi / n * np.outer(np.arange(1, N_DECOYS + 1), np.arange(n) + 0.5))


def split_by_cosines(window: Window, method: str) -> Split:
    """Regress every fund on [F, 1, c₁ … c₄], orthonormalised in that order."""
    n, r = window.n_months, window.n_factors
    basis = np.concatenate([window.regression.basis, _cosines(n)])
    for j in range(r + 1, len(basis)):
        if orthonormalise(basis, j) < ROUNDING:
            raise InputError(
                f"The factors reproduce one of {method}'s slow cosines over this window of {n} months. "
                "Leave out the factors that are waves or trends in time."
            )
    scores, _, squares = project(window.X, basis)
    freedom = n - len(basis)
    inverse_sd = np.sqrt(freedom / np.where(squares > 0, squares, np.inf))
    residuals = scaled_residuals(window.X, basis.T.copy(), scores, inverse_sd)
    return Split(basis[r:], scores[r:] * inverse_sd, residuals, inverse_sd, freedom)
