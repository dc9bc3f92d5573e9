"""What the charts show. One over time has small panels side by side, or a single large one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.attribution import rolling_betas
from backtest.analytics.labels import level_heading
from backtest.report.colours import BENCHMARK_COLOUR
from backtest.report.comparison import Comparison, Portfolio, Role, families

ROLLING_MONTHS = 36
Measure = Callable[[Portfolio], np.ndarray]


@dataclass(frozen=True)
class Stroke:
    label: str
    width: float
    dashes: tuple[float, ...] = ()
    colour: str = ""  # the panel's, if empty


_LEVEL_STROKES = [(1.7, ()), (1.7, (6, 2.5)), (2.0, (2, 1.5)), (0.8, ()), (1.4, (8, 2, 2, 2)), (3.0, (2, 4))]
SOLID = Stroke("", 1.8)
UNIVERSE = Stroke("All eligible funds", 1.3, colour="#9aa2ab")
BENCHMARK = Stroke("Benchmark", 1.1, colour=BENCHMARK_COLOUR)


@dataclass(frozen=True)
class Panel:
    """Each line, and each edge of the band, has a value for the start of the first month and the end of every one.

    ``shaded`` is true for the months to mark.
    """

    title: str
    colour: str
    lines: list[tuple[Stroke, np.ndarray]]
    remark: str = ""
    band: tuple[np.ndarray, np.ndarray] | None = None
    shaded: np.ndarray | None = None

    @property
    def legend(self) -> list[Stroke]:
        """Lines in the panel's own colour are named in the panel, so that a key always looks like its line."""
        return [stroke for stroke, _ in self.lines if stroke.label and not stroke.colour]


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    months: pd.PeriodIndex
    panels: list[Panel]
    baseline: float = 0.0
    percent: bool = False
    shared_scale: bool = True
    decades: int = 0  # if given, the scale is logarithmic and reaches this far below the baseline
    large: bool = False
    kind: ClassVar[str] = "chart"

    @property
    def legend(self) -> list[Stroke]:
        strokes = (stroke for panel in self.panels for stroke, _ in panel.lines)
        return list(dict.fromkeys(stroke for stroke in strokes if stroke.label and stroke.colour))


class BarPanel(NamedTuple):
    title: str
    colour: str
    values: list[float]


@dataclass(frozen=True)
class Bars:
    """Percentages, as upright bars on one scale."""

    title: str
    note: str
    labels: Sequence[str]
    panels: list[BarPanel]
    kind: ClassVar[str] = "bars"


def placed(values: np.ndarray, first: pd.Period, months: pd.PeriodIndex, start: float = np.nan) -> np.ndarray:
    """Monthly values from ``first`` on, on a chart's time axis."""
    line, place = np.full(len(months) + 1, np.nan), first.ordinal - months[0].ordinal
    line[place : place + len(values) + 1] = [start, *values]
    return line


def panels(
    comparison: Comparison,
    measure: Measure,
    *,
    start: float = np.nan,
    portfolios: list[Portfolio] | None = None,
    with_benchmark: bool = False,
) -> list[Panel]:
    """A panel a method: by default the selections, each over its universe; ``portfolios`` are shown alone."""
    strokes = {
        level: Stroke(level_heading(level), *_LEVEL_STROKES[number % len(_LEVEL_STROKES)])
        for number, level in enumerate(comparison.levels)
    }
    found = []
    for family in families(comparison.selections if portfolios is None else portfolios):
        run = family[0].run
        drawn = [(UNIVERSE, run.universe)] if portfolios is None else []
        if with_benchmark and run.benchmark is not None:
            drawn.append((BENCHMARK, run.benchmark))
        drawn += [(strokes.get(portfolio.level, SOLID), portfolio) for portfolio in family]
        never = [level_heading(p.level) for p in family if not p.months_invested and p.picks_funds]
        lines = [(stroke, placed(measure(p), run.months[0], comparison.months, start)) for stroke, p in drawn]
        remark = f"never invested at {', '.join(never)}" if never else ""
        found.append(Panel(family[0].family, family[0].colour, lines, remark))
    return found


def headline_growth(comparison: Comparison, portfolios: list[Portfolio], leader: Portfolio | None) -> Chart:
    """One large panel, with the leader drawn last and boldest."""
    lines = []
    for portfolio in sorted(portfolios, key=lambda p: (p is leader, p.picks_funds)):
        width, dashes = 3.0 if portfolio is leader else 1.6, (5, 3) * (portfolio.role is Role.RANKING_RULE)
        value = placed(metrics.growth(portfolio.net), portfolio.months[0], comparison.months, 1)
        lines.append((Stroke(portfolio.label, width, dashes, portfolio.colour), value))
    return Chart("Growth of 1", "", comparison.months, [Panel("", "", lines)], baseline=1, large=True)


def exposures(portfolio: Portfolio) -> list[Chart]:
    """A panel a factor, beside the universe; nothing if the record is too short for its factors."""
    run = portfolio.run
    if not 0 < len(run.factors.columns) <= ROLLING_MONTHS // 2 or len(portfolio.months) <= ROLLING_MONTHS:
        return []
    drawn = {run.universe: UNIVERSE, portfolio: Stroke(portfolio.label, 1.8, colour=portfolio.colour)}
    betas = {stroke: rolling_betas(p.excess, p.factors, ROLLING_MONTHS) for p, stroke in drawn.items()}
    found = [
        Panel(str(name), "", [(s, placed(b[:, place], run.months[0], run.months)) for s, b in betas.items()])
        for place, name in enumerate(run.factors.columns)
    ]
    note = f"Betas over the last {ROLLING_MONTHS} months. Each panel has its own scale."
    return [Chart("Exposures through time", note, run.months, found, shared_scale=False)]


def growth(comparison: Comparison) -> Chart:
    found = panels(comparison, lambda p: metrics.growth(p.net), start=1, with_benchmark=True)
    return Chart(
        "Growth of 1",
        "A line for each level. Cash earns the risk-free rate.",
        comparison.months,
        found,
        baseline=1,
    )


def drawdown(comparison: Comparison) -> Chart:
    found = panels(comparison, lambda p: metrics.drawdown(p.net), start=0)
    return Chart(
        "Drawdown", "The fall from the highest value so far.", comparison.months, found, percent=True
    )


def rolling_sharpe(comparison: Comparison) -> Chart:
    def measure(portfolio: Portfolio) -> np.ndarray:
        invested = pd.Series(portfolio.column("n_funds") > 0).rolling(ROLLING_MONTHS).sum().to_numpy()
        return np.where(invested >= 12, metrics.rolling_sharpe(portfolio.excess, ROLLING_MONTHS), np.nan)

    note = f"Over the last {ROLLING_MONTHS} months; blank where fewer than 12 of them were invested."
    return Chart("Rolling Sharpe ratio", note, comparison.months, panels(comparison, measure))


def funds_held(comparison: Comparison) -> Chart:
    found = panels(comparison, lambda p: p.column("n_funds"), portfolios=comparison.portfolios)
    return Chart("Funds held", "Each panel has its own scale.", comparison.months, found, shared_scale=False)


def turnover(comparison: Comparison) -> Chart:
    smooth = 12 if min(len(run.months) for run in comparison.runs) >= ROLLING_MONTHS else 1
    found = panels(comparison, lambda p: p.table["turnover"].rolling(smooth).mean().to_numpy())
    note = "The share of the portfolio replaced in a month, the first purchase included"
    note += ", averaged over the last 12." if smooth > 1 else "."
    return Chart("Turnover", note, comparison.months, found, percent=True)
