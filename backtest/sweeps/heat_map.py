"""The robustness heat map of a sweep."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics.bootstrap import CONFIDENCE
from backtest.report.style import chart_style, new_figure

_MOST_LABELLED_ROWS = 120


def _cell_text(cell: Any) -> str:
    if np.isnan(cell.sharpe):
        return "cash"
    figure = f"{cell.sharpe:.2f}{'*' if cell.ahead else ''}"
    return f"{figure}†" if cell.mostly_cash else figure


def plot_heat_map(cells: pd.DataFrame, description: str) -> Any:
    """``cells`` has row, column, sharpe, lead (over its universe's Sharpe ratio), ahead and mostly_cash."""
    (ys, rows), (xs, columns) = pd.factorize(cells["row"]), pd.factorize(cells["column"])
    lead = np.full((len(rows), len(columns)), np.nan)
    lead[ys, xs] = cells["lead"]
    limit = max(float(np.abs(np.nan_to_num(lead)).max()), 0.5)
    every = 1 + (len(rows) - 1) // _MOST_LABELLED_ROWS
    width = max(8.0, 1.6 + 0.07 * max(map(len, rows)) + 0.62 * len(columns))
    with chart_style():
        figure = new_figure(width, max(3.0, 2.0 + 0.28 * len(rows) / every))
        axes = figure.subplots()
        image = axes.imshow(lead, cmap="RdBu", vmin=-limit, vmax=limit, aspect="auto", interpolation="none")
        axes.set_xticks(range(len(columns)), [name.replace(" at ", "\n") for name in columns])
        axes.set_yticks(range(0, len(rows), every), rows[::every])
        axes.xaxis.tick_top()
        axes.tick_params(length=0)
        axes.grid(False)
        axes.spines[:].set_visible(False)
        for x, y, cell in zip(xs, ys, cells.itertuples(), strict=True) if every == 1 else ():
            colour = "white" if abs(cell.lead) > 0.6 * limit else "black"
            axes.text(x, y, _cell_text(cell), ha="center", va="center", fontsize=8, color=colour)
        figure.colorbar(image, label="Less that of all eligible funds", fraction=0.04, pad=0.02)
        figure.suptitle(f"{description}\nSharpe ratio", fontweight="bold")
        figure.supxlabel(
            f"* beat all eligible funds: a higher Sharpe ratio, and deflated_vs_universe of {CONFIDENCE:.0%} or more.  "
            "† in cash most months.",
            fontsize=8,
        )
    return figure
