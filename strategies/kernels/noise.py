"""How SIEVE measures each fund's own noise: its size, its smoothing and its skew."""

import math

import numpy as np

from strategies.arrays import Floats
from strategies.kernels.compile import kernel
from strategies.kernels.order import median_size
from strategies.kernels.products import add_scaled
from strategies.kernels.regression import ROUNDING

# However well latent factors fit a fund, this share of its variance still counts as its own.
_LEAST_OWN_VARIANCE = 0.25
_MOST_AUTOCORRELATION = 0.95
# The prior for the arctanh of a fund's autocorrelation lives on an even grid.
_GRID_POINTS, _GRID_START, _GRID_STEP = 21, -0.6, 0.1
_EM_ROUNDS = 30
# A floor that keeps products clear of underflow, which is slow.
_TINY = 1e-100


@kernel
def _likelihoods(z: Floats, freedom: Floats) -> Floats:
    """The normal density of z about each point of the grid (rows), over that about the nearest point.

    The ratio between neighbouring points shrinks by a constant factor, which spares most exponentials.
    """
    likelihood = np.empty((_GRID_POINTS, len(z)))
    for i in range(len(z)):
        place, precision = (z[i] - _GRID_START) / _GRID_STEP, freedom[i] * _GRID_STEP**2
        nearest, decay = int(min(max(place + 0.5, 0.0), _GRID_POINTS - 1.0)), math.exp(-precision)
        likelihood[nearest, i] = 1.0
        for way in (1, -1):
            value, ratio = 1.0, math.exp(precision * (way * (place - nearest) - 0.5))
            for a in range(nearest + way, _GRID_POINTS if way > 0 else -1, way):
                value, ratio = max(value * ratio, _TINY), ratio * decay
                likelihood[a, i] = value
    return likelihood


@kernel
def _long_run_factors(z: Floats, freedom: Floats) -> Floats:
    """The posterior mean of exp(2ζ), where z ~ N(ζ, 1 / freedom) and the prior of ζ is fitted by EM."""
    p, likelihood, prior = len(z), _likelihoods(z, freedom), np.empty(_GRID_POINTS)
    for a in range(_GRID_POINTS):
        prior[a] = 1.0 / _GRID_POINTS
    inverse, moment = np.empty(p), np.zeros(p)
    for done in range(_EM_ROUNDS + 1):
        for i in range(p):
            inverse[i] = 0.0
        # Three points at a time, since the loops wait on memory.
        for a in range(0, _GRID_POINTS, 3):
            x0, x1, x2 = likelihood[a], likelihood[a + 1], likelihood[a + 2]
            s0, s1, s2 = prior[a], prior[a + 1], prior[a + 2]
            for i in range(p):
                inverse[i] += s0 * x0[i] + s1 * x1[i] + s2 * x2[i]
        for i in range(p):
            inverse[i] = 1.0 / inverse[i]
        for a in range(0, _GRID_POINTS if done < _EM_ROUNDS else 0, 3):
            x0, x1, x2 = likelihood[a], likelihood[a + 1], likelihood[a + 2]
            s0 = s1 = s2 = 0.0
            for i in range(p):
                s0, s1, s2 = s0 + inverse[i] * x0[i], s1 + inverse[i] * x1[i], s2 + inverse[i] * x2[i]
            for j, total in enumerate((s0, s1, s2)):
                prior[a + j] = max(prior[a + j] * total / p, _TINY)
    for a in range(_GRID_POINTS):
        add_scaled(moment, prior[a] * math.exp(2.0 * (_GRID_START + a * _GRID_STEP)), likelihood[a])
    for i in range(p):
        moment[i] *= inverse[i]
    return moment


@kernel
def own_noise(Z: Floats, months: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """One over the long-run sd, and the skewness, of each column of Z. Means are zero, and so are gaps."""
    n, p = Z.shape
    squares, skewness, z = np.zeros(p), np.zeros(p), np.zeros(p)
    for t in range(n):
        row, before, follows = Z[t], Z[max(t - 1, 0)], 1.0 if t else 0.0
        for i in range(p):
            squares[i] += row[i] * row[i]
            skewness[i] += row[i] * row[i] * row[i]
            z[i] += follows * row[i] * before[i]
    lowest = math.atanh(-_MOST_AUTOCORRELATION)
    for i in range(p):
        inverse = 1.0 / squares[i] if squares[i] > ROUNDING else 0.0
        skewness[i] *= math.sqrt(months[i] * inverse) * inverse
        rho = min(max(z[i] * inverse, -_MOST_AUTOCORRELATION), _MOST_AUTOCORRELATION)
        z[i] = math.atanh(rho) - lowest  # none negative, so the median size is the median
    centre = median_size(z)
    for i in range(p):
        z[i] -= centre
    weights = _long_run_factors(z, freedom)
    for i in range(p):
        own = squares[i] / freedom[i]
        weights[i] = 1.0 / math.sqrt(weights[i] * math.sqrt(own * own + _LEAST_OWN_VARIANCE**2))
    return weights, skewness
