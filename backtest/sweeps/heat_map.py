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
    figure += "†" * cell.mostly_cash
    return f"= {figure}" if cell.repeated else figure


def plot_heat_map(cells: pd.DataFrame, description: str) -> Any:
    """``cells`` has row, column, sharpe, lead (over its universe's Sharpe ratio), ahead and mostly_cash.

    Its index is the trial, which fills several cells if its method lacks an option of the grid.
    """
    cells = cells.assign(repeated=cells.index.duplicated())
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
        figure.colorbar(image, label="Lead over all eligible funds", fraction=0.04, pad=0.02)
        figure.suptitle(f"{description}\nSharpe ratio", fontweight="bold")
        figure.supxlabel(_key(cells), fontsize=8)
    return figure


def _key(cells: pd.DataFrame) -> str:
    test = f"a higher Sharpe ratio, and deflated_vs_universe of {CONFIDENCE:.0%} or more, beyond smoothing and factors"
    stars = (
        "* beat all eligible funds" if cells["ahead"].any() else "No trial clearly beat all eligible funds"
    )
    marks = {"mostly_cash": "† in cash most months.", "repeated": "= the same trial as one above."}
    return "  ".join(
        [f"{stars}:\n{test}.\n", *(mark for name, mark in marks.items() if cells[name].any())]
    ).strip()
