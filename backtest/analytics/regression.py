"""Alpha and betas: of a portfolio, allowing for serial correlation, and of many funds at once."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from backtest.analytics import metrics
from strategies.arrays import Floats, Integers, Mask
from strategies.kernels.tails import student_p_values

# Months beyond the coefficients that an alpha takes: a portfolio's, and a fund's.
_SPARE_MONTHS, FEWEST_SPARE = 12, 8
SMOOTHED_FROM = 0.25
_SERIAL_LEVEL, _SERIAL_SPARE = 0.10, 10


@dataclass(frozen=True)
class Fit:
    """The monthly intercept first, then one slope a regressor."""

    coefficients: np.ndarray
    errors: np.ndarray
    r_squared: float

    @property
    def t_statistics(self) -> np.ndarray:
        return self.coefficients / self.errors


def newey_west_lags(n_months: int) -> int:
    return math.floor(4 * (n_months / 100) ** (2 / 9))


def regress(excess: np.ndarray, factors: np.ndarray) -> Fit:
    """OLS with Newey-West errors (Bartlett weights, scaled by n / (n − k)).

    All NaN for cash, for collinear factors, and with fewer than twelve months beyond the coefficients.
    """
    design = np.column_stack([np.ones(len(excess)), factors])
    n, k = design.shape
    undefined = np.full(k, np.nan)
    if n < k + _SPARE_MONTHS or not metrics.varies(excess) or np.linalg.matrix_rank(design) < k:
        return Fit(undefined, undefined, math.nan)
    projector = np.linalg.pinv(design)
    coefficients = projector @ excess
    residuals = excess - design @ coefficients
    if not metrics.varies(residuals):
        return Fit(coefficients, undefined, 1.0)
    scores = projector * residuals
    variances = (scores**2).sum(axis=1)
    lags = newey_west_lags(n)
    for lag in range(1, lags + 1):
        variances += 2 * (1 - lag / (lags + 1)) * (scores[:, lag:] * scores[:, :-lag]).sum(axis=1)
    return Fit(coefficients, np.sqrt(variances * n / (n - k)), float(1 - residuals.var() / excess.var()))


def serial_correlation(excess: np.ndarray, factors: np.ndarray | None) -> dict[str, Any]:
    """The share of the funds complete over ``excess`` (months x funds) whose residuals are serially correlated.

    Months without factors are left out. ``share`` is None when no fund can be tested.
    """
    excess = np.asarray(excess, dtype=float)
    regressors = np.ones((len(excess), 1))
    if factors is not None:
        regressors = np.column_stack([regressors, np.asarray(factors, dtype=float)])
    known = np.isfinite(regressors).all(axis=1)
    if not known.all():
        excess, regressors = excess[known], regressors[known]
    statistics = np.empty(0)
    if len(regressors) >= regressors.shape[1] + _SERIAL_SPARE:
        statistics = breusch_godfrey(excess[:, np.isfinite(excess).all(axis=0)], regressors)
    critical = NormalDist().inv_cdf(1 - _SERIAL_LEVEL / 2) ** 2  # chi-squared, one degree of freedom
    share = float((statistics > critical).mean()) if len(statistics) else None
    return {"funds": len(statistics), "share": share, "lag": 1, "level": _SERIAL_LEVEL}


def breusch_godfrey(returns: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    """n R² of residuals on the regressors and their own lag (0 in month one), for funds that have residuals.

    Residuals are orthogonal to the regressors, so R² is their squared correlation with the part of
    the lag that the regressors do not explain.
    """
    basis, singular, _ = np.linalg.svd(regressors, full_matrices=False)
    basis = basis[:, singular > 1e-12 * singular[0]]
    residuals = returns - basis @ (basis.T @ returns)
    squares = np.einsum("tf,tf->f", residuals, residuals)
    lag_squares = squares - residuals[-1] ** 2 - ((basis[1:].T @ residuals[:-1]) ** 2).sum(axis=0)
    products = np.einsum("tf,tf->f", residuals[1:], residuals[:-1])
    testable = (squares > 1e-20 * np.einsum("tf,tf->f", returns, returns)) & (lag_squares > 0)
    return len(returns) * products[testable] ** 2 / (squares * lag_squares)[testable]


@dataclass(frozen=True)
class FundFits:
    """One entry a fund, with IND's classical error. Betas are factors by funds; residuals are 0 in gaps."""

    alpha: Floats
    error: Floats
    betas: Floats
    betas_through_origin: Floats
    factors: Floats
    residuals: Floats
    months: Integers
    rank: int

    @property
    def degrees_of_freedom(self) -> Integers:
        return self.months - self.rank

    @cached_property
    def widening(self) -> Floats:
        """What smoothing multiplies each error by: the long-run over the monthly sd of an AR(2).

        One record says little about its own smoothing, so each partial autocorrelation is shrunk towards the
        mean of all the funds. Where the funds show no more of it than chance would, errors stay classical.
        """
        widening, known = (
            np.ones(len(self.alpha)),
            (self.error > 0) & (self.degrees_of_freedom >= FEWEST_SPARE),
        )
        if not known.any():
            return widening
        e, n = self.residuals, self.months[known]
        squares, one_apart, two_apart = (
            np.einsum("mf,mf->f", e[lag:], e[: len(e) - lag])[known] for lag in range(3)
        )
        first = one_apart / squares
        partial = np.array([first, (two_apart / squares - first**2) / (1 - first**2)])
        # Residuals understate both, the more so the more coefficients were fitted.
        lags = np.array([[1], [2]])
        stretch = 1 + (self.rank + 1 + lags) / n
        z, noise = np.arctanh((stretch * partial + lags / n).clip(-0.95, 0.95)), stretch**2 / n
        # By chance, the squared positive part of a standard normal has mean 1/2 and variance 5/4.
        if np.mean(z[0].clip(0) ** 2 / noise[0]) > 0.5 + 3 * math.sqrt(1.25 / len(n)):
            centre = z.mean(axis=1, keepdims=True)
            spread = (z.var(axis=1, keepdims=True) - noise.mean(axis=1, keepdims=True)).clip(0)
            widening[known] = np.exp((centre + (z - centre) * spread / (spread + noise)).sum(axis=0)).clip(1)
        return widening

    def late_exposure(self, widening: Floats) -> Floats:
        """The part of each alpha that is only a factor's premium, reported a month or two late.

        It is taken to be in proportion to the fund's betas and to its smoothing, so all the funds together need
        just one coefficient a lag. They are fitted to the residuals.
        """
        F, (n, k) = self.factors, self.factors.shape
        if not k or (widening == 1).all():
            return np.zeros(len(self.alpha))
        design = np.column_stack([np.ones(n), F])
        lagged = np.full((2, n, k), F.mean(axis=0))
        lagged[0, 1:], lagged[1, 2:] = F[:-1], F[:-2]
        fitted = np.linalg.pinv(design) @ lagged
        unexplained, slow = lagged - design @ fitted, np.nan_to_num(self.betas) * (widening - 1)
        weighted = slow * np.nan_to_num(1 / (self.error**2 * self.months))
        normal = np.einsum("amj,bmj->ab", unexplained @ (weighted * self.months / n @ slow.T), unexplained)
        products = np.einsum("amj,mj->a", unexplained, self.residuals @ weighted.T)
        return np.linalg.lstsq(normal, products, rcond=None)[0] @ fitted[:, 0] @ slow

    @cached_property
    def t_ratios(self) -> Floats:
        """Allowing for smoothing."""
        return (self.alpha - self.late_exposure(self.widening)) / (self.error * self.widening)

    @property
    def p_values(self) -> Floats:
        """Two-sided. NaN where the factors explain a fund exactly, or months are too few."""
        p_values, known = np.full(len(self.alpha), np.nan), self.error > 0
        ratios, freedom = self.t_ratios, self.degrees_of_freedom
        for count in np.unique(freedom[known]).tolist():
            alike = known & (freedom == count)
            p_values[alike] = student_p_values(ratios[alike], count)
        return p_values

    @property
    def yearly_alpha(self) -> Floats:
        return metrics.MONTHS_A_YEAR * np.where(self.degrees_of_freedom >= FEWEST_SPARE, self.alpha, np.nan)

    def yearly(self, widening: Floats) -> Floats:
        """Rows of alpha a year and the two ends of its 95% interval; NaN for a fund with too few months."""
        from scipy.special import stdtrit

        freedom = np.where(self.degrees_of_freedom >= FEWEST_SPARE, self.degrees_of_freedom, np.nan)
        margin = stdtrit(freedom, 0.975) * self.error * widening
        late = self.late_exposure(widening)
        ends = self.alpha - late.clip(min=0) - margin, self.alpha - late.clip(max=0) + margin
        return np.array([self.yearly_alpha, *metrics.MONTHS_A_YEAR * np.array(ends)])


