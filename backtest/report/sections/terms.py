"""Gross against net, and what the dealing terms cost against the frictionless run."""

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.report import charts
from backtest.report.blocks import Block, Paragraph, Section, Table
from backtest.report.comparison import Comparison, Portfolio
from backtest.report.figures import cost_figures
from backtest.report.formats import MISSING, number, percent
from backtest.report.sections.rows import rows
from backtest.report.setting_words import in_words


def section(comparison: Comparison) -> Section | None:
    portfolios = [portfolio for portfolio in comparison.portfolios if portfolio.run.frictionless]
    if not portfolios:
        return None
    blocks: list[Block] = [
        Paragraph(in_words(run.info["terms"]) + ".", f"{run.prefix}Terms applied:", "lead")
        for run in comparison.runs
        if run.frictionless
    ]

    def relative_value(portfolio: Portfolio) -> np.ndarray:
        unhindered = metrics.growth(portfolio.run.frictionless[portfolio]["return"].to_numpy(float))
        shared = slice(min(len(unhindered), len(portfolio.net)))
        return (
            metrics.growth(portfolio.net)[shared] / np.where(unhindered > 0, unhindered, np.nan)[shared] - 1
        )

    panels = charts.panels(comparison, relative_value, start=0, portfolios=portfolios)
    note = "Below zero, the terms have cost money so far."
    chart = charts.Chart(
        "Net value against the frictionless run", note, comparison.months, panels, percent=True
    )
    return Section("terms", "Costs and terms", [*blocks, _costs(portfolios), chart, _orders(portfolios)])


def _costs(portfolios: list[Portfolio]) -> Table:
    def cells(portfolio: Portfolio) -> list[str]:
        found = cost_figures(portfolio)
        ideal, gross, net = found["frictionless_cagr"], found["gross_cagr"], portfolio.summary["cagr"]
        return [
            *(percent(value, 2) for value in (ideal, gross, net, gross - net, ideal - gross, ideal - net)),
            *map(number, (found["frictionless_sharpe"], found["gross_sharpe"], portfolio.sharpe)),
        ]

    stages = ["Frictionless", "Gross", "Net"]
    note = (
        "Frictionless is the same study with no terms. Gross has the terms but is before trading costs; net, "
        "used everywhere else, is after them. A negative cost means a term happened to help."
    )
    headers = ["Portfolio", *stages, "Trading", "Other terms", "Total", *stages]
    groups = [("CAGR", 3), ("Cost a year", 3), ("Sharpe ratio", 3)]
    return Table("Gross against net", headers, rows(portfolios, cells), note, groups)


def _month_numbers(column: pd.Series) -> np.ndarray:
    codes, months = pd.factorize(column)
    return np.array(list(months), dtype="datetime64[M]").astype(np.int32)[codes]


def _orders(portfolios: list[Portfolio]) -> Table:
    pieces: dict[Portfolio, list[np.ndarray]] = {portfolio: [] for portfolio in portfolios}
    for run in dict.fromkeys(portfolio.run for portfolio in portfolios):
        for part in run.result._parts("trades"):
            ledger = run.cut(part, "month_filled")
            waits = _month_numbers(ledger["month_filled"]) - _month_numbers(ledger["month_ordered"])
            for portfolio, own in run.rows_of(ledger).items():
                pieces[portfolio].append(waits[own])

    def cells(portfolio: Portfolio) -> list[str]:
        waits = np.concatenate([np.empty(0, np.int32), *pieces[portfolio]])
        late = waits[waits > 0]
        return [
            number(len(waits), 0),
            percent(len(late) / len(waits), 0) if len(waits) else MISSING,
            number(late.mean(), 1) if len(late) else MISSING,
            percent(portfolio.column("cash").mean()),
            percent(portfolio.column("awaiting_redemption").mean()),
        ]

    headers = [
        "Portfolio",
        "Trades",
        "Had to wait",
        "Their mean wait, months",
        "In cash",
        "Awaiting redemption",
    ]
    note = "The last two are mean shares of value. The saved run's ledger says why each trade waited."
    return Table("Waiting", headers, rows(portfolios, cells), note)
