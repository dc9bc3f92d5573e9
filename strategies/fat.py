"""FAT: factor-adjusted testing, reconstructed from the description of Lan and Du (2019)."""

from dataclasses import dataclass

import numpy as np

from strategies.kernels.hac import hac_squares
from strategies.kernels.latent import latent_directions, rule_code
from strategies.kernels.regression import project, residual_gram, residuals, t_ratios
from strategies.kernels.tails import normal_p_values
from strategies.scoring import Scores
from strategies.step_up import StepUpMethod
from strategies.window import Window


@dataclass(frozen=True, kw_only=True)
class FAT(StepUpMethod):
    """η is what is left of a fund after F (with no constant) and the principal components of those residuals.

    With w the part of the constant that F does not span and c = wᵀw, alpha is wᵀη/c and the statistic
    alpha √(c n)/‖η‖, with a two-sided normal p-value. ``hac`` allows for serial correlation in w η.

    Args:
        name: Its label in results.
        n_latent: Latent factors to remove: a count, or the rule "ratio" or "edge".
        correction: "storey" or "bh".
        hac: Whether standard errors allow for serial correlation.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.FAT().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "fat"
    hac: bool = False

    def _scores(self, window: Window) -> Scores:
        n, r = window.n_months, window.n_factors
        observed, unit_w = window.regression.basis[:r], window.regression.basis[r]
        gram = residual_gram(window.gram, observed) if r else window.gram.copy()
        rank = min(n - r, window.n_funds)
        _, latent = latent_directions(gram, rule_code(self.n_latent), rank, np.trace(window.gram))
        # A zero row changes no projection, and keeps the basis from being empty.
        basis = np.vstack([observed, latent, np.zeros(n)])
        scores, _, squares = project(window.X, basis)
        eta = residuals(window.X, basis, scores) * (squares > 0)
        root_c = unit_w.sum()
        alpha = unit_w @ eta / root_c
        if self.hac:
            w = root_c * unit_w[:, None]
            statistic = t_ratios(alpha, hac_squares(w * (eta - w * alpha)), root_c**-4)
        else:
            statistic = t_ratios(alpha, squares, 1 / (n * root_c**2))
        return alpha, statistic, self._q_values(normal_p_values(statistic))
