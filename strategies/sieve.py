"""SIEVE: DECOY's test, adapted to each panel's factors and to each fund's smoothing, losses and gaps."""

import hashlib
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from strategies.arrays import Floats, Mask
from strategies.cosines import LEAST_FREEDOM, Split, scores_with_noise, split_by_cosines, with_cosines
from strategies.kernels.blocks import put
from strategies.kernels.compile import kernel
from strategies.kernels.decoy import FUNDS_PER_LATENT, N_DECOYS, remove_latent, scaled_residuals
from strategies.kernels.latent import directions_above_noise
from strategies.kernels.noise import own_noise
from strategies.kernels.products import combine, dot, gram
from strategies.kernels.regression import orthonormalise
from strategies.kernels.short_records import MONTHS_PER_LATENT, regress_on_own_months
from strategies.kernels.sieve import resampled_decoys, sieve_q_values, statistic_and_cosines
from strategies.method import BuiltIn
from strategies.scoring import Scores
from strategies.window import Window

_DRAWS = 32
_ROBUST_PASSES = 3
# An observed factor's own mean counts as much as this many funds do, and for more where the variance of
# the funds' betas, in standard errors, nears _CLEAR_BETAS. Both were set on planted alphas.
_PRIOR_FUNDS = 30
_CLEAR_BETAS = 50


class _Ratios(NamedTuple):
    """Funds as columns. ``t`` has the mean's ratio and then the cosines'; ``residuals`` are 0 in gaps."""

    t: Floats
    residuals: Floats
    skewness: Floats
    months: Floats


