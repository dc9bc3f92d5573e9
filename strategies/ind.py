"""IND: one t test a fund, with no correction for their number."""

from dataclasses import dataclass

from strategies.kernels.compile import Floats, kernel
from strategies.kernels.regression import t_ratios
from strategies.kernels.tails import student_p_values
from strategies.method import BuiltIn
from strategies.scoring import Scores
from strategies.window import Window


@dataclass(frozen=True, kw_only=True)
class IND(BuiltIn):
    """The OLS intercept on the observed factors and its classical t statistic (Yang and Du, section 6).

    The q-value is the two-sided p-value on n − r − 1 degrees of freedom, so it controls no FDR.

    Args:
        name: Its label in results.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.IND().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "ind"

    def _scores(self, window: Window) -> Scores:
        fit = window.regression
        return fit.intercept, *t_test(fit.intercept, fit.residual_squares, fit.basis)


@kernel
def t_test(alpha: Floats, residual_squares: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """The intercept's variance is σ² / (Σ q)², with q the basis vector that was made from the constant."""
    dof, total = basis.shape[1] - len(basis), 0.0
    for value in basis[-1]:
        total += value
    statistic = t_ratios(alpha, residual_squares, 1 / (dof * total * total))
    return statistic, student_p_values(statistic, dof)
