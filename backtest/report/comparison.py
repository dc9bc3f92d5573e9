"""The portfolios of one or more runs, over the months on which a report compares them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.forward import spill
from backtest.analytics.fund_data import numbered
from backtest.analytics.labels import at_levels, method_label, portfolio_label, tested_by
from backtest.analytics.summary import portfolio_rows, summarise
from backtest.config.method_lookup import UNIVERSE
from backtest.data.doubts import Doubt
from backtest.errors import InputError
from backtest.report.alerts import stamp
from backtest.report.colours import BENCHMARK_COLOUR, method_colours
from backtest.store.tables import RunTables
from strategies.registry import BASELINES

MIN_COMMON_MONTHS = 24
_BASELINE_CLASSES = {f"strategies.{entry.module}:{entry.class_name}" for entry in BASELINES.values()}


class Role(Enum):
    SELECTION = auto()
    RANKING_RULE = auto()
    UNIVERSE = auto()
    BENCHMARK = auto()


@dataclass(frozen=True, eq=False)
class Portfolio:
    run: "Run"
    role: Role
    method: str
    level: float
    colour: str
    table: pd.DataFrame
    summary: dict[Any, Any]

    @property
    def picks_funds(self) -> bool:
        return self.role in (Role.SELECTION, Role.RANKING_RULE)

    @property
    def is_baseline(self) -> bool:
        own = self.run.methods.get(self.run.tested_by(self.method), {})
        return own.get("class") in _BASELINE_CLASSES

    @property
    def family(self) -> str:
        """The label shared by one method's levels in one run."""
        return self.run.prefix + ("Benchmark" if self.role is Role.BENCHMARK else method_label(self.method))

    @property
    def label(self) -> str:
        return self.run.prefix + portfolio_label(self.method, self.level) if self.picks_funds else self.family

    @property
    def sharpe(self) -> float:
        return self.summary["sharpe"]

    @property
    def months(self) -> pd.PeriodIndex:
        """Those of the run, up to the month of any ruin."""
        return self.run.months[: len(self.table)]

    @property
    def months_invested(self) -> int:
        return self.summary["months"] - self.summary["months_in_cash"]

    @cached_property
    def months_picking(self) -> int:
        """Fewer than those invested, if the portfolio holds other funds when it has picked none."""
        return int((self.column("n_selected") > 0).sum())

    @cached_property
    def wiped_out(self) -> bool:
        return bool(self.net.min() <= -1 + metrics.ROUNDING) or len(self.table) < len(self.run.months)

    @cached_property
    def net(self) -> np.ndarray:
        return self.column("return")

    @cached_property
    def excess(self) -> np.ndarray:
        return self.column("excess_return")

    @property
    def factors(self) -> np.ndarray:
        return self.run.factors.to_numpy(float)[: len(self.table)]

    @cached_property
    def risk(self) -> dict[str, float]:
        return metrics.risk_figures(self.net, self.excess)

    def column(self, name: str) -> np.ndarray:
        return self.table[name].to_numpy(float)


