"""The deflated Sharpe ratio (Bailey and López de Prado, 2014)."""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np

from backtest.analytics import metrics

MIN_MONTHS = 24
_NORMAL = NormalDist()


def luckiest_of(n_trials: int) -> float:
    """The expected maximum of that many independent standard normal draws, approximately."""
    if n_trials < 2:
        return 0.0
    near, far = _NORMAL.inv_cdf(1 - 1 / n_trials), _NORMAL.inv_cdf(1 - 1 / (n_trials * math.e))
    return (1 - np.euler_gamma) * near + np.euler_gamma * far


def deflated_sharpe(excess: np.ndarray, trial_sharpes: Iterable[float], n_trials: int | None = None) -> float:
    """Confidence (0 to 1) that a Sharpe ratio is above what the luckiest of the trials would show unskilled.

    ``excess`` holds one portfolio's monthly excess returns and ``trial_sharpes`` the annualised Sharpe
    ratio of every portfolio tried (NaN for cash). ``n_trials`` defaults to their number. With s the
    monthly Sharpe ratio, and skewness γ₃ and kurtosis γ₄ the plain moment ratios:

        Φ((s − s₀) √(n − 1) / √(1 − γ₃ s + (γ₄ − 1) s² / 4)),   s₀ = sd(trials' s) × luckiest_of(n_trials)

    NaN for cash and for less than two years.
    """
    sharpes = np.fromiter(trial_sharpes, dtype=float)
    return _deflated(np.asarray(excess, dtype=float), _spread(sharpes), n_trials or len(sharpes))


def deflated_vs_universe(
    returns: Sequence[np.ndarray], universes: Sequence[np.ndarray], n_trials: int | None = None
) -> list[float]:
    """For each trial, the deflated Sharpe ratio of its returns less those of its universe.

    A rising market lifts both, so it cannot pass this. Each pair starts in the same month, and is compared
    until either ends. ``n_trials`` may count more trials than are given. Those few then cannot show how far
    the others spread, which is taken to be at least as far as independent unskilled ones would.
    """
    pairs = zip(returns, universes, strict=True)
    leads = [np.subtract(own[: len(universe)], universe[: len(own)]) for own, universe in pairs]
    spread, count = _spread(np.array([metrics.sharpe(lead) for lead in leads])), n_trials or len(leads)
    return [_deflated(lead, spread, count, unseen=count > len(leads)) for lead in leads]


def _spread(sharpes: np.ndarray) -> float | None:
    defined = sharpes[np.isfinite(sharpes)] / metrics.ANNUALISE
    return float(defined.std(ddof=1)) if len(defined) > 1 else None


def _deflated(excess: np.ndarray, spread: float | None, n_trials: int, *, unseen: bool = False) -> float:
    if len(excess) < MIN_MONTHS or not metrics.varies(excess):
        return math.nan
    # One Sharpe ratio has no spread; that of an unskilled portfolio's estimate stands in.
    if spread is None or unseen:
        spread = max(spread or 0.0, 1 / math.sqrt(len(excess) - 1))
    hurdle = spread * luckiest_of(n_trials)
    ratio = metrics.sharpe(excess) / metrics.ANNUALISE
    standard = (excess - excess.mean()) / excess.std()
    variance = 1 - (standard**3).mean() * ratio + ((standard**4).mean() - 1) * ratio**2 / 4
    return _NORMAL.cdf((ratio - hurdle) * math.sqrt((len(excess) - 1) / max(variance, metrics.ROUNDING)))
