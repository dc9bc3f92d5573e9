"""From evidence to the portfolio that is wanted. The backtest and ``select`` both call this."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtest.config.method_lookup import UNIVERSE
from backtest.config.settings import Rules
from backtest.data.history import History
from backtest.engine.testing import NOBODY, Findings, Tested
from strategies.kernels.compile import Floats, Integers


class Target(NamedTuple):
    """What was selected, and what to hold because of it. No ``weights`` means: place no new order."""

    selected: Tested
    funds: Integers
    weights: Floats | None


@lru_cache(maxsize=1024)
def _equal_weights(count: int, most: float | None) -> Floats:
    """Shared between months, so never written to."""
    return np.full(count, min(1 / max(count, 1), most or 1.0))


def by_strength(tested: Tested, history: History) -> Integers:
    """Places from the strongest evidence down. Names break the last ties, so fund order cannot."""
    names = history.panel.funds.to_numpy()[tested.funds].astype(str)
    return np.lexsort((names, -tested.alpha, -tested.statistic, tested.q_value))


@dataclass(frozen=True)
class MethodPolicy:
    """Equal weights in the funds that one method selects at one level."""

    history: History
    method: str
    level: float
    evidence: Mapping[int, Tested]
    rules: Rules

    def target(self, last_row: int) -> Target:
        selected, rules = self.evidence[last_row].within(self.level), self.rules
        if rules.max_funds is not None and len(selected.funds) > rules.max_funds:
            selected = selected.take(np.sort(by_strength(selected, self.history)[: rules.max_funds]))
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
        return Target(NOBODY, funds, _equal_weights(len(funds), None))


Policy = MethodPolicy | UniversePolicy


def method_policies(
    history: History, findings: Findings, levels: Sequence[float], rules: Rules
) -> list[MethodPolicy]:
    """One for each method and level."""
    return [
        MethodPolicy(history, method, level, evidence, rules)
        for method, evidence in findings.items()
        for level in levels
    ]
