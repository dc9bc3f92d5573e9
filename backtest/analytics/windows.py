"""A run's evidence, one selection at a time, beside the regressions on the window behind it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.fund_data import FundData, Numbering, numbered
from backtest.analytics.regression import FundFits, PastAlphas, fit_funds, past_alphas
from backtest.data.history import History
from backtest.engine.calendar import first_held
from strategies.arrays import Floats, Integers
from strategies.evidence import SCORES


class Scores(NamedTuple):
    """One method's evidence at one selection. ``funds`` are columns of the ``FundData``."""

    funds: Integers
    alpha: Floats
    statistic: Floats
    q_value: Floats


class Peers(NamedTuple):
    """Funds that were tested together, the factors for them in every month, and their fits on the window."""

    funds: Integers
    factors: Floats
    fits: FundFits


@dataclass(frozen=True)
class Selected:
    """The selection first held in ``row``. ``groups`` numbers each fund's group, with −1 for the untested."""

    data: FundData
    row: int
    window: slice
    scores: dict[str, Scores]
    groups: Integers
    group_names: list[str]
    group_by: str | None
    with_peers: bool

    @classmethod
    def of(
        cls, history: History, data: FundData, last_row: int, lag: int, group_by: str | None
    ) -> "Selected":
        """On the window that ends in ``last_row``, with no method's scores."""
        groups, funds = np.full(len(data.funds), -1), np.flatnonzero(history.eligible[last_row])
        groups[funds] = history.groups.tested_with(funds)
        row, window = first_held(last_row, lag), history.rows(last_row)
        return cls(data, row, window, {}, groups, history.groups.names, group_by, history.groups.peers)

    @cached_property
    def regressions(self) -> list[Peers]:
        """One for all the tested funds; with ``peers``, one a group, as each has a factor of its own."""
        groups = self.groups if self.with_peers else np.minimum(self.groups, 0)
        return [self.regressed(np.flatnonzero(groups == group)) for group in np.unique(groups[groups >= 0])]

    def factors_for(self, peers: Integers) -> Floats:
        """In every month, for funds that are tested together."""
        factors = self.data.factors.to_numpy(float)
        if self.with_peers:
            return np.column_stack([factors, reported_mean(self.data.tested_excess[:, peers])])
        return factors

    def regressed(self, funds: Integers) -> Peers:
        excess, factors = self.data.tested_excess[self.window].take(funds, axis=1), self.factors_for(funds)
        return Peers(funds, factors, fit_funds(excess, factors[self.window]))

    @cached_property
    def past_alphas(self) -> PastAlphas:
        """By column of the data, with no intervals. An untested fund has NaN, and no decisive month."""
        unknown = np.full((5, len(self.groups)), np.nan)
        found = PastAlphas(unknown[0], unknown[1], unknown[2], np.full(len(self.groups), -1), *unknown[3:])
        for group in np.unique(self.groups[self.groups >= 0]):
            funds = np.flatnonzero(self.groups == group)
            excess, factors = (
                self.data.tested_excess[self.window, funds],
                self.factors_for(funds)[self.window],
            )
            own = past_alphas(excess, factors, intervals=False)
            for whole, part in zip(found, own, strict=True):
                whole[funds] = part
        return found

    def abnormal_returns(self, months: int) -> Floats:
        """Months from the one held, by all funds: excess returns less what the factors explain."""
        later = slice(self.row, self.row + months)
        excess = self.data.excess[later]
        abnormal = np.full(excess.shape, np.nan)
        for peers in self.regressions:
            abnormal[:, peers.funds] = (
                excess.take(peers.funds, axis=1) - peers.factors[later] @ peers.fits.betas_through_origin
            )
        return abnormal


def reported_mean(values: Floats) -> Floats:
    """The mean of each row's numbers; NaN where it has none."""
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    return np.nansum(values, axis=1) / np.where(counts, counts, np.nan)


def selections(
    evidence: Iterable[pd.DataFrame], data: FundData, info: Mapping[str, Any]
) -> Iterator[Selected]:
    """From the parts of ``Result.evidence``, which is never in memory whole."""
    settings = info["settings"]
    methods, numbering = pd.Index(settings["methods"]), Numbering()
    for row, pieces in groupby(
        _by_month(evidence, data, methods, numbering), key=lambda piece: int(piece["row"][0])
    ):
        columns = _joined(list(pieces))
        scores = {
            method: Scores(*(columns[name][own] for name in ("fund", *SCORES)))
            for number, method in enumerate(methods)
            if len(own := np.flatnonzero(columns["method"] == number))
        }
        groups = np.full(len(data.funds), -1)
        groups[columns["fund"]] = columns["group"]
        stop = row - settings["lag"]
        window = slice(stop - settings["window"], stop)
        yield Selected(
            data,
            row,
            window,
            scores,
            groups,
            list(numbering.names),
            settings.get("group_by"),
            bool(settings.get("peers")),
        )


def _joined(pieces: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def _by_month(
    evidence: Iterable[pd.DataFrame], data: FundData, methods: pd.Index, groups: Numbering
) -> Iterator[dict[str, np.ndarray]]:
    """Each part's columns as numbers, cut where the month changes. A month may go on in the next part."""
    for part in evidence:
        if part.empty:
            continue
        columns = {
            "row": numbered(part["month"], data.month_names),
            "method": numbered(part["method"], methods),
            "fund": numbered(part["fund"], data.funds),
            "group": groups(part["group"]) if "group" in part else np.zeros(len(part), np.int32),
            **{name: part[name].to_numpy() for name in SCORES},
        }
        order = np.argsort(columns["row"], kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(columns["row"][order])) + 1):
            yield {name: column[places] for name, column in columns.items()}
