"""The tables of report.xlsx."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.config.method_lookup import UNIVERSE
from backtest.report.blocks import Paragraph
from backtest.report.comparison import Comparison, Portfolio, Run
from backtest.report.figures import cost_figures, factor_fit
from backtest.report.luck import Luck
from backtest.report.sections import data, overview
from backtest.report.sections.calibration import Calibration
from backtest.report.workbook import MAX_ROWS

_HOLDINGS_NOTE = (
    "Left out: the universe portfolio, which is simply every eligible fund; the saved run's holdings.parquet "
    f"has it. Past Excel's limit of {MAX_ROWS:,} rows, a table continues on further sheets."
)


def sheets(
    comparison: Comparison, luck: Luck, findings: list[Paragraph], calibration: Calibration | None
) -> dict[str, pd.DataFrame]:
    def stacked(table: Callable[[Run], pd.DataFrame]) -> pd.DataFrame:
        if len(comparison.runs) == 1:
            return table(comparison.runs[0])
        tables = {run.name: table(run) for run in comparison.runs}
        return pd.concat(tables, names=["run"]).reset_index(level="run")

    found = {
        "Summary": stacked(lambda run: _summary(run, luck)),
        "Returns": stacked(lambda run: run.returns),
        "Holdings": stacked(lambda run: run.holdings[run.holdings["method"] != UNIVERSE]),
    }
    if calibration is not None:
        found["Calibration"] = calibration.table
    return {**found, "Notes": _notes(comparison, findings)}


def _summary(run: Run, luck: Luck) -> pd.DataFrame:
    def record(portfolio: Portfolio) -> dict[str, Any]:
        interval, fit = luck.sharpe.get(portfolio), factor_fit(portfolio)
        has_factors = not run.factors.columns.empty
        return {
            **portfolio.summary,
            **portfolio.risk,
            "factor_alpha": MONTHS_A_YEAR * fit.coefficients[0] if has_factors else math.nan,
            "factor_alpha_t": fit.t_statistics[0] if has_factors else math.nan,
            "sharpe_low": interval.low if interval else math.nan,
            "sharpe_high": interval.high if interval else math.nan,
            "confidence_set_p": luck.p_values.get(portfolio, math.nan),
            "deflated_sharpe": luck.deflated.get(portfolio, math.nan),
            **(cost_figures(portfolio) if run.frictionless else {}),
            # On the sheet that people copy from, not only among the notes.
            **{flag: True for flag in ("simulated", "look_ahead") if run.info[flag]},
        }

    return pd.DataFrame([record(portfolio) for portfolio in run.portfolios])


def _notes(comparison: Comparison, findings: list[Paragraph]) -> pd.DataFrame:
    lines = [("Warning", f"{flag.heading} {flag.text}") for flag in overview.flags(comparison)]
    lines += [("Study", overview.description(run)) for run in comparison.runs]
    lines += [("Finding", f"{finding.heading} {finding.text}") for finding in findings]
    lines += [("Cash", note.text) for note in overview.cash_notes(comparison)]
    lines += [
        ("Blank cells", "The figure does not exist, such as the Sharpe ratio of cash."),
        ("Holdings", _HOLDINGS_NOTE),
    ]
    for run in comparison.runs:
        lines += [(run.prefix + topic, text) for topic, text in data.facts(run)]
        lines += [(run.prefix + "Screens", screen["description"]) for screen in run.info["screens"]]
        lines += [(f"{run.prefix}Setting: {name}", value) for name, value in data.settings(run).items()]
    return pd.DataFrame(lines, columns=["topic", "note"])
