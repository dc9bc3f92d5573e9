"""Draws the chart of methods by panel from the table that ``benchmarks.sieve`` prints.

Run from the checkout: python -m benchmarks.methods_chart TABLE.txt CHART.png
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.panels import LEVEL, MAIN_DESIGNS, OTHER_DESIGNS

LOOKS = {
    "SIEVE": ("o", "#0b3c78", 75),
    "DECOY": ("o", "#56b4e9", 32),
    "YD": ("s", "#009e73", 30),
    "YD_R": ("D", "#8fce9f", 24),
    "IND": ("^", "#d55e00", 36),
    "PCA": ("v", "#e69f00", 36),
    "FAT": ("x", "#808080", 24),
    "SBH": ("+", "#808080", 36),
    "SN": ("1", "#808080", 42),
}


def read(text):
    """For each method and panel: the FDR, the power, and the power at a true FDR. Real panels come first."""
    found, simulated = {}, set()
    for line in text.splitlines():
        if not line.startswith("|"):
            continue
        panel, *cells = (cell.strip() for cell in line.strip("| ").split("|"))
        if panel == "Panel":
            methods = cells
            continue
        if panel in MAIN_DESIGNS | OTHER_DESIGNS:
            panel = f"Simulated: {panel.removeprefix('Simulated: ').removeprefix('… ')}"
            simulated.add(panel)
        found[panel] = {
            method: [float(each) for each in cell.split("/")]
            for method, cell in zip(methods, cells, strict=True)
        }
    return dict(sorted(found.items(), key=lambda row: row[0] in simulated))


def draw(table):
    figure = Figure(figsize=(11, 1.2 + 0.28 * len(table)), layout="constrained")
    false, found = figure.subplots(1, 2, sharey=True)
    rows = np.arange(len(table))
    for axes, place, title in (
        (false, 0, f"Picks that were false, at a level of {LEVEL:.0%}\n(the line is the level)"),
        (found, 2, f"Skilled funds found, at a true FDR of {LEVEL:.0%}\n(further right is better)"),
    ):
        for method, (marker, colour, size) in LOOKS.items():
            values = [row[method][place] for row in table.values()]
            axes.scatter(values, rows, size, colour, marker=marker, label=method, zorder=3)
        axes.set_title(title, fontsize=11)
        axes.xaxis.set_major_formatter("{x:.0f}%")
        axes.grid(axis="y", color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
    false.axvline(100 * LEVEL, color="black", linewidth=1)
    false.set_yticks(rows, list(table), fontsize=9)
    false.set_ylim(len(table) - 0.4, -0.6)
    figure.legend(
        *false.get_legend_handles_labels(), loc="outside lower center", ncols=len(LOOKS), frameon=False
    )
    return figure


if __name__ == "__main__":
    source, target = sys.argv[1:]
    draw(read(Path(source).read_text(encoding="utf-8"))).savefig(target, dpi=110)
