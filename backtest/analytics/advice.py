"""What to tell the user about portfolios that were mostly cash."""

from typing import Any

import pandas as pd

from backtest.analytics.labels import at_levels, listed, method_label, tested_by
from backtest.config.method_lookup import UNIVERSE
from backtest.errors import command, mention

_UNSTANDARDISED = ("yd", "yd_th")
_YD = (
    "Cash is a right answer here, not a bug: YD rejects at least 1/level funds or none, and its statistic "
    "is not standardised, so {reason}. {verb} yd_r "
    f"and decoy, which standardise, and run {command('calibrate')} to measure each method's false discovery "
    "rate and power on your data."
)
_WEAK_EVIDENCE = (
    "Cash is the right answer when no fund's evidence meets the level; the likely reason is that alphas "
    f"are small against the noise of one window. Try a higher level, or more months for {mention('window')}; "
    f"{command('calibrate')} measures what each method can find in your data."
)
_NONE_ELIGIBLE = (
    "Either few months had an eligible fund (one that reported in every month of the window and passed the "
    f"screens), or dealing terms kept the orders waiting. Try fewer months for {mention('window')}, another span "
    f"or looser screens; {command('check')} shows the coverage."
)


def mostly_cash(summary: Any) -> Any:
    """For a summary table, or one of its rows."""
    return 2 * summary["months_in_cash"] > summary["months"]


def cash_advice(summary: pd.DataFrame) -> list[str]:
    """Plain-text paragraphs: which portfolios held nothing in most months, why, and what to try."""
    idle = summary[mostly_cash(summary)]
    if idle.empty:
        return []
    universe = idle[idle["method"] == UNIVERSE]
    if not universe.empty:
        return [f"Mostly in cash: {_facts(universe)}. {_NONE_ELIGIBLE}"]
    is_yd = idle["method"].map(lambda name: tested_by(name, _UNSTANDARDISED)).isin(_UNSTANDARDISED)
    advice = []
    if is_yd.any():
        verb = "Compare with" if {"yd_r", "decoy"} <= set(summary["method"]) else "Try the methods"
        reason = "the likely reason is that volatile funds drown out steady ones"
        eligible = summary.loc[summary["method"] == UNIVERSE, "mean_funds"].mean()
        # Reaching 1/level rejections would take an alpha in over a fifth of the funds.
        if eligible < 5 / idle.loc[is_yd, "level"].max():
            reason = f"the likely reason is that {eligible:.0f} eligible funds are too few"
        advice.append(f"Mostly in cash: {_facts(idle[is_yd])}. {_YD.format(verb=verb, reason=reason)}")
    if not is_yd.all():
        advice.append(f"Mostly in cash: {_facts(idle[~is_yd])}. {_WEAK_EVIDENCE}")
    return advice


def _facts(idle: pd.DataFrame) -> str:
    parts = []
    for method, rows in idle.groupby("method", sort=False):
        levels = "" if method == UNIVERSE else " " + at_levels(rows["level"].tolist())
        counts = listed([str(count) for count in rows["months_in_cash"]])
        parts.append(f"{method_label(str(method))}{levels} ({counts} of {rows['months'].iloc[0]} months)")
    return "; ".join(parts)
