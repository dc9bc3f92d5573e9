"""Why a fund is in or out of a portfolio, in words."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from backtest.analytics.labels import digits_to_tell, level_label, listed
from backtest.data.eligibility import CONSTANT, MERGED, TOO_FEW_MONTHS
from backtest.data.history import History
from backtest.engine.policy import MethodPolicy, Target
from backtest.engine.tables import month_names

IN, OUT, UNTESTED = "in", "out", "untested"


class Reason(NamedTuple):
    status: str
    text: str


class Ineligibility:
    """The reasons on one window."""

    def __init__(self, history: History, last_row: int) -> None:
        self._history, self._last_row, self._rows = history, last_row, history.rows(last_row)
        self._months, self._span = month_names(history.panel)[self._rows], history.span(last_row)
        merged = history.stand_ins.get(last_row)
        self.merged_into = (
            dict(zip(merged.funds.tolist(), merged.into.tolist(), strict=True)) if merged else {}
        )

    def why(self, column: int) -> str:
        history, reported = self._history, self._history.panel.as_given[self._rows, column]
        standing = history.standing[self._last_row, column]
        if standing == TOO_FEW_MONTHS:
            missing = [self._months[row] for row in np.isnan(reported).nonzero()[0].tolist()]
            if len(missing) == len(reported):
                return f"it has no return at all from {self._span}"
            if history.min_months and missing[-1] == self._months[-1]:
                return f"it has no return for {missing[-1]}, the window's last month"
            which = (
                listed(missing) if len(missing) <= 3 else f"the first is {missing[0]}, the last {missing[-1]}"
            )
            needed = f", and must have {history.min_months}" if history.min_months else ""
            return f"it has no return for {len(missing)} of the months {self._span} ({which}){needed}"
        if standing == CONSTANT:
            return f"its returns from {self._span} are all the same ({reported[-1]:.2%})"
        if standing == MERGED:
            stand_in = history.panel.funds[self.merged_into[column]]
            return f"it is merged into {stand_in}, with which it correlates {history.merge_at:g} or more"
        screens = "; ".join(each.rstrip(".") for each in history.screened.barred_by(self._rows, column))
        return f"it is screened out ({screens})"


class Explanation:
    """The reasons for one portfolio. ``weights`` are its own, by panel column, after any held twin steps in."""

    def __init__(
        self,
        policy: MethodPolicy,
        target: Target,
        last_row: int,
        ineligibility: Ineligibility,
        weights: Mapping[int, float],
    ) -> None:
        mandate = policy.mandate
        self._policy, self._target, self._ineligibility, self._weights = (
            policy,
            target,
            ineligibility,
            weights,
        )
        self._history, self._eligible = mandate.history, mandate.history.eligible[last_row]
        self.tested = mandate.findings[policy.tested_by][last_row]
        self.cut = mandate.cut(policy.tested_by, policy.level, last_row)
        self._selected, self._bought = set(target.picks.tolist()), set(target.funds.tolist())
        self._was_selected = set(policy.before.tolist())

    @cached_property
    def _places(self) -> dict[int, int]:
        return {column: place for place, column in enumerate(self.tested.funds.tolist())}

    def why(self, column: int) -> Reason:
        names, stand_in = self._history.panel.funds, self._ineligibility.merged_into.get(column, -1)
        if stand_in in self._bought and column in self._weights:
            return Reason(
                IN,
                f"it is held in place of {names[stand_in]}, with which it moves: {self._tested(stand_in).text}",
            )
        if not self._eligible[column]:
            return Reason(UNTESTED, self._ineligibility.why(column))
        status, text = self._tested(column)
        if status == IN and column not in self._weights:
            held_twin = column in self._bought
            ending = (
                "a fund that you hold moves with it, and takes its place"
                if held_twin
                else "the weights give it nothing"
            )
            return Reason(OUT, f"{text}, but {ending}")
        if status != IN and column in self._weights:
            rule = "keeps what you hold" if self._target.weights is None else "buys every eligible fund"
            return Reason(IN, f"it is held only because nothing is selected and when_empty {rule}: {text}")
        return Reason(status, text)

    def _tested(self, column: int) -> Reason:
        if (place := self._places.get(column)) is None:
            return Reason(UNTESTED, "its record has gaps, and this method needs every month of the window")
        tested = self.tested
        alpha, statistic, q_value = tested.alpha[place], tested.statistic[place], tested.q_value[place]
        if statistic == 0 and np.isinf(q_value):
            return Reason(
                UNTESTED,
                "it cannot be tested: it has too few months, or the factors explain its returns exactly over the "
                "window or half of it",
            )
        if np.isnan(q_value) or (np.isnan(alpha) and tested.requires_positive_alpha):
            return Reason(UNTESTED, "the method gave it no figure")
        level, keep_level = level_label(self._policy.level), self._policy.mandate.rules.keep_level
        digits = digits_to_tell(
            q_value, [each for each in (self.cut, keep_level) if each and q_value > each], 4
        )
        bound = (
            f"the level {level}"
            if self.cut == self._policy.level
            else f"the cut of {self.cut:.{min(digits, 6)}g} that meets the level {level}"
        )
        has_alpha, evidence = f"its alpha is {alpha:.3%} a month", f"its q-value of {q_value:.{digits}g}"
        if not tested.requires_positive_alpha:
            evidence = f"its rank, in the top {100 * q_value:.{digits}g}%,"
        misses = "is above" if tested.requires_positive_alpha else "falls short of"
        may_stay = keep_level is not None and column in self._was_selected
        if column in self._selected and q_value > self.cut:
            return Reason(
                IN,
                f"{has_alpha} and {evidence} {misses} {bound}, but within the keep level of {keep_level:g}",
            )
        if column in self._selected:
            return Reason(IN, f"{has_alpha} and {evidence} is within {bound}")
        if len(tested.take(slice(place, place + 1)).within(np.inf)) == 0:
            return Reason(OUT, f"{has_alpha}, which is {'negative' if alpha < 0 else 'not positive'}")
        if q_value > 1:
            return Reason(OUT, f"{has_alpha}, but its q-value is above {bound}, and above any other")
        if q_value > max(self.cut, keep_level if may_stay and keep_level else 0.0):
            also = f" and the keep level of {keep_level:g}" if may_stay else ""
            return Reason(OUT, f"{has_alpha}, but {evidence} {misses} {bound}{also}")
        return Reason(OUT, f"{has_alpha} and {evidence} would do, but max_funds keeps only stronger funds")