class Run:
    """One result, cut to ``months``. ``name`` is empty when it is reported alone.

    ``portfolios`` are those that the run held; ``compared`` adds its benchmark.
    """

    def __init__(self, result: RunTables, name: str, months: pd.PeriodIndex, colours: dict[str, str]) -> None:
        self.result, self.name, self.months = result, name, months
        self.month_names = pd.Index(months.strftime("%Y-%m"))
        self.info, self.measured_cuts = result.info, result._measured_cuts
        self.methods = {method["name"]: method for method in self.info["methods"]}
        self.prefix = f"{name}: " if name else ""
        self.returns = self.cut(result.returns)
        self.summary = summarise(self.returns)
        self.portfolios = [
            Portfolio(
                self, self._role(method), method, level, colours[method], self.returns.iloc[rows], summary
            )
            for (method, level, rows), summary in zip(
                portfolio_rows(self.returns), self.summary.to_dict("records"), strict=True
            )
        ]
        if UNIVERSE not in self.returns["method"].array:
            raise InputError(f"{name} was wiped out before the months that the runs share. Report it alone.")
        self.universe = next(portfolio for portfolio in self.portfolios if portfolio.role is Role.UNIVERSE)
        self.selections = [portfolio for portfolio in self.portfolios if portfolio.picks_funds]
        self.benchmark = None if result.benchmark is None else self._as_portfolio(result.benchmark)
        self.compared = [*self.selections, self.universe, *filter(None, [self.benchmark])]

    def tested_by(self, portfolio_name: str) -> str:
        return tested_by(portfolio_name, self.info["settings"]["methods"])

    def _role(self, name: str) -> Role:
        if name == UNIVERSE:
            return Role.UNIVERSE
        return (
            Role.RANKING_RULE if self.methods.get(self.tested_by(name), {}).get("ranks") else Role.SELECTION
        )

    def _as_portfolio(self, benchmark: pd.Series) -> Portfolio:
        net = benchmark.reindex(self.months).to_numpy(float)
        risk_free = self.returns.groupby("month")["risk_free"].first().reindex(self.month_names).to_numpy()
        columns = {"month": self.month_names, "method": "benchmark", "level": np.nan, "risk_free": risk_free}
        columns |= {"return": net, "gross_return": net, "excess_return": net - risk_free}
        table = pd.DataFrame(columns | {"n_funds": np.nan, "turnover": np.nan})
        [summary] = summarise(table).to_dict("records")
        return Portfolio(self, Role.BENCHMARK, "benchmark", np.nan, BENCHMARK_COLOUR, table, summary)

    def cut(self, table: pd.DataFrame, column: str = "month") -> pd.DataFrame:
        """The rows of one of the result's tables that fall in this run's months."""
        kept = numbered(table[column], self.month_names) >= 0
        return table if kept.all() else table[kept]

    def rows_of(self, table: pd.DataFrame) -> dict[Portfolio, np.ndarray]:
        """Each portfolio's row numbers in a table with ``method`` and ``level`` columns."""
        found = {(method, str(level)): rows for method, level, rows in portfolio_rows(table)}
        return {p: found.get((p.method, str(p.level)), np.empty(0, int)) for p in self.portfolios}

    @cached_property
    def frictionless(self) -> dict[Portfolio, pd.DataFrame]:
        """Each portfolio's months with no dealing terms; empty if the run had none."""
        if self.result.frictionless is None:
            return {}
        table = self.cut(self.result.frictionless)
        return {portfolio: table.iloc[rows] for portfolio, rows in self.rows_of(table).items()}

    @cached_property
    def factors(self) -> pd.DataFrame:
        return self.result.factors.reindex(self.months)

    def cuts_of(self, portfolio: Portfolio) -> np.ndarray:
        """The q-value bound in force in each of its months."""
        if (cuts := self.measured_cuts) is None:
            return np.full(len(self.months), portfolio.level)
        own = (cuts["method"] == self.tested_by(portfolio.method)) & (cuts["level"] == portfolio.level)
        return cuts[own].set_index("month")["cut"].reindex(self.month_names, method="ffill").to_numpy(float)

    @cached_property
    def spill(self) -> int:
        if not self.result._has("fund_returns"):
            return 0
        data, settings = self.result._fund_data, self.info["settings"]
        rows = slice(-len(self.result.factors) - settings["window"], None)
        given = data.tested_excess[rows], data.factors.to_numpy(float)[rows], settings["lag"]
        return self.result._kept("spill", lambda: spill(*given))

    def held_later(self) -> dict[Portfolio, np.ndarray]:
        """Each selection's excess returns had it held the same stakes ``spill`` months later, from that month on."""
        earned = self.result._kept(("held later", self.months[0], self.months[-1]), self._earned_later)
        return {
            p: (own[: len(p.net)] + p.net - p.column("gross_return"))[self.spill :]
            for p, own in zip(self.selections, earned, strict=True)
        }

    def _earned_later(self) -> list[np.ndarray]:
        data, count = self.result._fund_data, len(self.months)
        excess = np.nan_to_num(data.excess[data.month_names.get_indexer(self.month_names)])
        earned = {portfolio: np.zeros(count) for portfolio in self.selections}
        for part in map(self.cut, self.result._parts("holdings")):
            months, funds = (
                numbered(part["month"], self.month_names) + self.spill,
                numbered(part["fund"], data.funds),
            )
            weights, rows_of = part["weight"].to_numpy(), self.rows_of(part)
            for portfolio, own in earned.items():
                rows = rows_of[portfolio][months[rows_of[portfolio]] < count]
                own += np.bincount(months[rows], weights[rows] * excess[months[rows], funds[rows]], count)
        return list(earned.values())

    @property
    def doubts(self) -> list[Doubt]:
        return [Doubt(**doubt) for doubt in self.info.get("doubts", [])]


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
        self.compared = [portfolio for run in self.runs for portfolio in run.compared]
        self.in_doubt = any(doubt.serious for run in self.runs for doubt in run.doubts)
        self.stamp = stamp(
            simulated=any(run.info["simulated"] for run in self.runs),
            look_ahead=any(run.info["look_ahead"] for run in self.runs),
            in_doubt=self.in_doubt,
        )


def _span(result: RunTables) -> pd.PeriodIndex:
    months = sorted(result.returns["month"].unique())
    return pd.period_range(months[0], months[-1], freq="M")


def families(portfolios: Iterable[Portfolio]) -> list[list[Portfolio]]:
    """Portfolios grouped by run and method."""
    groups: dict[tuple[Run, Role, str], list[Portfolio]] = {}
    for portfolio in portfolios:
        groups.setdefault((portfolio.run, portfolio.role, portfolio.method), []).append(portfolio)
    return list(groups.values())


def named(portfolios: Iterable[Portfolio]) -> str:
    """A compact list, such as "IND at 5% and 10%; YD at every level"."""
    parts = []
    for family in families(portfolios):
        first = family[0]
        every = len(family) > 2 and len(family) == sum(p.method == first.method for p in first.run.selections)
        levels = "at every level" if every else at_levels([p.level for p in family])
        parts.append(f"{first.family} {levels}" if first.picks_funds else first.family)
    return "; ".join(parts)
