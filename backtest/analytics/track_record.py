"""What the funds that a score put first went on to earn, against those that it put last."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.forward import SPILL, Cohorts, earned, late_factors
from backtest.analytics.regression import regress
from backtest.data.history import History
from backtest.engine.testing import Tested
from backtest.engine.threads import mapped
from strategies.arrays import Floats, Mask
from strategies.context import group_of
from strategies.outlook import LEAST_FUNDS, YEAR, Fits
from strategies.window import Window, windows

# Ranking has been shown to work with at least this t ratio, over at least so many finished windows.
LEAST_T, LEAST_WINDOWS = 2, 24
METHODS = ("outlook", "top_alpha", "top_sharpe", "top_return")
# Past alpha is judged too, since it is what a reader would otherwise take for a forecast.
_SCORES = (*METHODS, "past_alpha")
# The columns of members: each score's bottom fifth, each score's top fifth, and the first score's middle three.
_BOTTOM, _TOP = np.arange(2 * len(_SCORES)).reshape(2, -1)
_FIFTHS = [_BOTTOM[0], *(_TOP[-1] + np.arange(1, 4)), _TOP[0]]
_SCORE_OF = [*_BOTTOM, *_BOTTOM, 0, 0, 0]


@dataclass(frozen=True)
class TrackRecord:
    """Top fifth less bottom fifth, in decimals a year. Fifths are formed within each group.

    ``scores`` has a row a score. ``by_fifth`` and ``by_window`` have what OUTLOOK ``said`` and what was
    ``earned``; the latter is indexed by the first month after the window. ``groups`` has each group's own.
    ``t_net`` is OUTLOOK's t net of the factor returns that smoothed funds report late; NaN if it is not known.
    """

    scores: pd.DataFrame
    by_fifth: pd.DataFrame
    by_window: pd.DataFrame
    t_net: float
    groups: Mapping[str, "TrackRecord"] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        """Only OUTLOOK's score is a forecast, so the others said nothing."""
        table = self.scores.loc[list(METHODS)].reset_index()
        return table.assign(said=table["said"].where(table["method"] == METHODS[0]))

    @property
    def said(self) -> float:
        return float(self.scores["said"].iloc[0])

    @property
    def earned(self) -> float:
        return float(self.scores["earned"].iloc[0])

    @property
    def t(self) -> float:
        return float(self.scores["t"].iloc[0])

    @property
    def in_range(self) -> float:
        return float(self.scores["in_range"].iloc[0])

    @property
    def windows(self) -> int:
        return len(self.by_window)

    @property
    def may_be_late_exposure(self) -> bool:
        return self.t_net < LEAST_T <= self.t

    @property
    def works(self) -> bool:
        return self.t >= LEAST_T and self.windows >= LEAST_WINDOWS and not self.may_be_late_exposure

    def works_in(self, group: str) -> bool:
        """Among many groups some pass by luck, and a whole can pass on a few of them, so both must."""
        return self.works and (not self.groups or (group in self.groups and self.groups[group].works))


class _Outcome(NamedTuple):
    """The funds of a finished window that reported after it. Every array ends with an axis of funds."""

    scores: Floats
    members: Mask
    earned: Floats
    inside: Mask
    correlations: Floats


class _Judged(NamedTuple):
    """The fifths of all the ranked funds, and their abnormal returns in the months that follow so far."""

    members: Mask
    abnormal: Floats
    outcome: _Outcome | None


