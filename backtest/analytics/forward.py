"""What happened next: the alpha that funds earned after they were tested, by the strength of their evidence."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.labels import TOP, level_label
from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.analytics.regression import fit_funds, regress
from backtest.analytics.windows import Scores, Selected
from strategies.arrays import Floats
from strategies.kernels.selection import is_selected

SPREAD = "top less bottom"
COLUMNS = ["method", "bin", "alpha", "t", "stopped", "funds", "t_later"]
# Smoothed returns spill into so many months after a window.
SPILL = 2
# Their statistic is the product of two alphas, which is positive if both are negative.
_PRODUCT_STATISTICS = ("strategies.yd:", "strategies.yd_th:", "strategies.yd_r:")


def spill(excess: Floats, factors: Floats, lag: int) -> int:
    """The months held into which smoothing carries a window's returns: none if these funds show no smoothing."""
    return SPILL - lag if lag < SPILL and (fit_funds(excess, factors).widening > 1).any() else 0


def late_factors(factors: Floats) -> Floats:
    """For each month, the factor returns of which a smoothed fund is still reporting a part. NaN at first."""
    return pd.DataFrame(factors).rolling(SPILL).sum().shift().to_numpy()


def picks_label(level: float) -> str:
    return f"picks at {level_label(level)}"


def signed_evidence(scores: Scores, method: Mapping[str, Any]) -> Floats:
    """High for strong evidence of a positive alpha, and low for strong evidence of a negative one.

    ``method`` is its entry in ``info["methods"]``.
    """
    if method.get("ranks"):
        return -scores.q_value
    if method.get("class", "").startswith(_PRODUCT_STATISTICS):
        return np.sign(scores.alpha) * np.maximum(scores.statistic, 0)
    if np.array_equal(scores.statistic, scores.alpha, equal_nan=True):  # the method gave no statistic
        return np.sign(scores.alpha) / np.maximum(scores.q_value, 1e-300)
    return np.where(scores.alpha < 0, -np.abs(scores.statistic), scores.statistic)


def ranks_by_evidence(scores: Scores, method: Mapping[str, Any]) -> np.ndarray:
    """From 0 for the weakest. Alpha breaks ties."""
    evidence = signed_evidence(scores, method)
    evidence = np.where(np.isnan(evidence), 0, evidence)
    ranks = np.empty(len(evidence), int)
    # Many times quicker than a stable sort of everything by two keys.
    order = evidence.argsort()
    ordered, tied = evidence[order], np.zeros(len(order), bool)
    tied[1:] = ordered[1:] == ordered[:-1]
    tied[:-1] |= tied[1:].copy()
    funds = np.sort(order[tied])
    order[tied] = funds[np.lexsort((scores.alpha[funds], evidence[funds]))]
    ranks[order] = np.arange(len(evidence))
    return ranks


class Cohorts:
    """Portfolios that are followed from several selections at once, averaged in calendar time."""

    def __init__(self, n_months: int, n_columns: int) -> None:
        self._sums, self._alive = np.zeros((2, n_months, n_columns))

    def add(self, first_row: int, members: Floats, abnormal: Floats) -> None:
        """``members`` is funds by columns, 1 where the fund is in; ``abnormal`` is months by funds."""
        self.add_means(first_row, member_means(members, abnormal))

    def add_means(self, first_row: int, means: Floats) -> None:
        months, known = slice(first_row, first_row + len(means)), ~np.isnan(means)
        self._sums[months] += np.where(known, means, 0)
        self._alive[months] += known

    @property
    def series(self) -> Floats:
        """Months by columns; NaN where no cohort has a return."""
        return self._sums / np.where(self._alive > 0, self._alive, np.nan)


def member_means(members: Floats, abnormal: Floats) -> Floats:
    """Months by columns: the mean over the members that reported, or NaN."""
    reported, members = ~np.isnan(abnormal), np.asarray(members, float)
    counts = reported @ members
    return np.where(reported, abnormal, 0) @ members / np.where(counts, counts, np.nan)


