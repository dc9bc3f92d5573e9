"""Alpha and betas: of a portfolio, allowing for serial correlation, and of many funds at once."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from backtest.analytics import metrics
from strategies.kernels.tails import student_p_values

_SPARE_MONTHS = 12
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
    """One entry a fund, with IND's classical error. ``betas`` is factors by funds."""

    alpha: np.ndarray
    error: np.ndarray
    betas: np.ndarray
    degrees_of_freedom: np.ndarray

    @property
    def p_values(self) -> np.ndarray:
        """Two-sided; NaN for a fund that the factors explain exactly, or that has too few months."""
        p_values, known = np.full(len(self.alpha), np.nan), self.error > 0
        for count in np.unique(self.degrees_of_freedom[known]).tolist():
            alike = known & (self.degrees_of_freedom == count)
            p_values[alike] = student_p_values(self.alpha[alike] / self.error[alike], count)
        return p_values


def fit_funds(excess: np.ndarray, factors: np.ndarray) -> FundFits:
    """OLS of each column of ``excess`` on the factors, over the months in which it has a return."""
    design = np.column_stack([np.ones(len(excess)), factors])
    reported = ~np.isnan(excess) & ~np.isnan(design).any(axis=1)[:, None]
    design, excess = np.nan_to_num(design), np.where(reported, excess, 0.0)
    # In an orthonormal basis, factors that are collinear or of very different sizes do no harm.
    sizes = np.maximum(np.linalg.norm(design, axis=0), metrics.ROUNDING)
    basis, singular, rotation = np.linalg.svd(design / sizes, full_matrices=False)
    kept = singular > 1e-10 * singular[0]
    basis, to_coefficients = basis[:, kept], rotation[kept].T / singular[kept] / sizes[:, None]
    rank, to_alpha = len(basis.T), to_coefficients[0]

    loadings, alpha_scale = basis.T @ excess, np.full(excess.shape[1], to_alpha @ to_alpha)
    counts = reported.sum(axis=0)
    if len(gappy := np.flatnonzero((counts < len(excess)) & (counts > rank))):
        products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        grams = (reported[:, gappy].T @ products).reshape(-1, rank, rank)
        # The ridge matters only where a factor is constant over a fund's own months.
        inverses = np.linalg.inv(grams + 1e-14 * np.eye(rank))
        loadings[:, gappy] = np.einsum("fjk,kf->jf", inverses, loadings[:, gappy])
        alpha_scale[gappy] = inverses @ to_alpha @ to_alpha
    loadings[:, counts <= rank] = np.nan
    residuals = excess - basis @ loadings
    residuals *= reported
    squares = np.einsum("mf,mf->f", residuals, residuals)
    squares[squares <= 1e-20 * np.einsum("mf,mf->f", excess, excess)] = np.nan
    coefficients = to_coefficients @ loadings
    error = np.sqrt(squares * np.abs(alpha_scale) / np.maximum(counts - rank, 1))
    return FundFits(coefficients[0], error, coefficients[1:], counts - rank)
