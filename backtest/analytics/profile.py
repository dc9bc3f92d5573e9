"""Funds one by one, beside the peers that they were tested with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from backtest.analytics import metrics
from backtest.analytics.attribution import Split, split_return
from backtest.analytics.regression import FEWEST_SPARE, FundFits, PastAlphas, fit_funds, past_alphas
from backtest.analytics.windows import Selected, reported_mean
from strategies.arrays import Floats, Integers

LEAST_SHARED_MONTHS, _TWINS = 24, 3


def correlations(some: Floats, others: Floats) -> Floats:
    """Of each column of ``some`` with each of ``others``, over the months that the two share.

    NaN with fewer than 24 such months (or, on a shorter window, unless they share all).
    """
    (x, has_x), (y, has_y) = ((np.nan_to_num(each), 1.0 - np.isnan(each)) for each in (some, others))
    shared, sum_x, sum_y = has_x.T @ has_y, x.T @ has_y, has_x.T @ y
    spread_x, spread_y = shared * ((x**2).T @ has_y) - sum_x**2, shared * (has_x.T @ y**2) - sum_y**2
    known = (shared >= min(LEAST_SHARED_MONTHS, len(some))) & (np.minimum(spread_x, spread_y) > 1e-14)
    return (shared * (x.T @ y) - sum_x * sum_y) / np.sqrt(np.where(known, spread_x * spread_y, np.nan))


class Twin(NamedTuple):
    column: int
    correlation: float


class Estimate(NamedTuple):
    """Alpha a year with its 95% interval, for the window that ends in each month."""

    alpha: Floats
    low: Floats
    high: Floats


class Cohort:
    """The funds of one group at one selection, and those of ``columns`` that are to be set beside them."""

    def __init__(self, selected: Selected, group: int, columns: Sequence[int], first_row: int) -> None:
        self.selected, self.data, self.columns = selected, selected.data, list(columns)
        self._first_row, self.tested = first_row, np.flatnonzero(selected.groups >= 0)
        self.name = selected.group_names[group] if 0 <= group < len(selected.group_names) else ""
        self.peers = selected.regressed(
            np.flatnonzero(selected.groups == group) if group >= 0 else self.tested
        )
        self.fits = self._fitted(selected.window)

    def _fitted(self, rows: slice) -> FundFits:
        return fit_funds(self.data.tested_excess[rows][:, self.columns], self.peers.factors[rows])

    @cached_property
    def past(self) -> tuple[PastAlphas, Floats]:
        """For ``columns``: their past alphas, and what smoothing widens their errors by. The peers inform both."""
        window, funds = self.selected.window, np.union1d(self.peers.funds, self.columns)
        given, own = (
            (self.data.tested_excess[window, funds], self.peers.factors[window]),
            funds.searchsorted(self.columns),
        )
        return PastAlphas._make(each[own] for each in past_alphas(*given)), fit_funds(*given).widening[own]

    @cached_property
    def rolling(self) -> Floats:
        """Months by alpha, low and high by funds: each on the window that ends in that month."""
        length = self.selected.window.stop - self.selected.window.start
        found = np.full((len(self.data.months), 3, len(self.columns)), np.nan)
        reported = ~np.isnan(self.data.tested_excess[:, self.columns])
        for row in range(self._first_row, len(found)):
            rows = slice(max(0, row + 1 - length), row + 1)
            enough = reported[row] & (reported[rows].sum(axis=0) >= min(length, 36))
            if enough.any():
                found[row] = np.where(enough, self._fitted(rows).yearly(self.past[1]), np.nan)
        return found

    @cached_property
    def peer_totals(self) -> tuple[Floats, Integers]:
        """Each month's sum of the peers' returns, and their number."""
        returns = self.data.returns[:, self.peers.funds]
        return np.nansum(returns, axis=1), np.count_nonzero(~np.isnan(returns), axis=1)

    @cached_property
    def correlations(self) -> Floats:
        excess = self.data.tested_excess[self.selected.window]
        return correlations(excess[:, self.columns], excess[:, self.tested])

    @cached_property
    def measures(self) -> dict[str, Floats]:
        """What the peers are ranked by, over the window."""
        returns, excess = (
            each[self.selected.window][:, self.peers.funds]
            for each in (self.data.returns, self.data.tested_excess)
        )
        return {
            "return": np.array([metrics.cagr(own[~np.isnan(own)]) for own in returns.T]),
            "sharpe": reported_mean(excess.T) / np.nanstd(excess, axis=0, ddof=1).clip(metrics.ROUNDING),
            "alpha": self.peers.fits.alpha,
        }


@dataclass(frozen=True)
class Profile:
    """One fund. A figure is that of the selection's window unless it says otherwise, and NaN if there is none."""

    cohort: Cohort
    column: int

    @property
    def _place(self) -> int:
        return self.cohort.columns.index(self.column)

    @property
    def name(self) -> str:
        return str(self.cohort.data.funds[self.column])

    @property
    def record(self) -> Floats:
        """Its returns in every month."""
        return self.cohort.data.returns[:, self.column]

    @cached_property
    def rows(self) -> Integers:
        """The window's months in which it reported."""
        window = self.cohort.selected.window
        return window.start + np.flatnonzero(~np.isnan(self.cohort.data.tested_excess[window, self.column]))

    @property
    def returns(self) -> Floats:
        return self.record[self.rows]

    @property
    def excess(self) -> Floats:
        return self.cohort.data.tested_excess[self.rows, self.column]

    @property
    def peers_record(self) -> Floats:
        """The mean return of its peers, itself left out, in every month."""
        totals, counts = self.cohort.peer_totals
        if self.column in self.cohort.peers.funds:
            totals, counts = totals - np.nan_to_num(self.record), counts - ~np.isnan(self.record)
        return totals / np.where(counts, counts, np.nan)

    @property
    def past(self) -> PastAlphas:
        """With a number in each field."""
        return PastAlphas(*(each[self._place] for each in self.cohort.past[0]))

    @property
    def rolling(self) -> Estimate:
        return Estimate(*self.cohort.rolling[:, :, self._place].T)

    @property
    def betas(self) -> Floats:
        return self.cohort.fits.betas[:, self._place]

    @property
    def split(self) -> Split | None:
        if self.cohort.fits.degrees_of_freedom[self._place] < FEWEST_SPARE:
            return None
        risk_free, factors = self.cohort.data.risk_free[self.rows], self.cohort.peers.factors[self.rows]
        return split_return(self.returns, self.returns, risk_free, factors, self.betas)

    def rank(self, measure: str) -> int | None:
        """From 1 for the highest among its peers; None if it was not tested."""
        values = self.cohort.measures[measure]
        own = values[self.cohort.peers.funds == self.column]
        return 1 + int((values > own[0]).sum()) if len(own) and np.isfinite(own[0]) else None

    @property
    def twins(self) -> list[Twin]:
        """The tested funds whose excess returns were most like its own."""
        alike, tested = self.cohort.correlations[self._place], self.cohort.tested
        places = np.flatnonzero(~np.isnan(alike) & (tested != self.column))
        return [Twin(int(tested[i]), float(alike[i])) for i in places[np.argsort(-alike[places])[:_TWINS]]]


def _peer_groups(selected: Selected, columns: Sequence[int]) -> list[int]:
    """An untested fund goes with the tested ones of its own group, or else (−1) with all of them."""
    labels = selected.data.labels(selected.group_by) if selected.group_by else None
    groups = selected.groups[list(columns)].tolist()
    if labels is None:
        return groups
    tested = {selected.group_names[group]: group for group in set(selected.groups.tolist()) - {-1}}
    return [own if own >= 0 else tested.get(labels[c], -1) for c, own in zip(columns, groups, strict=True)]


def profiles(selected: Selected, columns: Sequence[int], first_row: int = 0) -> Iterator[Profile]:
    """In the order given. Rolling figures start in ``first_row``."""
    groups = _peer_groups(selected, columns)
    cohorts = {
        group: Cohort(
            selected, group, [c for c, own in zip(columns, groups, strict=True) if own == group], first_row
        )
        for group in set(groups)
    }
    return (Profile(cohorts[group], column) for column, group in zip(columns, groups, strict=True))