def fit_funds(excess: Floats, factors: Floats) -> FundFits:
    """OLS of each column of ``excess`` on the factors, over the months in which it has a return."""
    design = np.column_stack([np.ones(len(excess)), factors])
    reported = ~np.isnan(excess) & ~np.isnan(design).any(axis=1)[:, None]
    design, is_whole = np.nan_to_num(design), reported.all()
    excess = excess if is_whole else np.where(reported, excess, 0.0)
    # In an orthonormal basis, factors that are collinear or of very different sizes do no harm.
    sizes = np.maximum(np.linalg.norm(design, axis=0), metrics.ROUNDING)
    basis, singular, rotation = np.linalg.svd(design / sizes, full_matrices=False)
    kept = singular > 1e-10 * singular[0]
    basis, to_coefficients = basis[:, kept], rotation[kept].T / singular[kept] / sizes[:, None]
    rank, to_alpha = len(basis.T), to_coefficients[0]

    loadings, with_alpha = basis.T @ excess, to_alpha[:, None].repeat(excess.shape[1], axis=1)
    counts = np.full(excess.shape[1], len(excess)) if is_whole else reported.sum(axis=0)
    if len(gappy := np.flatnonzero((counts < len(excess)) & (counts > rank))):
        products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        grams = (reported[:, gappy].T @ products).reshape(-1, rank, rank)
        # The ridge matters only where a factor is constant over a fund's own months.
        sides = np.stack([loadings[:, gappy].T, with_alpha[:, gappy].T], axis=2)
        loadings[:, gappy], with_alpha[:, gappy] = np.linalg.solve(grams + 1e-14 * np.eye(rank), sides).T
    loadings[:, counts <= rank] = np.nan
    residuals = excess - basis @ np.nan_to_num(loadings)
    if not is_whole:
        residuals *= reported
    squares = np.einsum("mf,mf->f", residuals, residuals)
    squares[(squares <= 1e-20 * np.einsum("mf,mf->f", excess, excess)) | (counts <= rank)] = np.nan
    # Each coefficient's covariance with alpha, in units of the residual variance.
    coefficients, covariances = to_coefficients @ loadings, to_coefficients @ with_alpha
    alpha, betas, scale = coefficients[0], coefficients[1:], np.maximum(np.abs(covariances[0]), 1e-300)
    error = np.sqrt(squares * scale / np.maximum(counts - rank, 1))
    return FundFits(
        alpha, error, betas, betas - alpha * covariances[1:] / scale, design[:, 1:], residuals, counts, rank
    )


