"""What a simulation found."""

import math
import os
import textwrap
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics.labels import level_label, method_label
from backtest.errors import InputError
from backtest.report.text_tables import Publishable, TextTable
from backtest.store.writing import atomic_files, ensure_replaceable, write_csv

HEADERS = ("Signal", "Method", "Level", "FDR % (se)", "Paper", "Power % (se)", "Paper")
LEGEND = "(se): Monte Carlo standard error, in points."
_TYPESET = ("simulation.tex", "simulation.md")
_GREY = "#444444"
_MARKERS = "osv^PX<>*h"


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Publishable):
    """``table`` has a row for each design, signal, method and level, in fractions.

    ``fdr_se`` and ``power_se`` are Monte Carlo standard errors. ``published_fdr`` and ``published_power``
    are the paper's figures at ``published_signal``, which is the row's signal or that over 1.1.
    """

    table: pd.DataFrame
    _descriptions: dict[str, str]

    @property
    def description(self) -> str:
        """What was simulated: a line for each design."""
        return "\n".join(self._descriptions.values())

    def plot(self, design: str | None = None) -> Any:
        """FDR and power against the signal, at each level, for one design (the first by default)."""
        name = next(iter(self._descriptions)) if design is None else design
        if name not in self._descriptions:
            raise InputError(f"{design!r} was not simulated. Choose from: {', '.join(self._descriptions)}.")
        return _figure(self.table[self.table["design"] == name], self._descriptions[name])

    def tables(self) -> list[TextTable]:
        """The figures as text.

        Returns:
            For each design, a `caption`, its `cells` and their `notes`.
        """
        sections = []
        for name, rows in self.table.groupby("design", sort=False):
            caption = self._descriptions[name]
            text = pd.DataFrame([_cells(row) for row in rows.itertuples()], columns=HEADERS)
            if rows["published_fdr"].isna().all():
                text = text.drop(columns="Paper")
            elif any(map(_is_borrowed, rows.itertuples())):
                caption += " * marks the paper's figure for the signal of which this is 1.1 times."
            sections.append(TextTable(caption, text, [LEGEND]))
        return sections

    @staticmethod
    def check_folder(folder: str | os.PathLike[str]) -> None:
        """Raise now what `save` would raise after the work: the folder is closed, or has others' files.

        Args:
            folder: Where the simulation is to be saved.
        """
        ensure_replaceable(
            folder, "simulation.csv", "power_se", "simulation.txt", *_TYPESET, "simulation-*.png"
        )

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write simulation.csv, .txt, .tex and .md, and a figure for each design.

        Args:
            folder: Where to write them.
        """
        self.check_folder(folder)
        with atomic_files(folder) as staged:
            write_csv(self.table, staged / "simulation.csv")
            (staged / "simulation.txt").write_text(f"{self!r}\n", encoding="utf-8")
            for name in _TYPESET:
                self.save_table(staged / name)
            for design in self._descriptions:
                self.plot(design).savefig(staged / f"simulation-{design}.png", dpi=130)

    def __repr__(self) -> str:
        return "\n\n".join(f"{caption}\n{text.to_string(index=False)}" for caption, text, _ in self.tables())

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{escape(caption)}</p>{text.to_html(index=False, classes='tex2jax_ignore mathjax_ignore')}"
            for caption, text, _ in self.tables()
        )


def _is_borrowed(row: Any) -> bool:
    return abs(row.published_signal - row.signal) > 1e-6


def _cells(row: Any) -> list[str]:
    def measured(value: float, error: float) -> str:
        return "n/a" if math.isnan(value) else f"{100 * value:.1f} ({100 * error:.1f})"

    def paper(value: float) -> str:
        return "" if math.isnan(value) else f"{100 * value:.1f}{'*' if _is_borrowed(row) else ''}"

    return [
        f"{row.signal:g}",
        method_label(row.method),
        level_label(row.level),
        measured(row.fdr, row.fdr_se),
        paper(row.published_fdr),
        measured(row.power, row.power_se),
        paper(row.published_power),
    ]


def _figure(table: pd.DataFrame, description: str) -> Any:
    """That of the paper's section 5.4: FDR and power against the signal, a column for each level."""
    from matplotlib.lines import Line2D

    from backtest.report.style import chart_style, method_colours, new_figure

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
