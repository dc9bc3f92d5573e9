"""SBH: alphas from a cross-sectional regression, reconstructed after Giglio, Liao and Xiu (2021)."""

import math
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.kernels.hac import hac_squares
from strategies.kernels.regression import t_ratios
from strategies.kernels.slopes import least_squares_slopes
from strategies.kernels.tails import normal_p_values
from strategies.scoring import Scores
from strategies.step_up import StepUpMethod
from strategies.window import Window


@dataclass(frozen=True, kw_only=True)
class SBH(StepUpMethod):
    """alpha = x̄ − β λ, where the premia λ are the slopes of x̄ on the observed and latent loadings β.

    Its variance is Σ (u h)²/n², with u the residuals and h = 1 − vᵀΣ⁻¹λ for factors v; ``hac`` allows for
    serial correlation in u h. The test is two-sided. With ``screening`` it is one-sided, and funds whose
    statistic is below −log(log n) √(log p) are not counted as tests.

    Args:
        name: Its label in results.
        n_latent: Latent factors to remove: a count, or the rule "ratio" or "edge".
        correction: "storey" or "bh".
        hac: Whether standard errors allow for serial correlation.
        screening: Whether to test one side, with alpha screening.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.SBH().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "sbh"
    hac: bool = False
    screening: bool = False

    @property
    def two_sided(self) -> bool:  # type: ignore[override]
        return not self.screening

    def _scores(self, window: Window) -> Scores:
        fit, n, r = window.three_step(self.n_latent), window.n_months, window.n_factors
        # Factors are rotated to mean zero and covariance Σ = I, which changes no alpha.
        factor_means = window.F.mean(axis=0)
        observed, rotation = np.linalg.qr(window.F - factor_means)
        factors = math.sqrt(n) * np.column_stack([observed, fit.basis[r + 1 :].T])
        loadings = window.X.T @ factors / n
        # A premium that the cross-section cannot tell, for want of distinct funds, stays the factor's mean.
        departures = least_squares_slopes(loadings, fit.intercept)
        premia = departures.copy()
        premia[:r] += math.sqrt(n) * np.linalg.solve(rotation.T, factor_means)
        alpha = fit.intercept - loadings @ departures

        weighted = fit.residuals * (1 - factors @ premia)[:, None]
        squares = hac_squares(weighted) if self.hac else (weighted**2).sum(axis=0)
        statistic = t_ratios(alpha, squares, 1 / n**2)
        p_values = _screened_p_values(statistic, n) if self.screening else normal_p_values(statistic)
        return alpha, statistic, self._q_values(p_values)


def _screened_p_values(statistic: Floats, n_months: int) -> Floats:
    """One-sided; NaN, which is no test, for the funds screened out."""
    tail = normal_p_values(statistic) / 2
    cut = -math.log(math.log(n_months)) * math.sqrt(math.log(len(statistic)))
    return np.where(statistic > cut, np.where(statistic > 0, tail, 1 - tail), np.nan)
