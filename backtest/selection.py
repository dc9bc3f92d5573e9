"""Next month's portfolio, by the code that was backtested."""

import math
import os
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics.explanation import why_ineligible, why_tested_fund
from backtest.analytics.labels import portfolio_label
from backtest.config.keywords import takes
from backtest.config.settings import SelectSettings, Settings
from backtest.data.doubts import Doubt
from backtest.data.doubts.display import doubts_html, with_doubts
from backtest.data.history import History, read_history
from backtest.data.names import spelled_as
from backtest.engine.calendar import first_held, window_end
from backtest.engine.cautions import raise_doubts
from backtest.engine.desk import list_fills
from backtest.engine.policy import Target, by_strength, method_policies
from backtest.engine.testing import Findings, find_evidence, prepare_methods
from backtest.errors import InputError, notify, respelled, suggestion
from backtest.io.side.holdings import MOST_WEIGHT
from backtest.store.provenance import is_simulated
from backtest.store.writing import write_csv


def _current_weights(holdings: Any) -> pd.Series:
    try:
        weights = pd.Series(holdings, dtype=float).rename(str)
    except (TypeError, ValueError):
        raise InputError("holdings must be a Series or dict of weights by fund name, in decimals.") from None
    if weights.index.has_duplicates:
        raise InputError(
            f"The holdings list {weights.index[weights.index.duplicated()][0]!r} twice. Add them up."
        )
    if not (weights >= 0).all():
        raise InputError(f"The weight of {(weights >= 0).idxmin()!r} is negative or missing. Correct it.")
    if weights.sum() > MOST_WEIGHT:
        raise InputError(
            f"The holdings' weights add up to {weights.sum():.4g}. Give shares of the portfolio's value, in "
            "decimals, that add up to 1 or less; the rest is cash."
        )
    return weights[weights > 0]


class Selection:
    """What to hold in ``month``, for each method and level. Made by ``fundsieve.select``.

    ``portfolio`` has the columns of ``Result.holdings`` up to ``q_value``, the strongest evidence first.
    ``orders`` turns the current holdings into each portfolio, and is None if none were given.
    ``doubts`` are the reasons to distrust the data of the window, gravest first.
    """

    def __init__(
        self,
        history: History,
        last_row: int,
        settings: SelectSettings,
        evidence: Findings,
        current: pd.Series | None,
        warnings: list[str],
        simulated: bool,
        doubts: list[Doubt],
    ) -> None:
        self.doubts = doubts
        self._history, self._last_row, self._settings, self._evidence = history, last_row, settings, evidence
        self.month = str(history.panel.month(first_held(last_row, settings.lag)))
        self.warnings, self.simulated = list(map(respelled, warnings)), simulated
        self._targets = {
            (policy.method, policy.level): policy.target(last_row)
            for policy in method_policies(history, evidence, settings.levels, settings)
        }
        wanted = {key: self._positions(target, current) for key, target in self._targets.items()}
        self.portfolio = self._stacked(wanted)
        self.orders = None
        if current is not None:
            self.orders = self._stacked({key: _orders(current, table) for key, table in wanted.items()})

    def _positions(self, target: Target, current: pd.Series | None) -> pd.DataFrame:
        names, chosen = self._history.panel.funds, target.selected
        if len(chosen.funds) and target.weights is not None:
            columns = {
                "fund": names[chosen.funds],
                "weight": target.weights,
                "alpha": chosen.alpha,
                "q_value": chosen.q_value,
            }
            return pd.DataFrame(columns).iloc[by_strength(chosen, self._history)]
        weights = current if target.weights is None else pd.Series(target.weights, index=names[target.funds])
        if weights is None:
            raise InputError(
                f"Nothing is selected for {self.month}, and when_empty='hold' keeps what you hold. Give your "
                "holdings (--holdings), or another rule (--when-empty)."
            )
        return pd.DataFrame(
            {"fund": weights.index, "weight": weights.to_numpy(), "alpha": math.nan, "q_value": math.nan}
        )

    def _stacked(self, tables: Mapping[tuple[str, float], pd.DataFrame]) -> pd.DataFrame:
        labelled = [
            table.assign(month=self.month, method=method, level=level)[
                ["month", "method", "level", *table.columns]
            ]
            for (method, level), table in tables.items()
        ]
        stacked = pd.concat([table for table in labelled if len(table)] or labelled[:1], ignore_index=True)
        return stacked.assign(simulated=True) if self.simulated else stacked

    def summary(self) -> pd.DataFrame:
        """One row a portfolio, the empty ones too."""
        rows = []
        for (method, level), target in self._targets.items():
            table = self.portfolio
            weights = table["weight"][(table["method"] == method) & (table["level"] == level)]
            cash = max(0.0, round(1 - weights.sum(), 12))
            rows.append((self.month, method, level, len(target.selected.funds), len(weights), cash))
        return pd.DataFrame(rows, columns=["month", "method", "level", "n_selected", "n_funds", "cash"])

    def explain(self, fund: str) -> str:
        """Say why a fund is in or out of each portfolio.

        Args:
            fund: Its name in the returns.

        Returns:
            A sentence on its eligibility and, if it is eligible, one for each portfolio.
        """
        funds = self._history.panel.funds
        [name] = spelled_as(pd.Index([str(fund)]), funds)
        if name not in funds:
            raise InputError(f"There is no fund {name!r} in the returns. {suggestion(name, funds)}")
        column = funds.get_loc(name)
        if not self._history.eligible[self._last_row, column]:
            reason = why_ineligible(self._history, self._last_row, column)
            return f"{name} is not eligible for {self.month}: {reason}."
        lines = [f"{name} is eligible for {self.month}, on the window {self._history.span(self._last_row)}."]
        for (method, level), target in self._targets.items():
            reason = why_tested_fund(self._evidence[method][self._last_row], target, column, level)
            lines.append(f"{portfolio_label(method, level)}: {reason}.")
        return "\n".join(lines)

    def save(self, path: str | os.PathLike[str]) -> None:
        """A workbook (.xlsx), or a CSV file of the orders if there are holdings and else of the portfolio."""
        if checked_suffix(path) == ".csv":
            write_csv(self.portfolio if self.orders is None else self.orders, path)
            return
        from backtest.report.workbook import write_tables

        notes = pd.DataFrame({"note": with_doubts(self.doubts, [self._heading(), *self.warnings])})
        sheets = {
            "portfolio": self.portfolio,
            "orders": self.orders,
            "summary": self.summary(),
            "notes": notes,
        }
        write_tables(
            Path(path).expanduser(), {name: table for name, table in sheets.items() if table is not None}
        )

    def _heading(self) -> str:
        eligible = np.count_nonzero(self._history.eligible[self._last_row])
        return (
            f"{'SIMULATED data: selection' if self.simulated else 'Selection'} for {self.month}, from "
            f"{eligible:,} eligible funds on the window {self._history.span(self._last_row)}"
        )

    def __repr__(self) -> str:
        parts = [self._heading(), self.summary().to_string(index=False), *self.warnings]
        return "\n\n".join(with_doubts(self.doubts, parts))

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in [self._heading(), *self.warnings])
        return doubts_html(self.doubts, notes + self.summary().to_html(index=False))


