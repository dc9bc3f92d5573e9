"""The part of a panel that an answer rests on."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from backtest.data.groups import Groups
from backtest.data.panel import Panel
from backtest.data.screens import Screened
from backtest.errors import mention
from backtest.io.context import listed
from strategies.arrays import Floats, Integers, Mask

# Funds matter if together they are this much of a portfolio, counting those that are at least the lesser share.
_MATERIAL_WEIGHT, _COUNTED_WEIGHT = 0.05, 0.01
_NAMED = 3


@dataclass(frozen=True)
class Sample:
    """``rows`` are the months used, and no check may read a later one. Funds are known by their panel column.

    ``eligible`` is windows by funds. ``weights`` is portfolios by funds: their mean weights, or None outside a
    backtest or selection. ``selected`` is the share of the funds tested that each method finds significant.
    """

    panel: Panel
    screened: Screened
    rows: slice
    eligible: Mask
    weights: Floats | None = None
    selected: dict[str, float] = field(default_factory=dict)
    merged_at: float = math.inf
    groups: Groups | None = None

    @property
    def months(self) -> pd.PeriodIndex:
        return self.panel.months[self.rows]

    @property
    def as_given(self) -> Floats:
        return self.panel.as_given[self.rows]

    @property
    def returns(self) -> Floats:
        return self.panel.reported[self.rows]

    @property
    def excess(self) -> Floats:
        return self.panel.excess[self.rows]

    @property
    def factors(self) -> Floats:
        return self.panel.factors[self.rows]

    @property
    def rf(self) -> Floats:
        return self.panel.rf[self.rows]

    @cached_property
    def funds(self) -> Integers:
        """Those that are ever tested. The others cannot change the answer."""
        return np.flatnonzero(self.eligible.any(axis=0))

    @cached_property
    def tested_returns(self) -> Floats:
        """As given, of ``funds``, less the months that a screen discounts."""
        values, usable = self.as_given[:, self.funds], self.screened.usable
        return values if usable is None else np.where(usable[self.rows][:, self.funds], values, np.nan)

    @cached_property
    def lowest(self) -> Floats:
        return np.fmin.reduce(self.returns, axis=0)

    @cached_property
    def highest(self) -> Floats:
        return np.fmax.reduce(self.returns, axis=0)

    @cached_property
    def _counted_weights(self) -> Floats:
        weights = self.weights
        if weights is None:  # any fund may be bought
            weights = np.zeros((1, self.returns.shape[1]))
            weights[:, self.funds] = 1 / max(len(self.funds), 1)
        return np.where(weights >= _COUNTED_WEIGHT, weights, 0)

    @cached_property
    def large_holdings(self) -> Integers:
        return np.flatnonzero(self._counted_weights.any(axis=0))

    def matter(self, funds: Integers) -> bool:
        """Whether these funds make up enough of some portfolio to change what is said of it."""
        return bool((self._counted_weights[:, funds].sum(axis=1) >= _MATERIAL_WEIGHT).any())

    def names(self, funds: Integers) -> list[str]:
        """The most heavily held first."""
        order = np.argsort(-self._counted_weights[:, funds].max(axis=0, initial=0), kind="stable")
        return self.panel.funds[funds[order]].tolist()

    def listed(self, funds: Integers) -> str:
        return listed(self.names(funds), _NAMED)

    def excluding(self, funds: Integers) -> str:
        """The option that leaves these funds out, ready to paste if they are few."""
        return mention("exclude", "NAME" if len(funds) > _NAMED else self.names(funds))


def mean(values: Floats, axis: int = 0) -> Floats:
    """Over what was reported; NaN, with no warning, where nothing was."""
    known = ~np.isnan(values)
    counts = known.sum(axis=axis)
    return np.where(known, values, 0).sum(axis=axis) / np.where(counts, counts, np.nan)


def deviation(values: Floats) -> Floats:
    return np.sqrt(mean((values - mean(values)) ** 2))


def median(values: Floats) -> Floats:
    """Of each column, over what was reported. NumPy's own is slow, and warns."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    columns = np.arange(values.shape[1])
    return (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
