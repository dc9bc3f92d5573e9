"""The first steps of DECOY and SIEVE: a window parted into its mean, four slow cosines and the rest."""

import math

import numpy as np

from strategies.arrays import Floats
from strategies.batch import Batch
from strategies.errors import InputError, in_window
from strategies.kernels.blocks import put
from strategies.kernels.compile import kernel
from strategies.kernels.decoy import N_DECOYS, scaled_residuals
from strategies.kernels.products import transposed
from strategies.kernels.regression import ROUNDING, orthonormalise, project
from strategies.scoring import Scorer, Scores, score_only

LEAST_FREEDOM = 10


def with_cosines(bases: Floats, method: str) -> Floats:
    """Each window's basis of [F, 1], continued with c_j(t) = cos(π j (t + ½) / n)."""
    longer, failed = _with_cosines(bases)
    if failed >= 0:
        error = InputError(
            f"The factors reproduce one of {method}'s slow cosines over this window of {bases.shape[2]} months. "
            "Leave out the factors that are waves or trends in time."
        )
        raise in_window(error, failed)
    return longer


@kernel
def _with_cosines(bases: Floats) -> tuple[Floats, int]:
    count, known, n = bases.shape
    longer, cosines = np.empty((count, known + N_DECOYS, n)), np.empty((N_DECOYS, n))
    for j in range(N_DECOYS):
        for t in range(n):
            cosines[j, t] = math.cos(math.pi / n * ((j + 1) * (t + 0.5)))
    for w in range(count):
        for j in range(known + N_DECOYS):
            put(longer[w, j], 0, bases[w, j] if j < known else cosines[j - known])
            if j >= known and orthonormalise(longer[w], j) < ROUNDING:
                return longer, w
    return longer, -1


@kernel
def split_by_cosines(X: Floats, basis: Floats) -> tuple[Floats, Floats, Floats, Floats, int]:
    """The waves, contrasts, residuals, inverse sds and degrees of freedom, on a basis from ``with_cosines``.

    The waves are the constant and the cosines, as orthonormal rows that are clear of the factors. A fund's
    contrasts (its scores on them) and residuals are in units of its sd. With no residual, all three are zero.
    """
    scores, _, inverse_sd = project(X, basis)
    freedom, r = len(X) - len(basis), len(basis) - 1 - N_DECOYS
    for i in range(len(inverse_sd)):
        inverse_sd[i] = math.sqrt(freedom / inverse_sd[i]) if inverse_sd[i] > 0.0 else 0.0
    residuals = scaled_residuals(X, transposed(basis), scores, inverse_sd)
    for j in range(r, len(basis)):
        row = scores[j]
        for i in range(len(row)):
            row[i] *= inverse_sd[i]
    return basis[r:], scores[r:], residuals, inverse_sd, freedom


def scores_with_noise(method: Scorer, batch: Batch, inverse_sd: Floats) -> Scores:
    """Sets aside a fund made wholly of the factors and the cosines: it has no noise to be measured against."""
    [rest] = score_only(np.flatnonzero(inverse_sd), [method], batch)
    return rest.alpha, rest.statistic, rest.q_value
