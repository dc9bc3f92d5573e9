"""YD_TH: YD with the latent factors' premia estimated from funds that have no alpha."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from strategies.errors import InputError, suggestion
from strategies.kernels.compile import Floats, Mask, kernel
from strategies.kernels.order import median_size
from strategies.kernels.three_step import control_corrected
from strategies.window import Window
from strategies.yd import YD

_UNNAMED = np.empty(0, dtype=bool)


@dataclass(frozen=True, kw_only=True)
class YD_TH(YD):
    """In each half, μ = ā − B g with g fitted on the negative controls alone (Yang and Du, section 4.2).

    ``controls`` names them (column positions, for arrays). Otherwise they are the funds with
    |μ| ≤ ``th_constant`` × σ̄ log(n)/√n, where σ̄ is the median residual standard deviation.

    Args:
        name: Its label in results.
        n_latent: Latent factors to remove: a count, or the rule "ratio" or "edge".
        th_constant: Scales the bound on a negative control's alpha.
        controls: Funds known to have no alpha.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.YD_TH().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "yd_th"
    th_constant: float = 1.0
    controls: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.th_constant, numbers.Real) or not 0 < self.th_constant < math.inf:
            raise InputError(f"th_constant must be a positive number, such as 1; got {self.th_constant!r}.")
        object.__setattr__(self, "th_constant", float(self.th_constant))
        if self.controls is not None:
            named = [self.controls] if isinstance(self.controls, str) else list(self.controls)
            if not named or any(isinstance(fund, bool | np.bool_) for fund in named):
                raise InputError("controls must list fund names (column positions, for arrays), not a mask.")
            object.__setattr__(self, "controls", tuple(map(str, named)))

    def _named_controls(self, window: Window, controls: Sequence[str]) -> Mask:
        position = {str(label): i for i, label in enumerate(window.labels.funds)}
        for fund in controls:
            if fund not in position:
                raise InputError(f"The control {fund!r} is not among the funds. {suggestion(fund, position)}")
        return np.isin(window.columns, [position[fund] for fund in controls])

    def _half(self, half: Window) -> tuple[Floats, Floats]:
        fit = half.three_step(self.n_latent)
        named = _UNNAMED if self.controls is None else self._named_controls(half, self.controls)
        loadings = fit.scores[half.n_factors + 1 :]
        mu = corrected(
            fit.mu,
            fit.intercept,
            loadings,
            fit.residual_squares,
            fit.squares,
            named,
            self.th_constant,
            half.n_months,
        )
        return mu, mu


@kernel
def corrected(
    mu: Floats,
    intercept: Floats,
    loadings: Floats,
    residual_squares: Floats,
    squares: Floats,
    controls: Mask,
    constant: float,
    n: int,
) -> Floats:
    """An empty ``controls`` stands for the funds whose |μ| is small."""
    if not len(controls):
        sd, controls = np.empty(len(mu)), np.empty(len(mu), np.bool_)
        for i in range(len(mu)):
            sd[i] = math.sqrt(residual_squares[i] / (n - 1))
        bound = constant * median_size(sd) * math.log(n) / math.sqrt(n)
        for i in range(len(mu)):
            controls[i] = abs(mu[i]) <= bound
    return control_corrected(mu, intercept, loadings, controls, residual_squares, squares)
