"""DECOY: an alpha must stand out from slow waves that share its noise and none of its signal."""

import math
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from strategies.errors import InputError
from strategies.kernels.compile import Floats, kernel
from strategies.kernels.decoy import decoy_q_values, remove_latent, scaled_residuals, weights_and_skewness
from strategies.kernels.latent import latent_directions, rule_code
from strategies.kernels.products import combine, gram
from strategies.kernels.regression import ROUNDING, orthonormalise, project
from strategies.method import LatentMethod
from strategies.scoring import Scores, score_only
from strategies.window import Window

N_DECOYS = 4
_FUNDS_PER_LATENT = 4
_LEAST_FREEDOM = 10
# Set on simulated left-skewed errors; docs/decoy.md has the evidence.
_SKEW_GUARD = 7.0


@dataclass(frozen=True, kw_only=True)
class DECOY(LatentMethod):
    """A one-sided test of each alpha against four slow cosine contrasts of the same returns.

    The cosines are standardised and cleared of latent factors exactly as the mean is, but hold no alpha,
    so their tails count the false discoveries: FDP(ξ) = (1 + ½ #{decoys ≥ ξ}) / (4 #{T ≥ ξ}).

    ``skew_guard`` raises the decoys of funds with rare large losses, which stand in for the funds like
    them whose loss has yet to come. It changes q-values only.

    This project's own method, supported by experiment and not by a theorem: see docs/decoy.md.

    Args:
        name: Its label in results.
        n_latent: Latent factors to remove: a count, or the rule "ratio" or "edge".
        skew_guard: Whether to allow for rare large losses.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=50, ragged=False)
        >>> excess = returns.sub(factors.pop("RF"), axis=0)
        >>> fundsieve.DECOY().test(excess, factors).q_value.shape
        (50,)
    """

    name: str = "decoy"
    n_latent: int | str = 5
    skew_guard: bool = True
    two_sided: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.skew_guard, bool | np.bool_):
            raise InputError(f"skew_guard must be True or False; got {self.skew_guard!r}.")

    def _months_needed(self, n_factors: int) -> int:
        return n_factors + 1 + N_DECOYS + max(2 * self._fixed_latent, _LEAST_FREEDOM)

    def _scores(self, window: Window) -> Scores:
        n, p, r = window.n_months, window.n_funds, window.n_factors
        basis = _with_cosines(window)
        scores, residual_squares = project(window.X, basis, window.regression.squares)
        if not residual_squares.all():
            # A fund made wholly of the factors and the cosines has no noise to be measured against.
            [rest] = score_only(np.flatnonzero(residual_squares), [self], window)
            return rest.alpha, rest.statistic, rest.q_value
        freedom = n - len(basis)
        inverse_sd = np.sqrt(freedom / residual_squares)
        Z = scaled_residuals(window.X, basis.T.copy(), scores, inverse_sd)
        contrasts = scores[r:] * inverse_sd

        _, U = latent_directions(gram(Z), rule_code(self.n_latent), min(freedom, p), float(freedom * p))
        U = U[: p // _FUNDS_PER_LATENT]
        loadings = combine(U, Z)
        freedom -= len(U)
        weights, skewness = weights_and_skewness(Z, U.T.copy(), loadings, freedom)
        t = remove_latent(contrasts, loadings, weights)

        guard = _SKEW_GUARD / freedom**1.5 if self.skew_guard else 0.0
        alpha, statistic, decoys = _allow_for_skew(t, skewness, guard, contrasts[0], inverse_sd, basis[r])
        decoys.sort()
        return alpha, statistic, decoy_q_values(statistic, statistic.argsort(), decoys)


@cache
def _cosines(n: int) -> Floats:
    """c_j(t) = cos(π j (t + ½) / n), as rows."""
    return np.cos(np.pi / n * np.outer(np.arange(1, N_DECOYS + 1), np.arange(n) + 0.5))


def _with_cosines(window: Window) -> Floats:
    """[F, 1, c₁ … c₄] orthonormalised in that order, as rows."""
    n = window.n_months
    basis = np.concatenate([window.regression.basis, _cosines(n)])
    for j in range(window.n_factors + 1, len(basis)):
        if orthonormalise(basis, j) < ROUNDING:
            raise InputError(
                f"The factors reproduce one of DECOY's slow cosines over this window of {n} months. "
                "Leave out the factors that are waves or trends in time."
            )
    return basis


@kernel
def _allow_for_skew(
    t: Floats, skewness: Floats, guard: float, mean: Floats, inverse_sd: Floats, constant: Floats
) -> Scores:
    """Alpha, the statistic and the decoys, from the t ratios of the mean (row 0) and of the cosines.

    √n (u + γu²/3 + γ²u³/27 + γ/6n), with u = t/√n, takes the skew out of a t ratio (Hall, 1992).
    """
    p, root_n, total = len(mean), math.sqrt(len(constant)), 0.0
    for value in constant:
        total += value
    alpha, statistic, decoys = np.empty(p), np.empty(p), np.empty(N_DECOYS * p)
    for i in range(p):
        bend = skewness[i] * t[0, i] / root_n
        hall = t[0, i] * (1 + bend / 3 + bend * bend / 27) + skewness[i] / (6 * root_n)
        alpha[i], statistic[i] = mean[i] / (inverse_sd[i] * total), min(t[0, i], hall)
    for j in range(N_DECOYS):
        for i in range(p):
            decoys[j * p + i] = abs(t[1 + j, i]) - guard * skewness[i] * skewness[i] * skewness[i]
    return alpha, statistic, decoys
