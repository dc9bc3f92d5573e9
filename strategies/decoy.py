"""DECOY: an alpha must stand out from slow waves that share its noise and none of its signal."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from strategies.arrays import Floats
from strategies.batch import Batch
from strategies.cosines import LEAST_FREEDOM, scores_with_noise, split_by_cosines, with_cosines
from strategies.errors import InputError
from strategies.kernels.blocks import Blocks, matrix, put
from strategies.kernels.compile import kernel
from strategies.kernels.decoy import (
    FUNDS_PER_LATENT,
    N_DECOYS,
    decoy_q_values,
    remove_latent,
    unskewed,
    weights_and_skewness,
)
from strategies.kernels.latent import latent_directions, rule_code
from strategies.kernels.products import combine, gram, total_of, transposed
from strategies.method import LatentMethod
from strategies.scoring import Scores

_ROBUST_PASSES = 4
# Set on simulated left-skewed errors; docs/reference/sieve.md has the evidence.
_SKEW_GUARD = 7.0


@dataclass(frozen=True, kw_only=True)
class DECOY(LatentMethod):
    """A one-sided test of each alpha against four slow cosine contrasts of the same returns.

    The cosines are standardised and cleared of latent factors exactly as the mean is, but hold no alpha,
    so their tails count the false discoveries: FDP(ξ) = (1 + ½ #{decoys ≥ ξ}) / (4 #{T ≥ ξ}).

    ``skew_guard`` raises the decoys of funds with rare large losses, which stand in for the funds like
    them whose loss has yet to come. It changes q-values only.

    This project's own method, supported by experiment and not by a theorem: see docs/reference/sieve.md.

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
        return n_factors + 1 + N_DECOYS + max(2 * self._fixed_latent, LEAST_FREEDOM)

    def _batch_scores(self, batch: Batch) -> Scores:
        bases = with_cosines(batch.regression.basis, "DECOY")
        guard = _SKEW_GUARD if self.skew_guard else 0.0
        inverse_sd, scores = _test_each(batch.X, bases, rule_code(self.n_latent), guard)
        return scores if inverse_sd.all() else scores_with_noise(self, batch, inverse_sd)


@kernel
def _test_each(X: Blocks, bases: Floats, rule: int, guard: float) -> tuple[Floats, Scores]:
    """Every fund's ``inverse_sd``, and the scores, which mean nothing if one of those is zero."""
    size = X.starts[-1]
    all_inverse_sds, alpha, statistic, q_value = (
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )
    for w in range(len(bases)):
        if X.starts[w] == X.starts[w + 1]:
            continue
        waves, contrasts, Z, inverse_sd, freedom = split_by_cosines(matrix(X, w), bases[w])
        p, first = len(inverse_sd), X.starts[w]
        _, U = latent_directions(gram(Z), rule, min(freedom, p), float(freedom * p))
        U = U[: p // FUNDS_PER_LATENT]
        loadings = combine(U, Z)
        freedom -= len(U)
        weights, skewness = weights_and_skewness(Z, transposed(U), loadings, freedom)
        t, _ = remove_latent(contrasts, loadings, weights, np.empty((0, 0)), _ROBUST_PASSES)

        own, T, decoys = _allow_for_skew(
            t, skewness, guard / freedom**1.5, contrasts[0], inverse_sd, waves[0]
        )
        put(all_inverse_sds, first, inverse_sd)
        put(alpha, first, own)
        put(statistic, first, T)
        put(q_value, first, decoy_q_values(T, decoys))
    return all_inverse_sds, (alpha, statistic, q_value)


@kernel
def _allow_for_skew(
    t: Floats, skewness: Floats, guard: float, mean: Floats, inverse_sd: Floats, constant: Floats
) -> Scores:
    """Alpha, the statistic and the decoys, from the t ratios of the mean (row 0) and of the cosines."""
    p, inverse_root_n, total = len(mean), 1 / math.sqrt(len(constant)), total_of(constant)
    alpha, statistic, decoys = np.empty(p), np.empty(p), np.empty(N_DECOYS * p)
    for i in range(p):
        alpha[i] = mean[i] / (inverse_sd[i] * total)
        statistic[i] = unskewed(t[0, i], skewness[i], inverse_root_n)
    for j in range(N_DECOYS):
        for i in range(p):
            decoys[j * p + i] = abs(t[1 + j, i]) - guard * skewness[i] * skewness[i] * skewness[i]
    return alpha, statistic, decoys
