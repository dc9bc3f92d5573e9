"""The one module that calls quantstats, and only where it is right for monthly data.

It takes over a second to import, so only the tear sheet uses it.

It always gets a fresh series on naive month ends, twelve periods a year and no risk-free rate (callers
subtract that). A figure that does not exist comes back as NaN, never as 0, 2e16 or infinity.
"""

import gc
import math
import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.metrics import MONTHS_A_YEAR


@cache
def _stats() -> Any:
    """quantstats.stats. Importing it restyles matplotlib and redefines colours such as "b"; undo both."""
    import matplotlib
    from matplotlib.colors import get_named_colors_mapping

    colours = dict(get_named_colors_mapping())
    collecting = gc.isenabled()
    gc.disable()  # The import makes much that lasts and no garbage; collecting adds a sixth to its time.
    try:
        with matplotlib.rc_context(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from quantstats import stats
    finally:
        if collecting:
            gc.enable()
    for name, colour in colours.items():
        get_named_colors_mapping()[name] = colour
    return stats


def _series(returns: np.ndarray) -> pd.Series:
    """Only the spacing of the dates matters to the figures taken here."""
    month_ends = pd.date_range("1970-01", periods=len(returns), freq=pd.offsets.MonthEnd())
    return pd.Series(returns, index=month_ends, dtype=float, copy=True)


def _shrunk(excess: np.ndarray) -> pd.Series:
    """For figures that ignore scale: quantstats takes a series with a value above 1 for prices."""
    return _series(excess / max(1.0, 2 * excess.max()))


def omega(excess: np.ndarray) -> float:
    return (
        float(_stats().omega(_shrunk(excess), periods=MONTHS_A_YEAR)) if metrics.loses(excess) else math.nan
    )


def skewness(returns: np.ndarray) -> float:
    return float(_stats().skew(_shrunk(returns))) if metrics.varies(returns) else math.nan


def excess_kurtosis(returns: np.ndarray) -> float:
    return float(_stats().kurtosis(_shrunk(returns))) if metrics.varies(returns) else math.nan


def probabilistic_sharpe(excess: np.ndarray) -> float:
    if len(excess) < MONTHS_A_YEAR or not metrics.varies(excess):
        return math.nan
    with np.errstate(invalid="ignore"):
        return float(_stats().probabilistic_sharpe_ratio(_shrunk(excess), periods=MONTHS_A_YEAR))


def _rolling(name: str, returns: np.ndarray, months: int) -> np.ndarray:
    return getattr(_stats(), name)(
        _series(returns), rolling_period=months, periods_per_year=MONTHS_A_YEAR, prepare_returns=False
    ).to_numpy(float)


def rolling_sortino(excess: np.ndarray, months: int) -> np.ndarray:
    worst_loss = -pd.Series(excess).rolling(months).min()
    return np.where(worst_loss > metrics.ROUNDING, _rolling("rolling_sortino", excess, months), np.nan)


def rolling_volatility(returns: np.ndarray, months: int) -> np.ndarray:
    return _rolling("rolling_volatility", returns, months)
