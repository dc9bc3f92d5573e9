"""The portfolios of one or more runs, over the months on which a report compares them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics.labels import level_label, listed, method_label, portfolio_label
from backtest.analytics.summary import portfolio_rows, summarise
from backtest.config.method_lookup import UNIVERSE
from backtest.errors import InputError
from backtest.report.risk_figures import risk_figures
from backtest.report.style import method_colours
from backtest.store.tables import RunTables

MIN_COMMON_MONTHS = 24


@dataclass(frozen=True, eq=False)
class Portfolio:
    run: "Run"
    method: str
    level: float
    colour: str
    table: pd.DataFrame
    summary: dict[Any, Any]

    @property
    def is_universe(self) -> bool:
        return self.method == UNIVERSE

    @property
    def family(self) -> str:
        """The label shared by one method's levels in one run."""
        return self.run.prefix + method_label(self.method)

    @property
    def label(self) -> str:
        return self.run.prefix + portfolio_label(self.method, self.level)

    @property
    def sharpe(self) -> float:
        return self.summary["sharpe"]

    @property
    def months_invested(self) -> int:
        return self.summary["months"] - self.summary["months_in_cash"]

    @cached_property
    def net(self) -> np.ndarray:
        return self.column("return")

    @cached_property
    def excess(self) -> np.ndarray:
        return self.column("excess_return")

    @cached_property
    def risk(self) -> dict[str, float]:
        return risk_figures(self.net, self.excess)

    def column(self, name: str) -> np.ndarray:
        return self.table[name].to_numpy(float)


class Run:
    """One result, cut to ``months``. ``name`` is empty when it is reported alone."""

    def __init__(self, result: RunTables, name: str, months: pd.PeriodIndex, colours: dict[str, str]) -> None:
        self.result, self.name, self.months = result, name, months
        self.info = result.info
        self.prefix = f"{name}: " if name else ""
        self.returns = self.cut(result.returns)
        self.summary = summarise(self.returns)
        self.portfolios = [
            Portfolio(self, method, level, colours[method], self.returns.iloc[rows], summary)
            for (method, level, rows), summary in zip(
                portfolio_rows(self.returns), self.summary.to_dict("records"), strict=True
            )
        ]
        self.universe = next(portfolio for portfolio in self.portfolios if portfolio.is_universe)
        self.selections = [portfolio for portfolio in self.portfolios if not portfolio.is_universe]

    def cut(self, table: pd.DataFrame, column: str = "month") -> pd.DataFrame:
        """The rows of one of the result's tables that fall in this run's months."""
        kept = table[column].isin(self.months.strftime("%Y-%m"))
        return table if kept.all() else table[kept]

    def split(self, table: pd.DataFrame) -> dict[Portfolio, pd.DataFrame]:
        """Each portfolio's rows of a table with ``method`` and ``level`` columns."""
        found = {(method, str(level)): rows for method, level, rows in portfolio_rows(table)}
        return {p: table.iloc[found.get((p.method, str(p.level)), [])] for p in self.portfolios}

    @cached_property
    def holdings(self) -> pd.DataFrame:
        return self.cut(self.result.holdings)

    @cached_property
    def frictionless(self) -> dict[Portfolio, pd.DataFrame]:
        """Each portfolio's months with no dealing terms; empty if the run had none."""
        return {} if self.result.frictionless is None else self.split(self.cut(self.result.frictionless))

    @cached_property
    def factors(self) -> pd.DataFrame:
        return self.result.factors.reindex(self.months)

    @cached_property
    def risk_free(self) -> np.ndarray:
        return self.universe.column("risk_free")

    @cached_property
    def benchmark(self) -> np.ndarray | None:
        benchmark = self.result.benchmark
        return None if benchmark is None else benchmark.reindex(self.months).to_numpy(float)


class Comparison:
    """Runs are cut to the months they share; if too few, each keeps its own and ``aligned`` is false."""

    def __init__(self, results: Sequence[RunTables], names: Sequence[str] | None = None) -> None:
        if not results:
            raise InputError("There is nothing to report: give at least one result.")
        if names is None:
            names = [f"Run {number}" for number in range(1, len(results) + 1)]
        if len(names) != len(results) or len(set(names)) < len(names):
            raise InputError(f"names must be {len(results)} different names, one a result; got {names!r}.")
        spans = [_span(result) for result in results]
        common = pd.period_range(max(span[0] for span in spans), min(span[-1] for span in spans), freq="M")
        self.same_spans = all(len(span) == len(common) for span in spans)
        self.aligned = self.same_spans or len(common) >= MIN_COMMON_MONTHS
        everything = pd.period_range(
            min(span[0] for span in spans), max(span[-1] for span in spans), freq="M"
        )
        self.months = common if self.aligned else everything
        colours = method_colours(name for result in results for name in result.returns["method"].unique())
        self.runs = [
            Run(result, name if len(results) > 1 else "", common if self.aligned else span, colours)
            for result, name, span in zip(results, names, spans, strict=True)
        ]
        self.portfolios = [portfolio for run in self.runs for portfolio in (*run.selections, run.universe)]
        self.selections = [portfolio for run in self.runs for portfolio in run.selections]
        self.levels = sorted({portfolio.level for portfolio in self.selections})
        # Repeated wherever a part of a report may be seen alone.
        self.stamp = " · ".join(
            words
            for key, words in (("simulated", "Simulated data"), ("look_ahead", "Look-ahead"))
            if any(run.info[key] for run in self.runs)
        )


def _span(result: RunTables) -> pd.PeriodIndex:
    months = sorted(result.returns["month"].unique())
    return pd.period_range(months[0], months[-1], freq="M")


def families(portfolios: Iterable[Portfolio]) -> list[list[Portfolio]]:
    """Portfolios grouped by run and method."""
    groups: dict[tuple[Run, str], list[Portfolio]] = {}
    for portfolio in portfolios:
        groups.setdefault((portfolio.run, portfolio.method), []).append(portfolio)
    return list(groups.values())


def named(portfolios: Iterable[Portfolio]) -> str:
    """A compact list, such as "IND at 5% and 10%; YD at every level"."""
    parts = []
    for family in families(portfolios):
        first = family[0]
        every = len(family) > 2 and len(family) == sum(p.method == first.method for p in first.run.selections)
        levels = "every level" if every else listed([level_label(p.level) for p in family])
        parts.append(first.family if first.is_universe else f"{first.family} at {levels}")
    return "; ".join(parts)
