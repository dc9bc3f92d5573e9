"""The figure of the paper's section 5.4: FDR and power against the signal, a column for each level."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from backtest.analytics.labels import level_label
from backtest.report.style import chart_style, method_colours, method_label, new_figure

_GREY = "#444444"
_MARKERS = "osv^PX<>*h"


def plot_simulation(table: pd.DataFrame, description: str) -> Figure:
    levels, colours = table["level"].unique(), method_colours(table["method"])
    table = table.sort_values("signal")
    stated = np.isclose(table["signal"], table["published_signal"])
    width = max(7.0, 3.1 * len(levels))
    with chart_style():
        figure = new_figure(width, 6.2)
        grid = figure.subplots(2, len(levels), sharex=True, sharey="row", squeeze=False)
        lines = {}
        for column, level in zip(grid.T, levels, strict=True):
            column[0].set_title(f"Level {level_label(level)}")
            column[0].axhline(100 * level, color=_GREY, linestyle="--", linewidth=1)
            column[1].set_xlabel("Signal ν (true alpha)")
            column[1].locator_params(axis="x", nbins=5)
            for number, (method, colour) in enumerate(colours.items()):
                chosen = (table["level"] == level) & (table["method"] == method)
                rows, paper = table[chosen], table[chosen & stated]
                style = {"color": colour, "marker": _MARKERS[number % len(_MARKERS)], "markersize": 4}
                for axes, score in zip(column, ("fdr", "power"), strict=True):
                    bars = axes.errorbar(
                        rows["signal"], 100 * rows[score], 200 * rows[f"{score}_se"], **style
                    )
                    axes.plot(
                        paper["signal"], 100 * paper[f"published_{score}"], "D", color=colour, mfc="none"
                    )
                    lines[method_label(method)] = bars.lines[0]
        grid[0, 0].set(ylabel="FDR (%), ±2 standard errors", ylim=(0, None))
        grid[1, 0].set(ylabel="Power (%)", ylim=(0, 103))
        keys = [*lines.items(), ("Level", Line2D([], [], color=_GREY, linestyle="--", linewidth=1))]
        if stated.any():
            keys.append(("Published", Line2D([], [], color=_GREY, marker="D", mfc="none", linestyle="")))
        labels, handles = zip(*keys, strict=True)
        figure.legend(handles, labels, loc="outside lower center", ncols=min(len(keys), 7))
        figure.suptitle(textwrap.fill(description, round(13 * width)), x=0.01, ha="left", fontsize=9)
    return figure
