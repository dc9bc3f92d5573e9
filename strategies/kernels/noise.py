"""How SIEVE measures each fund's own noise: its size, its smoothing and its skew."""

import math

import numpy as np

from strategies.kernels.compile import Floats, kernel
from strategies.kernels.order import median_size
from strategies.kernels.products import add_scaled, dot
from strategies.kernels.regression import ROUNDING

# However well latent factors fit a fund, this share of its variance still counts as its own.
_LEAST_OWN_VARIANCE = 0.25
_MOST_AUTOCORRELATION = 0.95
# The prior for the arctanh of a fund's autocorrelation lives on an even grid.
_GRID_POINTS, _GRID_START, _GRID_STEP = 21, -0.6, 0.1
_EM_ROUNDS = 30


@kernel
def _long_run_factors(z: Floats, freedom: Floats) -> Floats:
    """The posterior mean of exp(2ζ), where z ~ N(ζ, 1 / freedom) and the prior of ζ is fitted by EM."""
    p = len(z)
    likelihood, prior = np.empty((_GRID_POINTS, p)), np.empty(_GRID_POINTS)
    for a in range(_GRID_POINTS):
        prior[a] = 1.0 / _GRID_POINTS
        for i in range(p):
            gap = z[i] - (_GRID_START + a * _GRID_STEP)
            likelihood[a, i] = math.exp(max(-0.5 * freedom[i] * gap * gap, -300.0))
    inverse, moment = np.empty(p), np.zeros(p)
    for done in range(_EM_ROUNDS + 1):
        for i in range(p):
            inverse[i] = 0.0
        for a in range(_GRID_POINTS):
            add_scaled(inverse, prior[a], likelihood[a])
        for i in range(p):
            inverse[i] = 1.0 / inverse[i]
        if done < _EM_ROUNDS:
            for a in range(_GRID_POINTS):
                # The floors here and above keep the products clear of underflow.
                prior[a] = max(prior[a] * dot(likelihood[a], inverse) / p, 1e-100)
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
