"""Where a return came from, and how its exposures moved."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from backtest.analytics.metrics import MONTHS_A_YEAR
from strategies.arrays import Floats


class Split(NamedTuple):
    """Twelve times the monthly means. They add up to the mean return, not to the compounded one."""

    cash: float
    by_factor: Floats
    alpha: float
    costs: float = 0.0

    @property
    def factors(self) -> float:
        return float(self.by_factor.sum())

    @property
    def total(self) -> float:
        return self.cash + self.factors + self.alpha + self.costs


def split_return(gross: Floats, net: Floats, risk_free: Floats, factors: Floats, betas: Floats) -> Split:
    """``betas`` are those of the gross excess return on the factors, over the same months."""
    by_factor = MONTHS_A_YEAR * betas * factors.mean(axis=0)
    alpha = MONTHS_A_YEAR * (gross - risk_free).mean() - by_factor.sum()
    return Split(MONTHS_A_YEAR * risk_free.mean(), by_factor, alpha, MONTHS_A_YEAR * (net - gross).mean())


def rolling_betas(excess: Floats, factors: Floats, months: int) -> Floats:
    """Months by factors: the OLS slopes over the ``months`` that end in each. NaN until there are as many."""
    betas = np.full(factors.shape, np.nan)
    if len(excess) >= months:
        design = sliding_window_view(np.column_stack([np.ones(len(excess)), factors]), months, axis=0)
        coefficients = np.einsum("wmk,wm->wk", np.linalg.pinv(design), sliding_window_view(excess, months))
        betas[months - 1 :] = coefficients[:, 1:]
    return betas
