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
from strategies.arrays import Floats, Integers, Mask

# The cuts that were measured: by method and level, then by the last row of the window.
Cuts = Mapping[tuple[str, float], Mapping[int, float]]
# Funds, ascending, and their weights.
StakesHeld = tuple[Integers, Floats]
SIEVE_LEVEL = 0.10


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
_ALL_CASH = NOBODY.funds, equal_weights(0)


def by_strength(tested: Tested, history: History) -> Integers:
    """Places from the strongest evidence down. Names break the last ties, so fund order cannot."""
    return np.lexsort((history.name_order[tested.funds], -tested.alpha, -tested.statistic, tested.q_value))


def by_rank(tested: Tested, history: History) -> Integers:
    """The funds that have evidence, best first. Where alpha is not positive, the weaker evidence is the better."""
    tested = tested.take(np.flatnonzero(is_scored(tested)))
    order = by_strength(tested, history)
    is_positive = (tested.alpha > 0) | (not tested.requires_positive_alpha)
    rest = np.lexsort(
        (history.name_order[tested.funds], -tested.alpha, abs(tested.statistic), -tested.q_value)
    )
    return tested.funds[np.append(order[is_positive[order]], rest[~is_positive[rest]])]


def is_scored(tested: Tested) -> Mask:
    untestable = (tested.statistic == 0) & np.isinf(tested.q_value)
    return ~(
        untestable | np.isnan(tested.q_value) | (np.isnan(tested.alpha) & tested.requires_positive_alpha)
    )


def _places(groups: Integers) -> Integers:
    """For each entry, how many of its group have come up to and including it."""
    order, places = groups.argsort(kind="stable"), np.empty(len(groups), np.intp)
    places[order] = 1 + np.arange(len(groups)) - groups[order].searchsorted(groups[order])
    return places


@dataclass(frozen=True)
class Mandate:
    """All that a study's portfolios are chosen from.

    Where a fixed number of funds is held, the one level is 1, and ``sieve`` has, by the window's last row, the
    funds that pass SIEVE at ``SIEVE_LEVEL``.
    """

    history: History
    findings: Findings
    levels: Sequence[float]
    cuts: Cuts
    rules: Rules
    weightings: Sequence[Weighting]
    sieve: Mapping[int, Integers] | None = None

    def __post_init__(self) -> None:
        if self.rules.holds_a_number:
            object.__setattr__(self, "levels", (1.0,))

    def passing_sieve(self, funds: Integers, last_row: int) -> int | None:
        return None if self.sieve is None else len(np.intersect1d(funds, self.sieve[last_row]))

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
        self.before, self.band = self.previous, self.mandate.rules.trade_band
        self.method = self.tested_by + (WEIGHTED + self.weighting.label) * several

    def target(self, last_row: int, held: StakesHeld = _ALL_CASH) -> Target:
        history, rules = self.mandate.history, self.mandate.rules
        tested = self.mandate.findings[self.tested_by][last_row]
        funds = picks = self._picks(tested, self.mandate.cut(self.tested_by, self.level, last_row))
        self.before, self.previous = self.previous, funds
        if len(funds):
            weights = self._weights(Picks(history, last_row, tested, picks, held))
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

    def ranking(self, tested: Tested) -> tuple[Integers, Integers, Integers]:
        """The funds best first, the group in which each competes, and its rank there."""
        funds = by_rank(tested, self.mandate.history)
        groups = self.mandate.history.groups.codes[funds] * bool(self.mandate.rules.top_per_group)
        return funds, groups, _places(groups)

    def _top(self, tested: Tested) -> Integers:
        """Earlier picks that rank well enough come first, and the best of the rest fill the vacancies."""
        rules, (funds, groups, ranks) = self.mandate.rules, self.ranking(tested)
        stays = np.isin(funds, self.previous) & (ranks <= (rules.keep_top or 0))
        order = np.argsort(~stays, kind="stable")
        return np.sort(funds[order][_places(groups[order]) <= rules.number_held])

    def _picks(self, tested: Tested, cut: float) -> Integers:
        if (rules := self.mandate.rules).holds_a_number:
            return self._top(tested)
        picks = tested.within(cut)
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
    band: None = None

    def target(self, last_row: int, held: StakesHeld = _ALL_CASH) -> Target:
        funds = self.history.eligible[last_row].nonzero()[0]
        return Target(NOBODY, NOBODY.funds, funds, equal_weights(len(funds)))


Policy = MethodPolicy | UniversePolicy
