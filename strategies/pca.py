"""PCA: latent factors only, then Benjamini-Hochberg."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.batch import Batch
from strategies.kernels.blocks import put
from strategies.kernels.compile import kernel
from strategies.kernels.fdr import benjamini_hochberg
from strategies.kernels.regression import t_ratios
from strategies.kernels.tails import normal_p_values
from strategies.method import LatentMethod
from strategies.scoring import Scores


@dataclass(frozen=True, kw_only=True)
class PCA(LatentMethod):
    """The three-step alpha μ with no observed factors (Yang and Du, section 6).

    The statistic √n μ / sd(E) gets a two-sided normal p-value, which assumes independent months.

    Args:
        name: Its label in results.
        n_latent: Latent factors to remove: a count, or the rule "ratio" or "edge".

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.PCA().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "pca"

    def _months_needed(self, n_factors: int) -> int:
        return super()._months_needed(0)

    def _batch_scores(self, batch: Batch) -> Scores:
        fit = batch.three_step(self.n_latent, observed=False)
        return fit.mu, *z_test(fit.mu, fit.residual_squares, batch.n_months, batch.starts)


@kernel
def z_test(mu: Floats, residual_squares: Floats, n: int, starts: Integers) -> tuple[Floats, Floats]:
    statistic, q_value = t_ratios(mu, residual_squares, 1 / (n * (n - 1))), np.empty(len(mu))
    for w in range(len(starts) - 1):
        put(q_value, starts[w], benjamini_hochberg(normal_p_values(statistic[starts[w] : starts[w + 1]])))
    return statistic, q_value