@dataclass(frozen=True, kw_only=True)
class SIEVE(BuiltIn):
    """A one-sided test of each alpha against slow cosines and resamples of the same returns.

    It finds its own number of latent factors, learns the factors' premia across funds, and scales each
    fund by its own smoothing. With P(ξ) the largest share of the cosines, of the resampled statistics or
    of a normal curve that reaches ξ, FDP(ξ) = (0.2 + p P(ξ)) / #{T ≥ ξ} for p funds.

    A fund with gaps is tested on its own months. One with too few gets an infinite q-value.

    This project's own method, supported by experiment and not by a theorem: see docs/sieve.md.

    Args:
        name: Its label in results.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.SIEVE().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "sieve"
    two_sided: ClassVar[bool] = False
    accepts_gaps: ClassVar[bool] = True

    def _months_needed(self, n_factors: int) -> int:
        return n_factors + 1 + N_DECOYS + LEAST_FREEDOM

    def _scores(self, window: Window) -> Scores:
        n, [basis] = window.n_months, with_cosines(window.regression.basis[None], "SIEVE")
        split = Split(*split_by_cosines(window.X, basis))
        if not split.inverse_sd.all():
            return scores_with_noise(self, window.alone(), split.inverse_sd)
        alpha, ratios, latent = _complete_funds(window, split)
        tested, reported = np.ones(window.n_funds, dtype=bool), np.empty((n, 0))
        if window.short is not None:
            short_alpha, short, testable = _short_funds(window.short.X, window.F, latent)
            alpha, tested = np.append(alpha, short_alpha), np.append(tested, testable)
            ratios = _Ratios(*(np.concatenate(both, axis=-1) for both in zip(ratios, short, strict=True)))
            reported = np.isfinite(window.short.X.compress(testable, axis=1)).astype(float)

        statistic, q_value = np.zeros(len(alpha)), np.full(len(alpha), np.inf)
        if tested.any():
            T, cosines, sd = statistic_and_cosines(ratios.t, ratios.skewness, ratios.months, n)
            resampled = resampled_decoys(
                _draw_counts(n), ratios.residuals, reported, ratios.months, max(sd, 1.0)
            )
            statistic[tested], q_value[tested] = T, sieve_q_values(T, cosines, resampled, _DRAWS)
        return alpha, statistic, q_value


def _complete_funds(window: Window, split: Split) -> tuple[Floats, _Ratios, Floats]:
    """Their alphas and ratios, and the latent factors as rows of months, premia included."""
    n, p = window.X.shape
    if not p:
        none = np.empty(0)
        return none, _Ratios(split.contrasts, split.residuals, none, none), np.empty((0, n))
    most = min(split.freedom // MONTHS_PER_LATENT, p // FUNDS_PER_LATENT)
    U = directions_above_noise(gram(split.residuals), split.freedom, p, most)
    k, loadings = len(U), combine(U, split.residuals)
    Z, months = scaled_residuals(split.residuals, U.T.copy(), loadings, np.ones(p)), np.full(p, float(n))
    weights, skewness = own_noise(Z, months, np.full(p, float(split.freedom - k)))

    exposures = _exposures(loadings, window.X, window.F, split.inverse_sd, weights)
    normal = _penalised_normal(exposures, weights, k, split.freedom)
    t, premia = remove_latent(split.contrasts, exposures, weights, normal, _ROBUST_PASSES)
    alpha = split.contrasts[0] / (split.inverse_sd * split.waves[0].sum())
    return alpha, _Ratios(t, Z, skewness, months), U + combine(premia[:, :k].T.copy(), split.waves)


@kernel
def _exposures(loadings: Floats, X: Floats, F: Floats, inverse_sd: Floats, weights: Floats) -> Floats:
    """The loadings, then the betas in standard errors.

    Betas are less their mean: an alpha that all funds share must not pass for a premium.
    """
    (n, r), (k, p) = F.shape, loadings.shape
    basis = np.empty((1 + r, n))
    for j in range(1 + r):
        for t in range(n):
            basis[j, t] = F[t, j - 1] if j else 1.0
        orthonormalise(basis, j)
    exposures, betas, whole = np.empty((k + r, p)), combine(basis[1:], X), dot(weights, weights)
    for j in range(k):
        put(exposures[j], 0, loadings[j])
    for j in range(r):
        own, centred, total = betas[j], exposures[k + j], 0.0
        for i in range(p):
            total += own[i] * inverse_sd[i] * weights[i] * weights[i]
        for i in range(p):
            centred[i] = own[i] * inverse_sd[i] - total / whole
    return exposures


@kernel
def _penalised_normal(exposures: Floats, weights: Floats, k: int, freedom: int) -> Floats:
    """The normal matrix, with a prior on the premia of the k latent factors and of the observed ones."""
    m, p = exposures.shape
    weighted = np.empty((m, p))
    for j in range(m):
        row, given = weighted[j], exposures[j]
        for i in range(p):
            row[i] = given[i] * weights[i]
    plain, normal = gram(weighted), np.empty((m, m))
    for a in range(m):
        for b in range(m):
            normal[a, b] = plain[a, b] + freedom * (a == b)
            if a >= k and b >= k:
                normal[a, b] += (
                    _PRIOR_FUNDS * plain[a, b] + dot(plain[a][k:], plain[b][k:]) / _CLEAR_BETAS
                ) / p
    return normal


def _short_funds(X: Floats, F: Floats, latent: Floats) -> tuple[Floats, _Ratios, Mask]:
    """Every fund's alpha, the ratios of those that can be tested, and which those are."""
    reported, factors = np.isfinite(X), np.ascontiguousarray(np.concatenate([F.T, latent]))
    alike_together = np.lexsort(np.packbits(reported, axis=0))
    alpha, *fit = regress_on_own_months(X, factors, F.shape[1], alike_together)
    testable = np.isfinite(alpha)
    contrasts, Z, freedom = (each.compress(testable, axis=-1) for each in fit)
    months = reported.sum(axis=0, dtype=float)[testable]
    weights, skewness = own_noise(Z, months, freedom) if testable.any() else (months, months)
    return alpha, _Ratios(_normal_scores(contrasts * weights, freedom), Z, skewness, months), testable


def _normal_scores(t: Floats, freedom: Floats) -> Floats:
    """The normal values with the same tail as these of Student's t, by Wallace's (1959) approximation."""
    return np.copysign(
        (8 * freedom + 1) / (8 * freedom + 3) * np.sqrt(freedom * np.log1p(t * t / freedom)), t
    )


@cache
def _draw_counts(n: int) -> Floats:
    """How often each draw (a row) takes each month. Over all the draws, every month is taken equally often.

    A hash shuffles the months, since NumPy's random streams may change from one release to the next.
    """
    keys = np.frombuffer(hashlib.shake_128(b"%d" % n).digest(8 * _DRAWS * n), dtype="<u8")
    draws = (keys.argsort(kind="stable") % n).reshape(_DRAWS, n)
    return np.array([np.bincount(months, minlength=n) for months in draws], dtype=float)
