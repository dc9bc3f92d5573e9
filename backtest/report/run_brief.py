"""A backtest's verdict and summary table, as the terminal and notebooks show them."""

import math

import pandas as pd

from backtest.analytics.labels import level_heading
from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.config.wording import counted
from backtest.report.alerts import as_line
from backtest.report.brief import Brief
from backtest.report.comparison import Comparison, Portfolio, Role, Run
from backtest.report.figures import factor_fit
from backtest.report.luck import Luck
from backtest.report.sections import overview
from backtest.report.setting_words import in_words, rules_in_words
from backtest.report.text_tables import TextTable
from backtest.report.verdict import verdict
from backtest.store.tables import RunTables


def run_brief(result: RunTables, trials: int | None = None) -> Brief:
    comparison = Comparison([result])
    [run] = comparison.runs
    notes = [*_conditions(comparison), *overview.cash_notes(comparison)]
    return Brief(
        _heading(run),
        alarms=[str(doubt) for doubt in run.doubts if doubt.serious],
        verdict=as_line(verdict(comparison, Luck(comparison, trials=trials))).replace("−", "-"),
        tables=[TextTable("", _table(run))],
        notes=notes + [str(doubt) for doubt in run.doubts if not doubt.serious],
        warnings=run.info["warnings"],
    )


def summary_table(result: RunTables) -> TextTable:
    """For publication: with the notes that change what its figures mean, and no advice."""
    comparison = Comparison([result])
    [run] = comparison.runs
    alarms = [str(doubt) for doubt in run.doubts if doubt.serious]
    table, notes = _table(run), [*alarms, *run.info["warnings"], *_conditions(comparison)]
    if not run.factors.columns.empty:
        fits = [factor_fit(portfolio) for portfolio in run.compared]
        table["Alpha"] = [_figure(MONTHS_A_YEAR * fit.coefficients[0], ".2%") for fit in fits]
        table["t"] = [_figure(fit.t_statistics[0], ".2f") for fit in fits]
        notes.append(
            "Alpha is a year's, from excess returns regressed on the factors; t is its Newey-West ratio."
        )
    return TextTable(_heading(run), table, notes)


def _heading(run: Run) -> str:
    settings, data = run.info["settings"], run.info["data"]
    return (
        f"{'SIMULATED data: ' if run.info['simulated'] else ''}{counted(data['n_funds'], 'fund')}, "
        f"{counted(len(data['factors']), 'factor')}; held {settings['start']} to {settings['end']} "
        f"({counted(len(run.result.factors), 'month')}) on {settings['window']}-month windows"
    )


def _figure(value: float, pattern: str) -> str:
    return "n/a" if math.isnan(value) else format(value + 0.0, pattern)


def _table(run: Run) -> pd.DataFrame:
    def row(portfolio: Portfolio) -> dict[str, str]:
        summary, picks, holds = portfolio.summary, portfolio.picks_funds, portfolio.role is not Role.BENCHMARK
        cut = {"Last cut": _figure(run.cuts_of(portfolio)[-1], ".3f") if picks else ""}
        return {
            "Method": portfolio.family,
            "Level": level_heading(portfolio.level) if picks else "",
            **({} if run.measured_cuts is None else cut),
            "Sharpe": _figure(portfolio.sharpe, ".2f"),
            "Mean monthly return": _figure(summary["mean_return"], ".2%"),
            "Max drawdown": _figure(summary["max_drawdown"], ".1%"),
            "Funds held": _figure(summary["mean_funds"], ",.1f") if holds else "",
            "Months in cash": str(summary["months_in_cash"]) if holds else "",
        }

    return pd.DataFrame(map(row, run.compared))


def _conditions(comparison: Comparison) -> list[str]:
    info, notes = comparison.runs[0].info, []
    if info["look_ahead"]:
        notes.append(
            "LOOK-AHEAD: the screens used the whole sample, so nobody could have earned these returns."
        )
    notes += [
        f"Screen: {screen['description'].rstrip('.')}; removed {screen['months']:,} months of "
        f"{screen['funds']:,} funds."
        for screen in info["screens"]
    ]
    if rules := rules_in_words(info["settings"], info.get("rules", {})):
        notes.append(f"Portfolios follow these rules: {rules}.")
    if terms := in_words(info.get("terms", {})):
        notes.append(f"Returns are net of these terms: {terms}.")
    return notes + overview.reading_notes(comparison)
