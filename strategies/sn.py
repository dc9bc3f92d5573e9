"""SN: self-normalisation (Shao, 2010), applied to the three-step residuals."""

from dataclasses import dataclass

from strategies.kernels.regression import t_ratios
from strategies.kernels.self_normalised import self_normalised_p_values
from strategies.scoring import Scores
from strategies.step_up import StepUpMethod
from strategies.window import Window


@dataclass(frozen=True, kw_only=True)
class SN(StepUpMethod):
    """U = n μ²/W, where μ is the three-step alpha and W = Σ C²/n² for the residuals' partial sums C.

    W stands in for the long-run variance and needs no bandwidth. The statistic is √U with the sign of μ,
    and its two-sided p-value comes from U's limiting law, not the normal.

    Args:
        name: Its label in results.
        n_latent: Latent factors to remove: a count, or the rule "ratio" or "edge".
        correction: "storey" or "bh".

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.SN().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "sn"

    def _scores(self, window: Window) -> Scores:
        fit = window.three_step(self.n_latent)
        squares = (fit.residuals.cumsum(axis=0) ** 2).sum(axis=0)
        statistic = t_ratios(fit.mu, squares, 1 / window.n_months**3)
        return fit.mu, statistic, self._q_values(self_normalised_p_values(statistic**2))
