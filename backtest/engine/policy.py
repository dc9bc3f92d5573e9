"""From evidence to the portfolio that is wanted. The backtest and ``select`` both call this."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtest.config.method_lookup import UNIVERSE
from backtest.config.settings import Targets
from backtest.data.history import History
from backtest.engine.candidates import Candidates
from strategies.kernels.compile import Floats, Integers


class Target(NamedTuple):
    """What was selected, and what to hold because of it. No ``weights`` means: place no new order."""

    selected: Candidates
    funds: Integers
    weights: Floats | None


_NOBODY = Candidates(np.empty(0, np.intp), np.empty((3, 0)))


@lru_cache(maxsize=1024)
def _equal_weights(count: int, most: float | None) -> Floats:
    """Shared between months, so never written to."""
    return np.full(count, min(1 / max(count, 1), most or 1.0))


def by_strength(candidates: Candidates, history: History) -> Integers:
    """Places from the strongest evidence down. Names break the last ties, so fund order cannot."""
    names = history.panel.funds.to_numpy()[candidates.funds].astype(str)
    alpha, statistic, q_value = candidates.scores
    return np.lexsort((names, -alpha, -statistic, q_value))


@dataclass(frozen=True)
class MethodPolicy:
    """Equal weights in the funds that one method selects at one level."""

    history: History
    method: str
    level: float
    candidates: Mapping[int, Candidates]
    rules: Targets

    def target(self, last_row: int) -> Target:
        selected, rules = self.candidates[last_row], self.rules
        if rules.max_funds is not None and len(selected.funds) > rules.max_funds:
            kept = np.sort(by_strength(selected, self.history)[: rules.max_funds])
            selected = Candidates(selected.funds[kept], selected.scores[:, kept])
        funds = selected.funds
        if not len(funds) and rules.when_empty == "hold":
            return Target(selected, funds, None)
        if not len(funds) and rules.when_empty == "universe":
            funds = self.history.eligible[last_row].nonzero()[0]
        return Target(selected, funds, _equal_weights(len(funds), rules.max_weight))


@dataclass(frozen=True)
class UniversePolicy:
    """Equal weights in every eligible fund."""

    history: History
    method: str = UNIVERSE
    level: float = math.nan

    def target(self, last_row: int) -> Target:
        funds = self.history.eligible[last_row].nonzero()[0]
        return Target(_NOBODY, funds, _equal_weights(len(funds), None))


Policy = MethodPolicy | UniversePolicy
