"""The tables of report.xlsx."""

import math
from typing import Any

import pandas as pd

from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.errors import mention
from backtest.report.alerts import as_line
from backtest.report.comparison import Portfolio, Run
from backtest.report.figures import cost_figures, factor_fit, return_split
from backtest.report.held import Held
from backtest.report.luck import Luck
from backtest.report.sections import data, overview
from backtest.report.sections.calibration import Calibration, warning
from backtest.report.study_view import StudyView
from backtest.report.verdict import cautions

# About 10 MB of holdings, which Excel opens in seconds.
MOST_ROWS = 150_000
_CONTRIBUTORS_EACH_END = 10


def sheets(view: StudyView, calibration: Calibration | None) -> dict[str, pd.DataFrame]:
    runs, afterwards = view.comparison.runs, view.afterwards
    by_run = {
        "Summary": {run: _summary(run, view.luck) for run in runs},
        "Returns": {run: run.returns for run in runs},
        "Holdings": view.held.rows,
        "Contributors": {run: _contributors(run, view.held) for run in runs},
        "Forward": {run: found.forward for run, found in afterwards.items()},
        "Skill": {run: found.skill for run, found in afterwards.items()},
        "Cuts": {run: run.cut(run.measured_cuts) for run in runs if run.measured_cuts is not None},
    }
    found = {name: _stacked(tables) for name, tables in by_run.items() if tables}
    if calibration is not None:
        found["Calibration"] = calibration.table
    return {**found, "Notes": _notes(view, calibration)}


def _stacked(tables: dict[Run, pd.DataFrame]) -> pd.DataFrame:
    """With several runs, a first column names each."""
    named = {run.name: table for run, table in tables.items()}
    return named[""] if "" in named else pd.concat(named, names=["run"]).reset_index(level="run")


def _summary(run: Run, luck: Luck) -> pd.DataFrame:
    # On the sheet that people copy from, not only among the notes.
    marks: dict[str, Any] = {flag: True for flag in ("simulated", "look_ahead") if run.info[flag]}
    if serious := [doubt.text for doubt in run.doubts if doubt.serious]:
        marks["serious_doubt"] = serious[0]

    def record(portfolio: Portfolio) -> dict[str, Any]:
        interval, fit, split = luck.sharpe.get(portfolio), factor_fit(portfolio), return_split(portfolio)
        has_factors, is_benchmark = not run.factors.columns.empty, portfolio is run.benchmark
        return {
            **portfolio.summary,
            **({"months_in_cash": math.nan} if is_benchmark else {}),
            **portfolio.risk,
            "factor_alpha": MONTHS_A_YEAR * fit.coefficients[0] if has_factors else math.nan,
            "factor_alpha_t": fit.t_statistics[0] if has_factors else math.nan,
            "sharpe_low": interval.low if interval else math.nan,
            "sharpe_high": interval.high if interval else math.nan,
            "confidence_set_p": luck.p_values.get(portfolio, math.nan),
            "deflated_sharpe": luck.deflated.get(portfolio, math.nan),
            **(cost_figures(portfolio) if portfolio in run.frictionless else {}),
            **{f"from_{part}": getattr(split, part) for part in ("cash", "factors", "alpha", "costs")},
            "deflated_vs_universe": luck.deflated_lead.get(portfolio, math.nan),
            "smoothing_could_explain_lead": portfolio in luck.spilt,
            **marks,
        }

    return pd.DataFrame([record(portfolio) for portfolio in run.compared])


def _contributors(run: Run, held: Held) -> pd.DataFrame:
    tables = []
    for portfolio in run.selections:
        table = held.contributions(portfolio)
        ends = table.drop(table.index[_CONTRIBUTORS_EACH_END:-_CONTRIBUTORS_EACH_END])
        tables.append(ends.assign(method=portfolio.method, level=portfolio.level))
    return pd.concat(tables)[["method", "level", "fund", "contribution", "months"]]


def _holdings_note(held: Held) -> str:
    note = "The universe portfolio is left out, as it is simply every eligible fund."
    if held.left_out:
        note = (
            f"ONLY THE LATEST MONTHS: the sheet keeps to {MOST_ROWS:,} rows, and leaves out {held.left_out:,} earlier "
            f"ones; a report made with {mention('all_rows', True)} has them too. {note}"
        )
    return f"{note} The saved run's holdings.parquet has every row."


def _notes(view: StudyView, calibration: Calibration | None) -> pd.DataFrame:
    comparison = view.comparison
    findings = [view.verdict, *cautions(view.luck), *([] if calibration is None else warning(calibration))]
    lines = [("Warning", as_line(flag)) for flag in overview.flags(comparison)]
    lines += [("Finding", as_line(finding)) for finding in findings]
    lines += [("Study", overview.description(run)) for run in comparison.runs]
    lines += [("Holdings", _holdings_note(view.held))]
    lines += [("How to read it", note) for note in overview.reading_notes(comparison)]
    lines += [("Cash", note) for note in overview.cash_notes(comparison)]
    lines += [("Lesser doubt", text) for text in overview.lesser_doubts(comparison)]
    lines += [("Blank cells", "The figure does not exist, such as the Sharpe ratio of cash.")]
    for run in comparison.runs:
        lines += [(run.prefix + topic, text) for topic, text in data.facts(run) + data.provenance(run)]
        lines += [(run.prefix + "Screens", screen["description"]) for screen in run.info["screens"]]
        lines += [(f"{run.prefix}Setting: {name}", value) for name, value in data.settings(run).items()]
    return pd.DataFrame(lines, columns=["topic", "note"])
