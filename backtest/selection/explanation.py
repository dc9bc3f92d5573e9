"""Why a fund is in or out of a portfolio, in words."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.labels import digits_to_tell, level_label, listed
from backtest.data.eligibility import CONSTANT, MERGED, TOO_FEW_MONTHS
from backtest.data.history import History
from backtest.engine.policy import MethodPolicy, Target, is_scored
from backtest.engine.tables import month_names
from strategies.arrays import Mask

IN, OUT, UNTESTED = "in", "out", "untested"


class Reason(NamedTuple):
    """``code`` is passes, kept, displaced, weak, negative, ranked, kept_top, outranked, no_weight, twin, fallback,
    paused, untested or stranger.
    """

    status: str
    text: str
    code: str = UNTESTED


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
    """The reasons for one portfolio. ``weights`` are its own, by panel column, after any held twin steps in.

    Between rebalancings, it is ``paused_until`` the next.
    """

    def __init__(
        self,
        policy: MethodPolicy,
        target: Target,
        last_row: int,
        ineligibility: Ineligibility,
        weights: Mapping[int, float],
        paused_until: pd.Period | None = None,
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
        self._was_selected, self._paused_until = set(policy.before.tolist()), paused_until

    @cached_property
    def _places(self) -> dict[int, int]:
        return {column: place for place, column in enumerate(self.tested.funds.tolist())}

    @cached_property
    def _is_scored(self) -> Mask:
        return is_scored(self.tested)

    @cached_property
    def _ranks(self) -> dict[int, int]:
        funds, _, ranks = self._policy.ranking(self.tested)
        return dict(zip(funds.tolist(), ranks.tolist(), strict=True))

    def rank(self, column: int) -> int | None:
        """Its place among the funds with which it competes; None if it has no evidence."""
        return self._ranks.get(column)

    def why(self, column: int) -> Reason:
        if self._paused_until is not None and column in self._weights:
            return Reason(IN, f"it is held until the next rebalancing, in {self._paused_until}", "paused")
        names, stand_in = self._history.panel.funds, self._ineligibility.merged_into.get(column, -1)
        if stand_in in self._bought and column in self._weights:
            return Reason(
                IN,
                f"it is held in place of {names[stand_in]}, with which it moves: {self._tested(stand_in).text}",
                "twin",
            )
        if not self._eligible[column]:
            return Reason(UNTESTED, self._ineligibility.why(column))
        status, text, code = self._tested(column)
        if self._paused_until is not None and status != UNTESTED:
            return Reason(
                OUT, f"no fund is chosen until the next rebalancing, in {self._paused_until}", "paused"
            )
        if status == IN and column not in self._weights:
            held_twin = column in self._bought
            ending = (
                "a fund that you hold moves with it, and takes its place"
                if held_twin
                else "the weights give it nothing"
            )
            return Reason(OUT, f"{text}, but {ending}", "twin" if held_twin else "no_weight")
        if status != IN and column in self._weights:
            rule = "keeps what you hold" if self._target.weights is None else "buys every eligible fund"
            return Reason(
                IN, f"it is held only because nothing is selected and when_empty {rule}: {text}", "fallback"
            )
        return Reason(status, text, code)

    def _tested(self, column: int) -> Reason:
        if (place := self._places.get(column)) is None:
            return Reason(UNTESTED, "its record has gaps, and this method needs every month of the window")
        if self.tested.statistic[place] == 0 and np.isinf(self.tested.q_value[place]):
            return Reason(
                UNTESTED,
                "it cannot be tested: it has too few months, or the factors explain its returns exactly over the "
                "window or half of it",
            )
        if not self._is_scored[place]:
            return Reason(UNTESTED, "the method gave it no figure")
        return (
            self._by_rank(column)
            if self._policy.mandate.rules.holds_a_number
            else self._by_level(column, place)
        )

    def _by_rank(self, column: int) -> Reason:
        rules, rank = self._policy.mandate.rules, self._ranks[column]
        ranks = f"it ranks {rank:,}" + (
            " in its group" if rules.top_per_group else f" of {len(self._ranks):,}"
        )
        number = rules.number_held
        if column in self._selected and rank <= number:
            return Reason(IN, f"{ranks}, within the top {number}", "ranked")
        if column in self._selected:
            return Reason(
                IN,
                f"{ranks}, and an earlier pick stays while it is within the top {rules.keep_top}",
                "kept_top",
            )
        if rank <= number:
            return Reason(OUT, f"{ranks}, but earlier picks that are kept leave it no place", "outranked")
        if column in self._was_selected:
            return Reason(
                OUT,
                f"{ranks}, outside the top {rules.keep_top or number}, so a stronger fund displaces it",
                "outranked",
            )
        return Reason(OUT, f"{ranks}, outside the top {number}", "outranked")

    def _by_level(self, column: int, place: int) -> Reason:
        tested = self.tested
        alpha, q_value = tested.alpha[place], tested.q_value[place]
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
        if column in self._selected and keep_level and q_value > self.cut:
            return Reason(
                IN,
                f"{has_alpha} and {evidence} {misses} {bound}, but within the keep level of {keep_level:g}",
                "kept",
            )
        if column in self._selected:
            return Reason(IN, f"{has_alpha} and {evidence} is within {bound}", "passes")
        if len(tested.take(slice(place, place + 1)).within(np.inf)) == 0:
            return Reason(
                OUT, f"{has_alpha}, which is {'negative' if alpha < 0 else 'not positive'}", "negative"
            )
        if q_value > 1:
            return Reason(OUT, f"{has_alpha}, but its q-value is above {bound}, and above any other", "weak")
        if q_value > max(self.cut, keep_level if may_stay and keep_level else 0.0):
            also = f" and the keep level of {keep_level:g}" if may_stay else ""
            return Reason(OUT, f"{has_alpha}, but {evidence} {misses} {bound}{also}", "weak")
        displaced = ", which displace it" * (column in self._was_selected)
        return Reason(
            OUT,
            f"{has_alpha} and {evidence} would do, but max_funds keeps only stronger funds{displaced}",
            "displaced",
        )
