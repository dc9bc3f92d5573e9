"""YD_R: YD with each fund put on the scale of its own noise."""

import math
from dataclasses import dataclass

import numpy as np

from strategies.kernels.compile import Floats, kernel
from strategies.kernels.regression import fitted
from strategies.window import Window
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

    def _half(self, half: Window) -> tuple[Floats, Floats]:
        fit = half.three_step(self.n_latent)
        return fit.mu, standardised(fit.mu, half.X, fit.basis, fit.scores, fit.residual_squares)


@kernel
def standardised(mu: Floats, X: Floats, basis: Floats, scores: Floats, residual_squares: Floats) -> Floats:
    """μ / s, or 0 for a fund with no residual. Each residual is formed only as it is needed."""
    n, p = X.shape
    bandwidth, total, fit = float(n) ** 0.2, np.zeros(p), fitted(basis, scores)
    for lag in range(1, math.ceil(bandwidth)):
        weight = 2.0 * (1.0 - lag / bandwidth)
        for t in range(lag, n):
            now, fit_now, then, fit_then = X[t], fit[t], X[t - lag], fit[t - lag]
            for i in range(p):
                total[i] += weight * (now[i] - fit_now[i]) * (then[i] - fit_then[i])
    for i in range(p):
        variance = (residual_squares[i] + total[i]) / n
        total[i] = mu[i] / math.sqrt(variance) if residual_squares[i] > 0.0 else 0.0
    return total
