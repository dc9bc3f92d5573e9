"""What happened next: the alpha that funds earned after they were tested, by the strength of their evidence."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics.labels import level_label
from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.analytics.regression import regress
from backtest.analytics.windows import Scores, Selected
from strategies.arrays import Floats
from strategies.kernels.selection import is_selected

SPREAD = "top less bottom"
COLUMNS = ["method", "bin", "alpha", "t", "stopped", "funds"]
# Their statistic is the product of two alphas, which is positive if both are negative.
_PRODUCT_STATISTICS = ("strategies.yd:", "strategies.yd_th:", "strategies.yd_r:")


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
    evidence = np.nan_to_num(signed_evidence(scores, method))
    ranks = np.empty(len(evidence), int)
    # Many times quicker than a stable sort of everything by two keys.
    order = evidence.argsort()
    tied = np.flatnonzero(
        np.convolve(evidence[order][1:] == evidence[order][:-1], [1, 1]) if len(order) > 1 else []
    )
    funds = np.sort(order[tied])
    order[tied] = funds[np.lexsort((scores.alpha[funds], evidence[funds]))]
    ranks[order] = np.arange(len(evidence))
    return ranks


class _Cohorts:
    """One method's sums. A column is a bin, or the picks at a level."""

    def __init__(self, n_months: int, n_columns: int) -> None:
        self.sums, self.alive = np.zeros((2, n_months, n_columns))
        self.members, self.stopped = np.zeros((2, n_columns))
        self.selections = 0

    def add(self, row: int, members: Floats, abnormal: Floats, stopped: np.ndarray) -> None:
        """``members`` is funds by columns, 1 where the fund is in; ``abnormal`` is months by funds."""
        reported = ~np.isnan(abnormal)
        counts = reported @ members
        months = slice(row, row + len(abnormal))
        self.sums[months] += np.where(reported, abnormal, 0) @ members / np.maximum(counts, 1)
        self.alive[months] += counts > 0
        self.members += members.sum(axis=0)
        self.stopped += stopped @ members
        self.selections += 1

    @property
    def series(self) -> Floats:
        return self.sums / np.where(self.alive > 0, self.alive, np.nan)


class Forward:
    """Takes the selections one at a time, and then gives the table of ``Result.forward``."""

    def __init__(self, info: Mapping[str, Any], cuts: pd.DataFrame | None, horizon: int, bins: int) -> None:
        self._horizon, self._bins, self._levels = horizon, bins, info["settings"]["levels"]
        self._methods = {method["name"]: method for method in info["methods"]}
        self._cuts = {} if cuts is None else cuts.set_index(["month", "method", "level"])["cut"].to_dict()
        self._cohorts: dict[str, _Cohorts] = {}

    def add(self, selected: Selected) -> None:
        data, abnormal = selected.data, selected.abnormal_returns(self._horizon)
        stopped = data.last_rows < selected.row + len(abnormal) - 1
        month = data.month_names[selected.row]
        for name, scores in selected.scores.items():
            method = self._methods[name]
            bins = ranks_by_evidence(scores, method) * self._bins // len(scores.funds)
            cuts = [self._cuts.get((month, name, level), level) for level in self._levels]
            picked = is_selected(
                scores.alpha, scores.q_value, np.array(cuts)[:, None], not method.get("ranks")
            )
            members = np.concatenate([bins == np.arange(self._bins)[:, None], picked], dtype=float).T
            if name not in self._cohorts:
                self._cohorts[name] = _Cohorts(len(data.months), members.shape[1])
            self._cohorts[name].add(
                selected.row, members, abnormal.take(scores.funds, axis=1), stopped[scores.funds]
            )

    def table(self) -> pd.DataFrame:
        labels = [*range(1, self._bins + 1), *map(picks_label, self._levels)]
        records = []
        for name in filter(self._cohorts.__contains__, self._methods):
            cohorts = self._cohorts[name]
            series, members = cohorts.series, cohorts.members
            own = [
                {
                    "method": name,
                    "bin": label,
                    **_earned(series[:, place]),
                    "stopped": cohorts.stopped[place] / members[place] if members[place] else math.nan,
                    "funds": members[place] / cohorts.selections,
                }
                for place, label in enumerate(labels)
            ]
            spread = {"method": name, "bin": SPREAD, **_earned(series[:, self._bins - 1] - series[:, 0])}
            records += [*own[: self._bins], spread, *own[self._bins :]]
        return pd.DataFrame(records, columns=COLUMNS)


def _earned(series: Floats) -> dict[str, float]:
    series = series[~np.isnan(series)]
    if not len(series):
        return {"alpha": math.nan, "t": math.nan}
    fit = regress(series, np.empty((len(series), 0)))
    return {"alpha": MONTHS_A_YEAR * series.mean(), "t": fit.t_statistics[0]}
