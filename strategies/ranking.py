"""Ranking rules: what teams do today, and so the baselines to beat. They promise no FDR."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from strategies.arrays import Floats
from strategies.batch import Batch
from strategies.ind import IND
from strategies.scoring import Scores
from strategies.window import windows


def rank_shares(measure: Floats) -> Floats:
    """Each fund's rank over the count. Tied funds share their worst rank."""
    order, shares = measure.argsort(), np.empty(len(measure))
    shares[order] = (len(measure) - np.searchsorted(measure[order], measure[order])) / max(len(measure), 1)
    return shares


@dataclass(frozen=True, kw_only=True)
class _Ranking(IND):
    """The q-value is the fund's rank over the count, so level 10% holds the top tenth. Alpha is IND's.

    A fund that IND cannot test is not ranked.
    """

    two_sided: ClassVar[bool] = False
    requires_positive_alpha: ClassVar[bool] = False

    def _measure(self, X: Floats, t_ratios: Floats) -> Floats:
        raise NotImplementedError

    def _batch_scores(self, batch: Batch) -> Scores:
        alpha, statistic, q_value = super()._batch_scores(batch)
        for window in windows(batch):
            can_rank = np.isfinite(q_value[window.entries])
            ranked = window.entries[can_rank]
            statistic[ranked] = measure = self._measure(window.with_short[:, can_rank], statistic[ranked])
            q_value[ranked] = rank_shares(measure)
        return alpha, statistic, q_value


@dataclass(frozen=True, kw_only=True)
class TopReturn(_Ranking):
    """Ranks funds by their mean monthly excess return in the window. Level 10% holds the top tenth.

    Examples:
        >>> returns, _ = fundsieve.demo_data(n_funds=100, ragged=False)
        >>> int(fundsieve.TopReturn().test(returns.tail(60)).selected(0.10).sum())
        10
    """

    name: str = "top_return"

    def _measure(self, X: Floats, t_ratios: Floats) -> Floats:
        return np.nanmean(X, axis=0)


@dataclass(frozen=True, kw_only=True)
class TopSharpe(_Ranking):
    """Ranks funds by their annual Sharpe ratio in the window. Level 10% holds the top tenth.

    Examples:
        >>> returns, _ = fundsieve.demo_data(n_funds=100, ragged=False)
        >>> int(fundsieve.TopSharpe().test(returns.tail(60)).selected(0.05).sum())
        5
    """

    name: str = "top_sharpe"

    def _measure(self, X: Floats, t_ratios: Floats) -> Floats:
        return np.sqrt(12) * np.nanmean(X, axis=0) / np.nanstd(X, axis=0, ddof=1)


@dataclass(frozen=True, kw_only=True)
class TopAlpha(_Ranking):
    """Ranks funds by IND's t ratio of alpha. Level 10% holds the top tenth.

    Examples:
        >>> returns, _ = fundsieve.demo_data(n_funds=100, ragged=False)
        >>> int(fundsieve.TopAlpha().test(returns.tail(60)).selected(0.20).sum())
        20
    """

    name: str = "top_alpha"

    def _measure(self, X: Floats, t_ratios: Floats) -> Floats:
        return t_ratios
