"""A sweep in words and tables of text."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.bootstrap import CONFIDENCE
from backtest.analytics.deflated import MIN_MONTHS
from backtest.analytics.forward import SPILL
from backtest.analytics.labels import portfolio_label
from backtest.analytics.overfitting import walk_forward_choices
from backtest.analytics.regression import regress
from backtest.config.wording import counted
from backtest.errors import mention
from backtest.report.text_tables import TextTable
from backtest.sweeps.grid import setting_label

TRAIN, EVERY = 36, 12
NOT_COSTED = (
    "Walking forward, switching from one trial to another is not costed, and waits for no notice or lock-up."
)
_FIXED_NUMBER = "A trial that holds a fixed number of funds claims no false discovery rate."
_FIGURES = {
    "Sharpe": ("sharpe", ".2f"),
    "Alpha": ("factor_alpha", ".1%"),
    "t": ("factor_alpha_t", ".1f"),
    "Deflated vs cash": ("deflated_sharpe", ".1%"),
    "Deflated vs universe": ("deflated_vs_universe", ".1%"),
    "Funds held": ("mean_funds", ".1f"),
    "Pass SIEVE": ("mean_pass_sieve", ".1f"),
    "Months in cash": ("months_in_cash", "d"),
    "Mean cut": ("mean_cut", ".3g"),
}
_OF_UNIVERSE = {"Sharpe": "universe_sharpe", "Alpha": "universe_alpha", "t": "universe_alpha_t"}
_EVERYONE = "All eligible funds"
_LEGEND = {
    "Alpha": "Alpha is yearly, on the factors. Its Newey-West t ratio does not allow for the number of trials. "
    "On average, random picks would have the alpha of all eligible funds.",
    "Deflated vs cash": "Deflated: the confidence that a trial beat cash, or its universe of all eligible funds, "
    "by more than the luckiest trial would. In a rising market even random picks beat cash.",
    "Pass SIEVE": "Pass SIEVE: how many of the funds pass it at 10%, on average.",
}


class Records(NamedTuple):
    """Months by trials, NaN after a ruin. ``lag`` is the longest, so that all are known for the same months."""

    months: pd.Index
    lag: int
    net: np.ndarray
    excess: np.ndarray
    universe_net: np.ndarray
    universe_excess: np.ndarray

    def walked(self, train: int, every: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows held, and the trial in each."""
        held = walk_forward_choices(self.excess, train, every, self.lag)
        return np.array(list(held), int), np.array(list(held.values()), int)


def _figure(value: float, pattern: str) -> str:
    return "n/a" if math.isnan(value) else format(value, pattern)


def label(method: str, level: float) -> str:
    """A level of 1 stands for a fixed number of funds."""
    return portfolio_label(method, math.nan if level == 1 else level)


def _names(trial: Any, axes: Sequence[str]) -> dict[str, str]:
    settings = {"Settings": setting_label({name: trial[name] for name in axes})} if axes else {}
    return {"Portfolio": label(trial["method"], trial["level"]), **settings}


def _has_factors(table: pd.DataFrame) -> bool:
    return bool(table["factor_alpha"].notna().any())


def _universes(table: pd.DataFrame, axes: Sequence[str], shown: pd.Index) -> list[dict[str, str]]:
    """A row for each universe of the trials shown, named by the settings that all its trials have."""
    groups, rows = table.groupby("universe_sharpe", dropna=False, sort=False), []
    for _, trials in groups:
        if trials.index.isin(shown).any():
            first = trials.iloc[0]
            shared = [name for name in axes if all(each == first[name] for each in trials[name])]
            settings = setting_label({name: first[name] for name in shared}) if groups.ngroups > 1 else ""
            figures = {
                title: _figure(first[name], _FIGURES[title][1]) for title, name in _OF_UNIVERSE.items()
            }
            rows.append({"Portfolio": _EVERYONE, "Settings": settings} | figures)
    return rows


def trial_table(caption: str, table: pd.DataFrame, axes: Sequence[str], shown: pd.Index) -> TextTable:
    figures = {title: each for title, each in _FIGURES.items() if each[0] in table}
    if not _has_factors(table):
        del figures["Alpha"], figures["t"]
    if np.allclose(table["mean_cut"], table["level"], rtol=0, atol=1e-12):
        del figures["Mean cut"]
    cells = pd.DataFrame(
        {"Trial": str(number), **_names(trial, axes)}
        | {title: _figure(trial[name], pattern) for title, (name, pattern) in figures.items()}
        for number, trial in table.loc[shown].to_dict("index").items()
    )
    below = pd.DataFrame(_universes(table, axes, shown)).reindex(columns=cells.columns, fill_value="")
    cells = pd.concat([cells, below], ignore_index=True)
    notes = [note for title, note in _LEGEND.items() if title in figures]
    return TextTable(caption, cells, notes + [_FIXED_NUMBER] * bool((table["level"] == 1).any()))