class Earned(NamedTuple):
    """Twelve times the mean of a monthly series, and its Newey-West ratio."""

    alpha: float
    t: float


def earned(series: Floats) -> Earned:
    series = series[~np.isnan(series)]
    if not len(series):
        return Earned(math.nan, math.nan)
    fit = regress(series, np.empty((len(series), 0)))
    return Earned(MONTHS_A_YEAR * float(series.mean()), float(fit.t_statistics[0]))


class _Followed:
    """One method's cohorts. A column is a bin, or the picks at a level."""

    def __init__(self, n_months: int, n_columns: int) -> None:
        self.whole, self.later = Cohorts(n_months, n_columns), Cohorts(n_months, n_columns)
        self.members, self.stopped = np.zeros((2, n_columns))
        self.selections = 0

    def add(self, row: int, spilt: int, members: Floats, abnormal: Floats, stopped: np.ndarray) -> None:
        means = member_means(members, abnormal)
        self.whole.add_means(row, means)
        self.later.add_means(row + spilt, means[spilt:])
        self.members += members.sum(axis=0)
        self.stopped += stopped @ members
        self.selections += 1


class Forward:
    """Takes the selections one at a time, and then gives the table of ``Result.forward``."""

    def __init__(self, info: Mapping[str, Any], cuts: pd.DataFrame | None, horizon: int, bins: int) -> None:
        self._horizon, self._bins = horizon, bins
        self._levels = [level for level in info["settings"]["levels"] if level != TOP]
        self._methods = {method["name"]: method for method in info["methods"]}
        self._cuts = {} if cuts is None else cuts.set_index(["month", "method", "level"])["cut"].to_dict()
        self._followed: dict[str, _Followed] = {}

    def add(self, selected: Selected) -> None:
        data, abnormal = selected.data, selected.abnormal_returns(self._horizon)
        stopped = data.last_rows < selected.row + len(abnormal) - 1
        month, spilt = data.month_names[selected.row], max(0, selected.window.stop + SPILL - selected.row)
        for name, scores in selected.scores.items():
            method = self._methods[name]
            bins = ranks_by_evidence(scores, method) * self._bins // len(scores.funds)
            cuts = [self._cuts.get((month, name, level), level) for level in self._levels]
            picked = is_selected(
                scores.alpha, scores.q_value, np.array(cuts)[:, None], not method.get("ranks")
            )
            members = np.concatenate([bins == np.arange(self._bins)[:, None], picked], dtype=float).T
            if name not in self._followed:
                self._followed[name] = _Followed(len(data.months), members.shape[1])
            self._followed[name].add(
                selected.row, spilt, members, abnormal.take(scores.funds, axis=1), stopped[scores.funds]
            )

    def table(self) -> pd.DataFrame:
        bins, records = self._bins, []
        labels = [*range(1, bins + 1), SPREAD, *map(picks_label, self._levels)]
        for name in filter(self._followed.__contains__, self._methods):
            own = self._followed[name]
            whole, later = (
                np.insert(series, bins, series[:, bins - 1] - series[:, 0], axis=1).T
                for series in (own.whole.series, own.later.series)
            )
            members = np.insert(own.members, bins, np.nan)
            stopped = np.insert(own.stopped, bins, np.nan) / np.where(members, members, np.nan)
            records += [
                (name, label, *earned(whole[i]), stopped[i], members[i] / own.selections, earned(later[i]).t)
                for i, label in enumerate(labels)
            ]
        return pd.DataFrame(records, columns=COLUMNS)


def is_clear(t_ratio: float) -> bool:
    """As it is printed, to one decimal."""
    return bool(round(abs(t_ratio), 1) >= 2)


def predicted(spread: pd.Series) -> bool:
    """Whether the top bin beat the bottom by more than luck, from that row of the table.

    Smoothing alone carries a window's luck into the next months, so the later ones must show it too. It also
    biases the ratios downwards, which is why a negative one is no finding.
    """
    return all(spread[name] > 0 and is_clear(spread[name]) for name in ("t", "t_later"))