def checked_suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"Cannot tell what to write to {path}. End its name in .csv or .xlsx.")
    return suffix


def _orders(current: pd.Series, wanted: pd.DataFrame) -> pd.DataFrame:
    evidence = wanted.set_index("fund")
    table = evidence.reindex(evidence.index.union(current.index)).rename_axis("fund").reset_index()
    weight = table["weight"].fillna(0.0).to_numpy(copy=True)
    held = current.reindex(table["fund"]).fillna(0.0).to_numpy(copy=True)
    everyone = np.arange(len(table))
    fills = list_fills(everyone, held, everyone, weight)
    trade = np.zeros(len(table))
    trade[fills.funds] = fills.amounts
    action = np.select([trade < 0, trade > 0], ["sell", "buy"], "keep")
    table = table.assign(action=action, current_weight=held, weight=weight, trade=trade)
    columns = ["fund", "action", "trade", "current_weight", "weight", "alpha", "q_value"]
    return table[columns].sort_values("trade", kind="stable")


def _last_row(history: History, settings: SelectSettings) -> int:
    panel = history.panel
    as_of = len(panel.months) - 1 if settings.as_of is None else panel.row(settings.as_of)
    last_row = window_end(as_of + 1, settings.lag)
    covered = f"the returns cover {panel.months[0]} to {panel.months[-1]}"
    if last_row >= len(panel.months):
        raise InputError(
            f"as_of is {settings.as_of}, but {covered}. Set --as-of to {panel.months[-1]} or earlier."
        )
    if last_row + 1 < history.length:
        raise InputError(
            f"Too little history: the window would be {history.span(last_row)}, but {covered}. "
            "Use a later month (--as-of) or a shorter window (--window)."
        )
    panel.require_factors(history.rows(last_row).start, last_row, "--as-of, --lag")
    return last_row


def _warnings(history: History, last_row: int, current: pd.Series | None) -> list[str]:
    warnings, funds = list(history.panel.warnings), history.panel.funds
    if incomplete := history.incomplete_month(last_row):
        warnings.append(
            f"{incomplete} Funds that have yet to report are not eligible, and would be sold. Wait for them, "
            "or look back from an earlier month with --lag."
        )
    if not history.eligible[last_row].any():
        warnings.append(f"No fund is eligible on the window {history.span(last_row)}.")
    if history.looks_ahead:
        warnings.append("LOOK-AHEAD: the screens used the whole sample, with any months after the window.")
    for name in [] if current is None else current.index.difference(funds):
        warnings.append(
            f"The holding {name!r} is not among the returns, so it cannot be selected. Check its name."
        )
    return warnings


@takes(SelectSettings, settings=Settings)
def select(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    holdings: Mapping[str, float] | pd.Series | None = None,
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    **options: Any,
) -> Selection:
    """The portfolios that `run` would hold in the month after `as_of` (by default, the last month).

    Args:
        holdings: Today's weights by fund, in decimals. With them, the selection has orders.

    Returns:
        Each portfolio, and the reason why each fund is in or out.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> fundsieve.select(returns, factors, methods="yd_r", levels=0.10).month
        '2020-01'
    """
    settings = SelectSettings.build(options)
    methods = settings.resolved_methods()
    current = None if holdings is None else _current_weights(holdings)
    history = read_history(returns, factors, settings, aum=aum, funds=funds, fx=fx)
    if current is not None:
        current.index = spelled_as(current.index, history.panel.funds)
    last_row = _last_row(history, settings)
    prepare_methods(history, methods, [last_row])
    warnings = _warnings(history, last_row, current)
    for warning in warnings:
        notify(warning)
    evidence = find_evidence(history, methods, [last_row], lag=settings.lag, workers=1)
    doubts = raise_doubts(history, range(history.rows(last_row).start, last_row + 1), methods, evidence)()
    simulated = is_simulated(returns, factors)
    return Selection(history, last_row, settings, evidence, current, warnings, simulated, doubts)
