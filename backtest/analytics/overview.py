"""The summary as the terminal and notebooks show it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from backtest.analytics.advice import cash_advice
from backtest.analytics.labels import level_label, method_label
from backtest.errors import respelled


class Overview(NamedTuple):
    heading: str
    table: pd.DataFrame
    notes: list[str]


def _figure(value: float, pattern: str) -> str:
    return "n/a" if math.isnan(value) else format(value, pattern)


def overview(summary: pd.DataFrame, info: Mapping[str, Any]) -> Overview:
    settings, data = info["settings"], info["data"]
    heading = (
        f"{'SIMULATED data: ' if info['simulated'] else ''}{data['n_funds']:,} funds, "
        f"{len(data['factors'])} factors; held {settings['start']} to {settings['end']} "
        f"({summary['months'].iloc[0]} months) on {settings['window']}-month windows"
    )
    table = pd.DataFrame(
        {
            "Method": [method_label(name) for name in summary["method"]],
            "Level": ["" if math.isnan(level) else level_label(level) for level in summary["level"]],
            "Sharpe": [_figure(value, ".2f") for value in summary["sharpe"]],
            "Mean monthly return": [_figure(value, ".2%") for value in summary["mean_return"]],
            "Max drawdown": [_figure(value + 0.0, ".1%") for value in summary["max_drawdown"]],
            "Funds held": [_figure(value, ",.1f") for value in summary["mean_funds"]],
            "Months in cash": [str(value) for value in summary["months_in_cash"]],
        }
    )
    notes = []
    if info["look_ahead"]:
        notes.append(
            "LOOK-AHEAD: the screens used the whole sample, so nobody could have earned these returns."
        )
    notes += [
        f"Screen: {screen['description'].rstrip('.')}; removed {screen['months']:,} months of "
        f"{screen['funds']:,} funds."
        for screen in info["screens"]
    ]
    for key, lead in (
        ("rules", "Portfolios follow these rules"),
        ("terms", "Returns are net of these terms"),
    ):
        if in_force := info.get(key):
            notes.append(f"{lead}: {', '.join(f'{name} {value}' for name, value in in_force.items())}.")
    return Overview(heading, table, notes + list(map(respelled, cash_advice(summary))))
