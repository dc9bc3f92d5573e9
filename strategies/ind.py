"""IND: one t test a fund, with no correction for their number."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from strategies.kernels.compile import Floats, kernel
from strategies.kernels.regression import regress, t_ratios
from strategies.kernels.tails import student_p_values
from strategies.method import BuiltIn
from strategies.scoring import Scores
from strategies.window import Regression, Window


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

    def _scores(self, window: Window) -> Scores:
        fit = window.regression
        scores = fit.intercept, *t_test(fit.intercept, fit.residual_squares, fit.basis)
        if window.short is None:
            return scores
        alpha, statistic, q_value = np.hstack([scores, _on_own_months(window.short.X, window.F)])
        return alpha, statistic, q_value


def _on_own_months(X: Floats, F: Floats) -> Floats:
    """Alpha, t and p as rows. Funds that report in the same months share one regression."""
    reported, scores = ~np.isnan(X.T), np.tile([[np.nan], [0.0], [np.inf]], X.shape[1])
    alike: dict[bytes, list[int]] = {}
    for place, months in enumerate(reported):
        alike.setdefault(months.tobytes(), []).append(place)
    for places in alike.values():
        if np.count_nonzero(months := reported[places[0]]) > F.shape[1] + 1:
            dependent, found = regress(X.take(places, axis=1)[months], F[months])
            if dependent < 0:
                fit = Regression(*found)
                statistic, p_value = t_test(fit.intercept, fit.residual_squares, fit.basis)
                scores[:, places] = fit.intercept, statistic, np.where(fit.residual_squares, p_value, np.inf)
    return scores


@kernel
def t_test(alpha: Floats, residual_squares: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """The intercept's variance is σ² / (Σ q)², with q the basis vector that was made from the constant."""
    dof, total = basis.shape[1] - len(basis), 0.0
    for value in basis[-1]:
        total += value
    statistic = t_ratios(alpha, residual_squares, 1 / (dof * total * total))
    return statistic, student_p_values(statistic, dof)
