"""SIEVE: DECOY's test, adapted to each panel's factors and to each fund's smoothing, losses and gaps."""

import hashlib
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import ClassVar

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.batch import Batch
from strategies.cosines import LEAST_FREEDOM, scores_with_noise, split_by_cosines, with_cosines
from strategies.jobs import stop_if_abandoned
from strategies.kernels.blocks import Blocks, beside, matrix, put
from strategies.kernels.compile import kernel
from strategies.kernels.decoy import FUNDS_PER_LATENT, N_DECOYS, remove_latent, scaled_residuals
from strategies.kernels.latent import directions_above_noise
from strategies.kernels.noise import own_noise
from strategies.kernels.products import add_scaled, combine, dot, gram, total_of, transposed
from strategies.kernels.regression import orthonormalise
from strategies.kernels.short_records import MONTHS_PER_LATENT, short_funds
from strategies.kernels.sieve import resampled_decoys, sieve_q_values, statistic_and_cosines
from strategies.method import BuiltIn
from strategies.scoring import Scores

# Funds as columns: the t ratios of the mean and the cosines, the residuals (0 in gaps), skewness and months.
_Ratios = tuple[Floats, Floats, Floats, Floats]

_DRAWS = 32
_ROBUST_PASSES = 3
# An observed factor's own mean counts as much as this many funds do, and for more where the variance of
# the funds' betas, in standard errors, nears _CLEAR_BETAS. Both were set on planted alphas.
_PRIOR_FUNDS = 30
_CLEAR_BETAS = 50
# What rounding can leave of adding an alpha to a return, as a share of their sizes.
_LAST_DIGITS = 1e-15


@dataclass(frozen=True, kw_only=True)
class SIEVE(BuiltIn):
    """A one-sided test of each alpha against slow cosines and resamples of the same returns.

    It finds its own number of latent factors, learns the factors' premia across funds, and scales each
    fund by its own smoothing. With P(ξ) the largest share of the cosines, of the resampled statistics or
    of a normal curve that reaches ξ, FDP(ξ) = (0.2 + p P(ξ)) / #{T ≥ ξ} for p funds.

    A fund with gaps is tested on its own months. One with too few gets an infinite q-value.

    This project's own method, supported by experiment and not by a theorem: see docs/reference/sieve.md.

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

    def _batch_scores(self, batch: Batch) -> Scores:
        bases, n = with_cosines(batch.regression.basis, "SIEVE"), batch.n_months
        short = None if batch.short is None else batch.short.X
        size = len(batch.columns_with_short)
        scores = np.empty(size), np.zeros(size), np.full(size, np.inf)
        inverse_sd = np.empty(len(batch.taken))
        for first, stop in pairwise(_runs_alike(batch.X, batch.F).tolist()):
            stop_if_abandoned()
            _test_run(
                batch.X, short, first, stop, batch.F[first], bases[first], _draw_counts(n), inverse_sd, scores
            )
        return scores if inverse_sd.all() else scores_with_noise(self, batch, inverse_sd)


@kernel
def _runs_alike(X: Blocks, F: Floats) -> Integers:
    """The ends of the runs of windows whose complete funds differ only by alphas, as a calibration's do."""
    ends, count = np.zeros(len(F) + 1, np.intp), 1
    for w in range(1, len(F)):
        new, old, faults = matrix(X, w), matrix(X, w - 1), 0
        for t in range(len(new) if new.shape == old.shape else 0):
            for j in range(F.shape[2]):
                faults += F[w, t, j] != F[w - 1, t, j]
            for i in range(0 if faults else new.shape[1]):
                size = abs(new[t, i]) + abs(old[t, i]) + abs(new[0, i]) + abs(old[0, i])
                faults += abs((new[t, i] - old[t, i]) - (new[0, i] - old[0, i])) > _LAST_DIGITS * size
        if faults or new.shape != old.shape:
            ends[count], count = w, count + 1
    ends[count] = len(F)
    return ends[: count + 1]


