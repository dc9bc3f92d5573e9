"""YD_R: YD with each fund put on the scale of its own noise."""

import math
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.batch import Batch
from strategies.kernels.blocks import Blocks, matrix
from strategies.kernels.compile import kernel
from strategies.kernels.products import combine
from strategies.kernels.regression import fitted
from strategies.kernels.three_step import ThreeStep
from strategies.yd import YD


@dataclass(frozen=True, kw_only=True)
class YD_R(YD):
    """Each half's μ is divided by its long-run standard deviation s (Yang and Du, section 4.1).

    s² = γ₀ + 2 Σ (1 − h/ℓ) γ_h over 1 ≤ h < ℓ = n^(1/5), from the demeaned residuals. Alpha is YD's.

    Args:
        name: Its label in results.
        n_latent: Latent factors to remove: a count, or the rule "ratio" or "edge".

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.YD_R().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "yd_r"

    def _half(self, half: Batch) -> tuple[Floats, Floats]:
        fit = half.three_step(self.n_latent)
        return fit.mu, standardised(fit, half.X, half.n_factors)


@kernel
def standardised(fit: ThreeStep, X: Blocks, n_factors: int) -> Floats:
    """μ / s, or 0 for a fund with no residual."""
    ratios = np.zeros(len(fit.mu))
    for w in range(len(X.offsets)):
        basis = fit.basis[w][: n_factors + 1 + fit.n_latent[w]]
        _add_lagged_products(ratios[X.starts[w] : X.starts[w + 1]], matrix(X, w), basis)
    for i in range(len(ratios)):
        squares = fit.residual_squares[i]
        ratios[i] = fit.mu[i] / math.sqrt((squares + ratios[i]) / X.n_months) if squares > 0.0 else 0.0
    return ratios


@kernel
def _add_lagged_products(total: Floats, X: Floats, basis: Floats) -> None:
    """Adds n (s² − γ₀). Each residual is formed only as it is needed."""
    n, p = X.shape
    bandwidth, fit = float(n) ** 0.2, fitted(basis, combine(basis, X))
    for lag in range(1, math.ceil(bandwidth)):
        weight = 2.0 * (1.0 - lag / bandwidth)
        for t in range(lag, n):
            now, fit_now, then, fit_then = X[t], fit[t], X[t - lag], fit[t - lag]
            for i in range(p):
                total[i] += weight * (now[i] - fit_now[i]) * (then[i] - fit_then[i])
