"""A whole backtest: panel, evidence, the monthly loop, result."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from backtest.backtesting import run_backtest
from backtest.config.keywords import takes
from backtest.config.settings import Settings, Workers
from backtest.engine.events import Observer
from backtest.engine.threads import Progress
from backtest.errors import InputError
from backtest.io.inputs import Inputs
from backtest.result import Result
from backtest.stages import Stages


@takes(Settings, settings=Settings)
def run(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    benchmark: pd.Series | None = None,
    observers: Iterable[Observer] = (),
    progress: Progress | None = None,
    workers: int | None = None,
    **options: Any,
) -> Result:
    """Each month, hold the funds whose alpha was significant on the window before it.

    The defaults are the paper's study. The tables that you give are never changed.

    Args:
        benchmark: One series of total returns to compare the portfolios with.
        observers: Functions to call with every event, such as `MonthClosed`.

    Returns:
        The track record of every method at every level, and that of all eligible funds.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> result = fundsieve.run(returns, factors, methods=["ind", "yd"], levels=0.10, cost_bps=25)
        >>> result.summary()["method"].tolist()
        ['ind', 'yd', 'universe']
    """
    settings = Settings.build(options)
    if not isinstance(observers, Iterable):
        observers = [] if observers is None else [observers]
    observers = list(observers)
    if not all(map(callable, observers)):
        raise InputError("Each observer must be a function of one event, or an object with __call__.")
    stages = Stages(Inputs(returns, factors, aum, funds, benchmark, fx), Workers(workers=workers).workers)
    return run_backtest(stages, settings, observers, progress)