def betas_through_origin(excess: Floats, factors: Floats) -> Floats:
    """Factors by funds, from a fit with no intercept: the betas that later returns are measured against.

    Ordinary betas share their error with the alpha, so where factors have premia they make luck seem to last.
    """
    return fit_funds(excess, factors).betas_through_origin


class PastAlphas(NamedTuple):
    """The one past alpha that pages show: OLS, a year, with a 95% interval that allows for smoothing.

    Alpha is the mean of a fund's returns beyond its factor exposures. ``decisive_month`` is the window's row of
    one that makes half or more of a positive alpha, or −1; ``alpha_without`` is what the other months make.
    ``smoothing`` is the correlation of each excess return with the one before.
    """

    alpha: Floats
    low: Floats
    high: Floats
    decisive_month: Integers
    alpha_without: Floats
    smoothing: Floats

    @property
    def is_smoothed(self) -> Mask:
        return self.smoothing >= SMOOTHED_FROM


def past_alphas(excess: Floats, factors: Floats, *, intervals: bool = True) -> PastAlphas:
    """For a window of funds that are peers of each other. Intervals need SciPy, which is slow to import."""
    fits = fit_funds(excess, factors)
    alpha = fits.yearly_alpha
    low, high = fits.yearly(fits.widening)[1:] if intervals else np.full((2, len(alpha)), np.nan)
    beyond = fits.residuals
    without = alpha - metrics.MONTHS_A_YEAR * (fits.alpha + beyond.max(axis=0)) / np.maximum(fits.months, 1)
    decisive = np.where((alpha > 0) & (without <= alpha / 2), beyond.argmax(axis=0), -1)
    return PastAlphas(alpha, low, high, decisive, without, _serial_correlations(excess))


def _serial_correlations(excess: Floats) -> Floats:
    """Over the pairs of successive months that a fund reported; NaN with fewer than twelve."""
    paired = ~np.isnan(excess[1:] + excess[:-1])
    counts, sides = paired.sum(axis=0), np.where(paired, [excess[1:], excess[:-1]], 0.0)
    later, earlier = (sides - sides.sum(axis=1, keepdims=True) / np.maximum(counts, 1)) * paired
    spread = np.sqrt((later**2).sum(axis=0) * (earlier**2).sum(axis=0))
    known = (counts >= metrics.MONTHS_A_YEAR) & (spread > 1e-18)
    return (later * earlier).sum(axis=0) / np.where(known, spread, np.nan)