@kernel
def _test_run(
    X: Blocks,
    short: Blocks | None,
    first: int,
    stop: int,
    F: Floats,
    basis: Floats,
    counts: Floats,
    inverse_sds: Floats,
    scores: Scores,
) -> None:
    """Fill in these windows' ``inverse_sds``, and their scores, which mean nothing if one of those is zero.

    They share their residuals, latent factors, cosines and resamples. Only the mean is tested for each.
    Where ``short`` is None, numba spares the time of compiling what short records need.
    """
    returns, (alpha, statistic, q_value) = matrix(X, first), scores
    n, p = returns.shape
    waves, contrasts, standardised, inverse_sd, freedom = split_by_cosines(returns, basis)
    most = min(freedom // MONTHS_PER_LATENT, p // FUNDS_PER_LATENT)
    U = directions_above_noise(gram(standardised), freedom, p, most)
    loadings, months = combine(U, standardised), np.full(p, float(n))
    Z = scaled_residuals(standardised, transposed(U), loadings, np.full(p, 1.0))
    weights, skewness = own_noise(Z, months, np.full(p, float(freedom - len(U)))) if p else (months, months)
    exposures = _exposures(loadings, returns, F, inverse_sd, weights)
    normal = _penalised_normal(exposures, weights, len(U), freedom)
    t, premia = np.empty((len(waves), p)), np.zeros((len(waves), len(exposures)))
    total, shared = total_of(waves[0]), np.empty(0)
    for w in range(first, stop):
        if w > first:
            contrasts = combine(waves[:1], matrix(X, w))
            for i in range(p):
                contrasts[0, i] *= inverse_sd[i]
        if p:
            left, slopes = remove_latent(contrasts, exposures, weights, normal, _ROBUST_PASSES)
            for wave in range(len(contrasts)):
                put(t[wave], 0, left[wave])
                put(premia[wave], 0, slopes[wave])
        start = X.starts[w]
        put(inverse_sds, start, inverse_sd)
        for i in range(p):
            alpha[start + i] = contrasts[0, i] / (inverse_sd[i] * total)

        ratios, tested, reported = (t, Z, skewness, months), np.empty(0, np.intp), np.empty((n, 0))
        short_start = X.starts[-1]
        if short is not None:
            factors, short_start = _with_latent(F, U, premia, waves), short_start + short.starts[w]
            own, tested, reported, more = short_funds(matrix(short, w), factors, F.shape[1])
            put(alpha, short_start, own)
            ratios = _joined(ratios, more)
        if p or len(tested):
            T, cosines, sd = statistic_and_cosines(ratios[0], ratios[2], ratios[3], n)
            resampled = shared
            if len(tested) or not len(shared):
                resampled = resampled_decoys(counts, ratios[1], reported, ratios[3], max(sd, 1.0))
            q, shared = sieve_q_values(T, cosines, resampled, _DRAWS), shared if len(tested) else resampled
            for i in range(len(T)):
                place = start + i if i < p else short_start + tested[i - p]
                statistic[place], q_value[place] = T[i], q[i]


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


@kernel
def _with_latent(F: Floats, U: Floats, premia: Floats, waves: Floats) -> Floats:
    """The observed factors as rows, then the latent ones with their premia."""
    factors = transposed(beside(F, transposed(U)))
    for j in range(len(U)):
        for wave in range(len(waves)):
            add_scaled(factors[F.shape[1] + j], premia[wave, j], waves[wave])
    return factors


@kernel
def _joined(complete: _Ratios, short: _Ratios) -> _Ratios:
    p, size = len(complete[2]), len(complete[2]) + len(short[2])
    skewness, months = np.empty(size), np.empty(size)
    for first, part in ((0, complete), (p, short)):
        put(skewness, first, part[2])
        put(months, first, part[3])
    return beside(complete[0], short[0]), beside(complete[1], short[1]), skewness, months


@cache
def _draw_counts(n: int) -> Floats:
    """How often each draw (a row) takes each month. Over all the draws, every month is taken equally often.

    A hash shuffles the months, since NumPy's random streams may change from one release to the next.
    """
    keys = np.frombuffer(hashlib.shake_128(b"%d" % n).digest(8 * _DRAWS * n), dtype="<u8")
    draws = (keys.argsort(kind="stable") % n).reshape(_DRAWS, n)
    return np.array([np.bincount(months, minlength=n) for months in draws], dtype=float)
