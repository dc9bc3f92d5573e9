"""IND: one t test a fund, with no correction for their number."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.batch import Batch
from strategies.kernels.blocks import Blocks, put
from strategies.kernels.compile import kernel
from strategies.kernels.regression import Regression, regress, t_ratios
from strategies.kernels.tails import student_p_values
from strategies.method import BuiltIn
from strategies.scoring import Scores


@dataclass(frozen=True, kw_only=True)
class IND(BuiltIn):
    """The OLS intercept on the observed factors and its classical t statistic (Yang and Du, section 6).

    The q-value is the two-sided p-value on n − r − 1 degrees of freedom, so it controls no FDR.
    A fund with gaps is regressed on its own months, with its own degrees of freedom.

    Args:
        name: Its label in results.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.IND().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "ind"
    accepts_gaps: ClassVar[bool] = True

    def _batch_scores(self, batch: Batch) -> Scores:
        fit = batch.regression
        scores = fit.intercept, *t_test(fit, batch.starts)
        if batch.short is None:
            return scores
        alpha, statistic, q_value = np.hstack([scores, *map(_on_own_months, batch.short.matrices(), batch.F)])
        return alpha, statistic, q_value


def _on_own_months(X: Floats, F: Floats) -> Floats:
    """Alpha, t and p as rows. Funds that report in the same months share one regression."""
    reported, scores = ~np.isnan(X.T), np.tile([[np.nan], [0.0], [np.inf]], X.shape[1])
    alike: dict[bytes, list[int]] = {}
    for place, months in enumerate(reported):
        alike.setdefault(months.tobytes(), []).append(place)
    for places in alike.values():
        if np.count_nonzero(months := reported[places[0]]) > F.shape[1] + 1:
            own = Blocks.of(X.take(places, axis=1)[months])
            [dependent], found = regress(own, F[months][None])
            if dependent < 0:
                statistic, p_value = t_test(fit := Regression(*found), own.starts)
                scores[:, places] = fit.intercept, statistic, np.where(fit.residual_squares, p_value, np.inf)
    return scores


@kernel
def t_test(fit: Regression, starts: Integers) -> tuple[Floats, Floats]:
    """The intercept's variance is σ² / (Σ q)², with q the basis vector that was made from the constant."""
    count, known, n = fit.basis.shape
    statistic, p_value = np.empty(starts[-1]), np.empty(starts[-1])
    for w in range(count):
        own, total = slice(starts[w], starts[w + 1]), 0.0
        for t in range(n):
            total += fit.basis[w, known - 1, t]
        ratios = t_ratios(fit.intercept[own], fit.residual_squares[own], 1 / ((n - known) * total * total))
        put(statistic, starts[w], ratios)
        put(p_value, starts[w], student_p_values(ratios, n - known))
    return statistic, p_value
