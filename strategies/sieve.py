"""SIEVE: DECOY, with its own count of latent factors, each fund's own smoothing, and resampled decoys."""

import hashlib
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from strategies.cosines import LEAST_FREEDOM, split_by_cosines
from strategies.kernels.compile import Floats
from strategies.kernels.decoy import FUNDS_PER_LATENT, N_DECOYS, remove_latent, scaled_residuals
from strategies.kernels.latent import directions_above_noise
from strategies.kernels.order import median_size
from strategies.kernels.products import combine, gram
from strategies.kernels.short_records import MONTHS_PER_LATENT, regress_on_own_months
from strategies.kernels.sieve import (
    allow_for_skew,
    long_run_variances,
    resampled_ratios,
    shape_of_noise,
    sieve_q_values,
)
from strategies.method import BuiltIn
from strategies.scoring import Scores, score_only
from strategies.window import Window

_DRAWS = 32


@dataclass(frozen=True, kw_only=True)
class SIEVE(BuiltIn):
    """A one-sided test of each alpha against slow cosines and resamples of the same returns.

    This project's own method, supported by experiment and not by a theorem.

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
        n, p, split = window.n_months, window.n_funds, split_by_cosines(window, "SIEVE")
        if not split.inverse_sd.all():
            [rest] = score_only(np.flatnonzero(split.inverse_sd), [self], window)
            return rest.alpha, rest.statistic, rest.q_value
        most = min(split.freedom // MONTHS_PER_LATENT, p // FUNDS_PER_LATENT)
        U = directions_above_noise(gram(split.residuals), split.freedom, p, most)
        loadings = combine(U, split.residuals)
        Z = scaled_residuals(split.residuals, U.T.copy(), loadings, np.ones(p))
        months, freedom = np.full(p, float(n)), np.full(p, float(split.freedom - len(U)))
        squares, skewness, smoothing = shape_of_noise(Z, months)
        alpha, t, premia = np.empty(0), split.contrasts, np.empty((1 + N_DECOYS, 0))
        if p:
            variances = long_run_variances(smoothing - np.median(smoothing), freedom)
            weights = 1 / np.sqrt(variances * np.maximum(squares / freedom, 0.25))
            t, premia = remove_latent(split.contrasts, loadings, weights)
            alpha = split.contrasts[0] / (split.inverse_sd * split.waves[0].sum())
        tested, reported = np.ones(p, dtype=bool), np.empty((n, 0))
        if window.short is not None:
            factors = np.concatenate([window.F.T, U + premia.T @ split.waves])
            present = ~np.isnan(window.short.X)
            order = np.lexsort(np.packbits(present, axis=0))
            own_alpha, own_t, own_Z, own_freedom = regress_on_own_months(
                window.short.X, np.ascontiguousarray(factors), window.n_factors, order
            )
            kept = own_freedom > 0
            reported, own_Z = present.compress(kept, axis=1).astype(float), own_Z.compress(kept, axis=1)
            own_months = reported.sum(axis=0)
            alpha, tested = np.append(alpha, own_alpha), np.append(tested, kept)
            t, Z = np.hstack([t, own_t.compress(kept, axis=1)]), np.hstack([Z, own_Z])
            months = np.append(months, own_months)
            skewness = np.append(skewness, shape_of_noise(own_Z, own_months)[1])
        statistic, q_value = np.zeros(len(tested)), np.full(len(tested), np.inf)
        if tested.any():
            drawn, drawn_skewness = resampled_ratios(_draw_counts(n), Z, reported)
            scale = median_size(t[1:].ravel()) / max(median_size(drawn.ravel()), 1e-300)
            resampled = np.sort(allow_for_skew(drawn, scale, drawn_skewness, months, n), axis=None)
            cosines = np.sort(np.abs(t[1:]) * (months / n) ** 0.25, axis=None)
            statistic[tested] = own = allow_for_skew(t[:1], 1.0, skewness[None], months, n)[0]
            q_value[tested] = sieve_q_values(own, own.argsort(), cosines, resampled)
        return alpha, statistic, q_value


@cache
def _draw_counts(n: int) -> Floats:
    """How often each draw (a row) takes each month. Over all the draws, every month is taken equally often.

    A hash shuffles the months, since NumPy's random streams may change from one release to the next.
    """
    keys = np.frombuffer(hashlib.shake_128(b"%d" % n).digest(8 * _DRAWS * n), dtype="<u8")
    draws = (keys.argsort(kind="stable") % n).reshape(_DRAWS, n)
    return np.array([np.bincount(months, minlength=n) for months in draws], dtype=float)
