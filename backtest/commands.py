"""Each command as one function, which is a short call of a ``Study``."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from backtest.config.keywords import takes
from backtest.config.ranking import RankSettings
from backtest.config.settings import SelectSettings, Settings
from backtest.engine.events import Observer
from backtest.engine.threads import Progress
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.experiments.calibration.result import Calibration
from backtest.ranking.ranking import Ranking
from backtest.result import Result
from backtest.selection.book import Book
from backtest.selection.selection import Selection
from backtest.study import Study
from backtest.sweeps.result import Sweep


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

    The defaults are the study in Yang and Du's article. The tables that you give are never changed.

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
    study = Study(returns, factors, aum=aum, funds=funds, fx=fx, benchmark=benchmark, workers=workers)
    return study.run(observers=observers, progress=progress, **options)


@takes(SelectSettings, settings=Settings)
def select(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    holdings: Mapping[str, float] | pd.Series | pd.DataFrame | None = None,
    book: Book | None = None,
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Selection:
    """The portfolios that `run` would hold in the month after `as_of` (by default, the last month).

    Args:
        holdings: Today's weights by fund, in decimals; or a table with a column `weight` or `amount`, as from
            `read_holdings`. With them, the selection has orders.
        book: In place of holdings, last month's `Selection.book`, or a new `Book`. It remembers purchase dates, open
            orders, picks and the last rebalancing, so that the orders are those of the backtest.

    Returns:
        Each portfolio, and the reason why each fund is in or out.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> fundsieve.select(returns, factors, methods="yd_r", levels=0.10).month
        '2020-01'
    """
    study = Study(returns, factors, aum=aum, funds=funds, fx=fx, workers=workers)
    return study.select(holdings=holdings, book=book, progress=progress, **options)


@takes(RankSettings, settings=Settings)
def rank(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Ranking:
    """Rank the funds by their edge: the alpha a year to expect beyond a typical fund that takes the same risk.

    `OUTLOOK` learns from these funds' own past how much of an alpha recurs. With no factors, funds are
    compared with their peers.

    Returns:
        Each eligible fund's edge, range and cautions, and whether such rankings have worked on these funds.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> fundsieve.rank(returns, factors).table["rank"].head(3).tolist()
        [1, 2, 3]
    """
    study = Study(returns, factors, aum=aum, funds=funds, fx=fx, workers=workers)
    return study.rank(progress=progress, **options)


@takes(CalibrationSettings, settings=Settings)
def calibrate(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Calibration:
    """Measure how often each method's picks are false on these funds, and how many true alphas it finds.

    The funds complete from `start` to `end` lose their OLS alphas. Each of the `replications` draws
    `window` of those months in circular blocks of `block`, and gives each fund, with chance
    `alpha_share`, an alpha of `information_ratio` / √12 times its residual sd. Every method tests that
    window, and the same months with nothing planted. `seed` fixes the figures, however they are run.
    Dependence longer than a block is not tested.

    Returns:
        The false discovery rate and power of each method at each level, and at the cut that meets the level.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> calibration = fundsieve.calibrate(returns, factors, methods="yd_r", replications=20)
        >>> calibration.table["level"].tolist()
        [0.05, 0.1, 0.15]
    """
    study = Study(returns, factors, aum=aum, funds=funds, fx=fx, workers=workers)
    return study.calibrate(scheduler=scheduler, checkpoint=checkpoint, progress=progress, **options)


@takes(Settings, settings=Settings)
def sweep(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    grid: Mapping[str, Iterable[Any]],
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Sweep:
    """Backtest every combination of settings in a grid.

    All trials are held over the same months, so that they compare. The settings outside the grid stay fixed.

    Args:
        grid: The values to try, by setting. It may vary the window, methods, levels, the level rule, method
            options, the universe and its screens, portfolio rules and dealing terms. A key `"NAME.argument"`
            varies a constructor argument of the method of that name, which may be your own.

    Returns:
        A table with one row a trial, its heat map, and what choosing the best trial would have been worth.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> found = fundsieve.sweep(returns, factors, grid={"window": [36, 60]}, methods="ind", levels=0.10)
        >>> found.table["window"].tolist()
        [36, 60]
    """
    study = Study(returns, factors, aum=aum, funds=funds, fx=fx, workers=workers)
    return study.sweep(grid, scheduler=scheduler, checkpoint=checkpoint, progress=progress, **options)
