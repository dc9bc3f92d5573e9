"""The figure of a calibration."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from backtest.analytics.labels import level_label
from backtest.report.style import chart_style, method_colours, method_label, new_figure

_TITLES = {
    "fdr": "False discovery rate",
    "power": "Power",
    "null_picks": "Picks when nothing is planted",
}
_GAP = 0.7
_INK = "#1c2530"


def plot_calibration(table: pd.DataFrame, description: str) -> Figure:
    """A bar for each method and level, so that methods with equal figures never hide each other."""
    colours = method_colours(table["method"])
    first = ~table["method"].duplicated()
    places = np.arange(len(table)) + _GAP * first.cumsum().to_numpy()
    labels = [
        f"{textwrap.fill(method_label(method), 28)}   " * is_first + level_label(level)
        for method, level, is_first in zip(table["method"], table["level"], first, strict=True)
    ]
    with chart_style():
        figure = new_figure(9, 1.5 + 0.19 * places[-1])
        panels = figure.subplots(1, len(_TITLES), sharey=True)
        for axes, (measure, title) in zip(panels, _TITLES.items(), strict=True):
            axes.barh(
                places,
                table[measure].fillna(0),
                xerr=2 * table[f"{measure}_se"].fillna(0),
                color=[colours[method] for method in table["method"]],
                error_kw={"ecolor": _INK, "elinewidth": 0.8},
            )
            if measure != "power":
                axes.plot(table["level"], places, "D", ms=4, mec=_INK, mfc="white", zorder=3)
            axes.set(title=title, xlim=(0, None if measure == "fdr" else 1))
            axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            axes.grid(axis="y", visible=False)
            axes.tick_params(axis="y", length=0)
        panels[0].set_yticks(places, labels)
        panels[0].set_ylim(places[-1] + 1, places[0] - 1)
        key = "◇ marks the level, which a bar should not pass. Lines span ± two Monte Carlo errors."
        figure.supxlabel(f"{key}\n{textwrap.fill(description, 150)}", x=0.01, ha="left", fontsize=7.5)
    return figure
