"""From evidence to the portfolio that is wanted. The backtest and ``select`` both call this."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backtest.config.method_lookup import UNIVERSE, WEIGHTED
from backtest.config.settings import Rules
from backtest.data.history import History
from backtest.engine.calendar import first_held
from backtest.engine.testing import NOBODY, Findings, Tested
from backtest.engine.weights import Picks, Weighting, capped, equal_weights
from backtest.errors import InputError
from strategies.arrays import Floats, Integers

# The cuts that were measured: by method and level, then by the last row of the window.
Cuts = Mapping[tuple[str, float], Mapping[int, float]]


class Target(NamedTuple):
    """The picks among the funds tested, and what to hold because of them. No ``weights``: no new order."""

    tested: Tested
    picks: Integers
    funds: Integers
    weights: Floats | None

    @property
    def selected(self) -> Tested:
        """The picks' evidence."""
        return self.tested.of(self.picks)


NOTHING = Target(NOBODY, NOBODY.funds, NOBODY.funds, equal_weights(0))
NO_CHANGE = NOTHING._replace(weights=None)


def by_strength(tested: Tested, history: History) -> Integers:
    """Places from the strongest evidence down. Names break the last ties, so fund order cannot."""
    return np.lexsort((history.name_order[tested.funds], -tested.alpha, -tested.statistic, tested.q_value))


@dataclass(frozen=True)
class Mandate:
    """All that a study's portfolios are chosen from."""

    history: History
    findings: Findings
    levels: Sequence[float]
    cuts: Cuts
    rules: Rules
    weightings: Sequence[Weighting]

    def cut(self, method: str, level: float, last_row: int) -> float:
        """The largest q-value that makes a new pick."""
        return self.cuts.get((method, level), {}).get(last_row, level) if self.cuts else level

    def policies(self, lag: int, previous: Integers = NOBODY.funds) -> list["MethodPolicy"]:
        """One for each method, weighting and level. ``lag`` only dates a failure."""
        return [
            MethodPolicy(self, method, level, weighting, lag, previous)
            for method in self.findings
            for weighting in self.weightings
            for level in self.levels
        ]


@dataclass
class MethodPolicy:
    """The portfolio of one method at one level. ``previous`` is its latest selection, and ``before`` the one before."""

    mandate: Mandate
    tested_by: str
    level: float
    weighting: Weighting
    lag: int
    previous: Integers

    def __post_init__(self) -> None:
        several = len(self.mandate.weightings) > 1
        self.before = self.previous
        self.method = self.tested_by + (WEIGHTED + self.weighting.label) * several

    def target(self, last_row: int) -> Target:
        history, rules = self.mandate.history, self.mandate.rules
        tested = self.mandate.findings[self.tested_by][last_row]
        funds = picks = self._picks(tested, self.mandate.cut(self.tested_by, self.level, last_row))
        self.before, self.previous = self.previous, funds
        if len(funds):
            weights = self._weights(Picks(history, last_row, tested, picks))
        elif rules.when_empty == "hold":
            return Target(tested, picks, funds, None)
        else:
            funds = history.eligible[last_row].nonzero()[0] if rules.when_empty == "universe" else funds
            weights = equal_weights(len(funds))
        if rules.max_weight or rules.max_group_weight:
            weights = capped(weights, history.groups.codes[funds], rules)
        if np.count_nonzero(weights) < len(weights):
            funds, weights = funds[weights > 0], weights[weights > 0]
        return Target(tested, picks, funds, weights)

    def month_held(self, last_row: int) -> int:
        return first_held(last_row, self.lag)

    def _picks(self, tested: Tested, cut: float) -> Integers:
        picks, rules = tested.within(cut), self.mandate.rules
        if rules.keep_level is not None:
            picks = np.union1d(picks, np.intersect1d(tested.within(rules.keep_level), self.previous))
        if rules.max_funds is not None and len(picks) > rules.max_funds:
            return np.sort(picks[by_strength(tested.of(picks), self.mandate.history)[: rules.max_funds]])
        return picks

    def _weights(self, picks: Picks) -> Floats:
        try:
            return self.weighting.weigh(picks)
        except Exception as error:
            month = picks.history.panel.month(self.month_held(picks.last_row))
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(
                f"The weights {self.weighting.label!r} failed when choosing for {month} (method "
                f"{self.tested_by!r}, level {self.level:g}, {len(picks.funds):,} picks): {cause}"
            ) from error


@dataclass(frozen=True)
class UniversePolicy:
    """Equal weights in every eligible fund."""

    history: History
    method: str = UNIVERSE
    level: float = math.nan

    def target(self, last_row: int) -> Target:
        funds = self.history.eligible[last_row].nonzero()[0]
        return Target(NOBODY, NOBODY.funds, funds, equal_weights(len(funds)))


Policy = MethodPolicy | UniversePolicy