def _fifths(scores: Floats) -> Mask:
    """The bounds are those of ``np.quantile``, and belong to the outer fifths."""
    ordered, last = np.sort(scores), scores.shape[1] - 1
    bottom, top = scores <= ordered[:, [last // 5]], scores >= ordered[:, [last - last // 5]]
    below = scores[0] <= ordered[0, last * np.arange(1, 5) // 5, None]
    below[3] = ~top[0]
    return np.concatenate([bottom, top, below[1:] & ~below[:-1] & ~top[0]])


def _ranks(values: Floats) -> Floats:
    """Tied values share their mean rank. Centred, and of length 1 unless all are tied."""
    order, ranks = values.argsort(), np.empty(len(values))
    ordered = values[order]
    ends = np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]).nonzero()[0]
    ranks[order] = (ends[:-1] + ends[1:] - len(values)).repeat(ends[1:] - ends[:-1])
    return ranks / (math.sqrt(ranks @ ranks) or 1)


def _judge(history: History, window: Window, tested: Tested, stop: int) -> _Judged | None:
    """``tested`` is OUTLOOK's evidence on the window's funds. No row from ``stop`` on is read."""
    if len(ranked := np.flatnonzero(np.isfinite(tested.q_value))) < LEAST_FUNDS:
        return None
    fits, first = Fits.of(window.X, window.F), window.first_row + window.n_months
    year = slice(first, min(first + YEAR, stop))
    abnormal = fits.abnormal(history.excess[year].take(window.columns, axis=1), history.panel.factors[year])
    scores = np.array([tested.statistic, fits.t, fits.mean / fits.volatility, fits.mean, YEAR * fits.alpha])
    judged = _Judged(_fifths(scores.take(ranked, axis=1)), abnormal[SPILL:].take(ranked, axis=1), None)
    gained = YEAR * fits.sd * fits.outcomes(abnormal)
    if len(abnormal) < YEAR or len(known := ranked[~np.isnan(gained[ranked])]) < 2:
        return judged
    scores, gained = scores.take(known, axis=1), gained[known]
    inside = (tested.details["low"][known] <= gained) & (gained <= tested.details["high"][known])
    # One for each fund, so that a mean over several groups weighs them by their size.
    correlations = (np.array([*map(_ranks, scores)]) @ _ranks(gained))[:, None].repeat(len(known), axis=1)
    return judged._replace(outcome=_Outcome(scores, _fifths(scores), gained, inside, correlations))


def _side_by_side(arrays: Iterable[Any]) -> Any:
    return np.concatenate(list(arrays), axis=-1)


def _t_ratio(spread: Floats) -> float:
    """Newey and West's own, without the factor for small samples that a regression's errors have."""
    count = int(np.count_nonzero(~np.isnan(spread)))
    return earned(spread).t * math.sqrt(count / max(count - 1, 1))


def _t_net_of_late_exposure(spread: Floats, factors: Floats) -> float:
    """A smoothed fund reports part of each factor's return late, so a premium passes for an alpha that lasts."""
    earlier = late_factors(factors)
    known = ~np.isnan(spread + earlier.sum(axis=1))
    return float(regress(spread[known], earlier[known]).t_statistics[0]) if factors.size else math.nan


class _Tally:
    def __init__(self, history: History) -> None:
        self._months, self._rows = history.panel.months, list[int]()
        self._factors = history.panel.factors
        self._cohorts = Cohorts(len(self._months), len(_SCORE_OF))
        self._means: list[Floats] = []
        self._correlations: list[Floats] = []
        self._inside = self._outcomes = 0

    def add(self, last_row: int, groups: Collection[_Judged]) -> None:
        members = _side_by_side(each.members for each in groups).astype(float)
        self._cohorts.add(last_row + 1 + SPILL, members.T, _side_by_side(each.abnormal for each in groups))
        if not (outcomes := [each.outcome for each in groups if each.outcome]):
            return
        outcome = _Outcome._make(map(_side_by_side, zip(*outcomes, strict=True)))
        members = outcome.members.astype(float)
        counts = members.sum(axis=1)
        sums = [np.einsum("cf,cf->c", members, outcome.scores[_SCORE_OF]), members @ outcome.earned]
        self._means.append(sums / np.where(counts, counts, np.nan))
        self._correlations.append(outcome.correlations.mean(axis=1))
        self._inside += int(outcome.inside.sum())
        self._outcomes += len(outcome.inside)
        self._rows.append(last_row + 1)

    def record(self) -> TrackRecord:
        means = np.reshape(self._means, (-1, 2, len(_SCORE_OF)))
        said, gained = (pd.DataFrame(means[:, each, _TOP] - means[:, each, _BOTTOM]) for each in range(2))
        series = self._cohorts.series
        spreads = (series[:, _TOP] - series[:, _BOTTOM]).T
        scores = {
            "said": said.mean(),
            "earned": gained.mean(),
            "t": [*map(_t_ratio, spreads)],
            "rank_correlation": pd.DataFrame(np.reshape(self._correlations, (-1, len(_SCORES)))).mean(),
            "in_range": pd.Series([self._inside / (self._outcomes or math.nan)]),
            "windows": len(self._rows),
        }
        by_fifth = [pd.DataFrame(means[:, each, _FIFTHS], columns=range(1, 6)).mean() for each in range(2)]
        return TrackRecord(
            pd.DataFrame(scores).set_axis(pd.Index(_SCORES, name="method")),
            pd.DataFrame(dict(zip(("said", "earned"), by_fifth, strict=True))),
            pd.DataFrame({"said": said[0], "earned": gained[0]}).set_axis(self._months[self._rows]),
            _t_net_of_late_exposure(spreads[0], self._factors),
        )


def groups_of(history: History, last_row: int) -> Iterator[Window]:
    """The window of each group that is tested apart. Its ``X`` has the short records too."""
    return (window for window in windows(history.groups.split(history.batch([last_row]))) if window.n_funds)


def track_record(
    history: History, evidence: Mapping[int, Tested], rows: range, workers: int | None = None
) -> TrackRecord:
    """Judge OUTLOOK's ``evidence`` and the plain rules on the windows that end in these rows, with none later.

    A window whose year is not over counts towards ``t`` alone, which is in calendar time.
    """

    def judge(last_row: int) -> dict[str, _Judged]:
        found = {
            group_of(window): _judge(history, window, evidence[last_row].of(window.columns), rows.stop)
            for window in groups_of(history, last_row)
        }
        return {group: judged for group, judged in found.items() if judged is not None}

    last_rows = [row for row in rows[: -1 - SPILL] if row in evidence]
    whole, groups = _Tally(history), defaultdict[str, _Tally](lambda: _Tally(history))
    with mapped(judge, last_rows, workers) as windows_judged:
        for last_row, by_group in zip(last_rows, windows_judged, strict=True):
            if by_group:
                whole.add(last_row, by_group.values())
            for group, judged in by_group.items() if history.groups.divided else ():
                groups[group].add(last_row, [judged])
    return replace(whole.record(), groups={group: groups[group].record() for group in sorted(groups)})
