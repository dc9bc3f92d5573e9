"""YD: an alpha must show in both halves of the window."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.batch import Batch
from strategies.kernels.blocks import put
from strategies.kernels.compile import kernel
from strategies.kernels.fdr import mirror_q_values
from strategies.method import LatentMethod
from strategies.scoring import Scores


@dataclass(frozen=True, kw_only=True)
class YD(LatentMethod):
    """T = n μ⁽¹⁾ μ⁽²⁾, from the three-step alpha of each half (Yang and Du, section 2.2).

    Without alpha T is symmetric about zero, so its negative tail counts the false discoveries in the
    positive one. At level β it rejects at least 1/β funds or none.

    Args:
        name: Its label in results.
        n_latent: Latent factors to remove: a count, or the rule "ratio" or "edge".

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.YD().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "yd"

    def _months_needed(self, n_factors: int) -> int:
        return 2 * super()._months_needed(n_factors)

    def _half(self, half: Batch) -> tuple[Floats, Floats]:
        """The half's alpha, and its term in the statistic."""
        mu = half.three_step(self.n_latent).mu
        return mu, mu

    def _batch_scores(self, batch: Batch) -> Scores:
        older, recent = batch.halves
        return split_test(*self._half(older), *self._half(recent), batch.n_months, batch.starts)


@kernel
def split_test(
    older_alpha: Floats, older: Floats, recent_alpha: Floats, recent: Floats, n: int, starts: Integers
) -> Scores:
    alpha, statistic, q_value = np.empty(len(older)), np.empty(len(older)), np.empty(len(older))
    for i in range(len(older)):
        alpha[i] = (older_alpha[i] + recent_alpha[i]) / 2
        statistic[i] = n * older[i] * recent[i]
    for w in range(len(starts) - 1):
        put(q_value, starts[w], mirror_q_values(statistic[starts[w] : starts[w + 1]]))
    return alpha, statistic, q_value
