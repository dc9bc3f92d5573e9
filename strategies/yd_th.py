"""YD_TH: YD with the latent factors' premia estimated from funds that have no alpha."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from strategies.arrays import Floats, Integers, Mask
from strategies.batch import Batch
from strategies.errors import InputError, suggestion
from strategies.kernels.blocks import put
from strategies.kernels.compile import kernel
from strategies.kernels.order import median_size
from strategies.kernels.three_step import ThreeStep, control_corrected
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

    def _named_controls(self, half: Batch, controls: Sequence[str]) -> Mask:
        position = {str(label): i for i, label in enumerate(half.labels.funds)}
        for fund in controls:
            if fund not in position:
                raise InputError(f"The control {fund!r} is not among the funds. {suggestion(fund, position)}")
        return np.isin(half.columns, [position[fund] for fund in controls])

    def _half(self, half: Batch) -> tuple[Floats, Floats]:
        named = _UNNAMED if self.controls is None else self._named_controls(half, self.controls)
        mu = corrected(half.three_step(self.n_latent), half.starts, named, self.th_constant, half.n_months)
        return mu, mu


@kernel
def corrected(fit: ThreeStep, starts: Integers, named: Mask, constant: float, n: int) -> Floats:
    """If none is ``named``, the controls are the funds whose |μ| is small."""
    mu = np.empty(len(fit.mu))
    for w in range(len(starts) - 1):
        own = slice(starts[w], starts[w + 1])
        controls = named[own] if len(named) else _small(fit.mu[own], fit.residual_squares[own], constant, n)
        put(mu, starts[w], control_corrected(fit, w, own, controls))
    return mu


@kernel
def _small(mu: Floats, residual_squares: Floats, constant: float, n: int) -> Mask:
    sd, small = np.empty(len(mu)), np.empty(len(mu), np.bool_)
    for i in range(len(mu)):
        sd[i] = math.sqrt(residual_squares[i] / (n - 1))
    bound = constant * median_size(sd) * math.log(n) / math.sqrt(n) if len(mu) else 0.0
    for i in range(len(mu)):
        small[i] = abs(mu[i]) <= bound
    return small