def leading(table: pd.DataFrame) -> pd.Series:
    """The trials that beat their universe beyond luck. Earning more by taking more risk, or none, is no skill."""
    better = table["sharpe"] > table["universe_sharpe"].clip(lower=0)
    return (table["deflated_vs_universe"] >= CONFIDENCE) & better & (table["max_drawdown"] > -1)


def ahead(table: pd.DataFrame) -> pd.Series:
    """Those of them whose lead neither smoothed returns nor the factors could explain."""
    return leading(table) & ~table["smoothing_could_explain"] & ~table["factors_could_explain"]


def _best(table: pd.DataFrame) -> int | None:
    """The highest Sharpe ratio of those that survived."""
    sharpes = table["sharpe"][table["max_drawdown"] > -1].dropna()
    return int(sharpes.idxmax()) if len(sharpes) else None


def verdict(table: pd.DataFrame, axes: Sequence[str], *, in_doubt: bool) -> str:
    if (best := _best(table)) is None:
        return "No trial has a record to judge: each stayed in cash or lost everything."
    trial, count = table.loc[best], int(ahead(table).sum())
    spilt = int(table["smoothing_could_explain"].sum())
    if in_doubt:
        heading = "Nothing can be concluded until the serious doubt about the data is settled."
    elif table["months"].max() < MIN_MONTHS:
        heading = f"The record is too short to tell from luck, which takes {MIN_MONTHS} months."
    elif count:
        heading = (
            f"{count:,} of {counted(len(table), 'trial')} earned more than all eligible funds, by more than luck "
            "would explain, and had a higher Sharpe ratio too. A factor that was left out could do that, as well as "
            "skill."
        )
    elif exposed := int((table["factors_could_explain"] & ~table["smoothing_could_explain"]).sum()):
        cause = (
            "more exposure to the factors could explain that."
            if _has_factors(table)
            else "there are no factors, so that may be style. Add factors before you act on it."
        )
        heading = f"No trial has a lead that shows skill: {exposed:,} earned more than all eligible funds, but {cause}"
    elif spilt:
        heading = (
            "No trial has a lead over all eligible funds that luck or smoothed returns could not explain."
        )
    else:
        heading = "No trial beat all eligible funds beyond luck, in return and in Sharpe ratio."
    if spilt and not in_doubt:
        heading += (
            " These funds report part of a good month over the next ones, which rewards a quick buyer with no skill: "
            f"{counted(spilt, 'trial')} would have had a clear lead, but not with {mention('lag', SPILL)}."
        )
    return (
        f"{heading} With hindsight, the highest Sharpe ratio is {trial['sharpe']:.2f}, of trial {best} "
        f"({'; '.join(_names(trial, axes).values())}), against {_figure(trial['universe_sharpe'], '.2f')} for all "
        "eligible funds."
    )


def walk_tables(table: pd.DataFrame, records: Records) -> list[TextTable]:
    """One table, or none without a year to show."""
    rows, held = records.walked(TRAIN, EVERY)
    if len(rows) < metrics.MONTHS_A_YEAR:
        return []
    series = {"Walking forward": (records.net[rows, held], records.excess[rows, held])}
    if (best := _best(table)) is not None:
        series[f"Best in hindsight (trial {best})"] = records.net[rows, best], records.excess[rows, best]
    series[_EVERYONE] = records.universe_net[rows, held], records.universe_excess[rows, held]
    cells = pd.DataFrame(
        {
            "Portfolio": name,
            "Sharpe": _figure(metrics.sharpe(excess), ".2f"),
            "Yearly return": _figure(metrics.cagr(net), ".1%"),
            "Max drawdown": _figure(metrics.max_drawdown(net), ".1%"),
        }
        for name, (net, excess) in series.items()
    )
    caption = (
        f"Holding the best trial of the last {TRAIN} months known, chosen every {EVERY}: "
        f"{records.months[rows[0]]} to {records.months[rows[-1]]}"
    )
    flags = "SIMULATED data: " * bool(table["simulated"].any())
    notes = [f"{NOT_COSTED} The eligible funds are those of the trial held."]
    lead = regress(records.net[rows, held] - records.universe_net[rows, held], np.empty((len(rows), 0)))
    mean, error = (metrics.MONTHS_A_YEAR * each[0] for each in (lead.coefficients, lead.errors))
    if math.isfinite(error):
        notes[0] += (
            f" The mean lead over them is {mean:+.1%} a year, give or take {2 * error:.1%} (two standard errors). "
            "Smoothed returns can give such a lead with no skill."
        )
    return [TextTable(flags + caption, cells, notes)]


def overfitting_notes(probability: float) -> list[str]:
    if math.isnan(probability):
        return []
    return [
        f"Probability of backtest overfitting: {probability:.0%}. That is how often the best trial on half of the "
        "months fell into the worse half on the other months. Luck alone gives 50% on average, and often far more "
        "or less. A low figure shows that the trials differ, not that any is good."
    ]
