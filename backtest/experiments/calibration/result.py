"""What a calibration found, as a table, as text and as a figure."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtest.analytics.labels import level_label, method_label
from backtest.config.wording import printable
from backtest.data.doubts import Doubt
from backtest.data.doubts.display import doubts_html, titled, with_doubts
from backtest.errors import mention, spelled
from backtest.experiments.calibration.options import ensure_room
from backtest.report.text_tables import Publishable, TextTable
from backtest.store.writing import atomic_files, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = {"fdr": "FDR", "power": "Power", "null_picks": "Null picks"}
_KEYS: dict[str, Callable[[Any], str]] = {
    "group": str,
    "funds": "{:,}".format,
    "method": method_label,
    "level": level_label,
    "cut": "{:.3g}".format,
}
_LEAST_POWER = 0.05
LEGEND = (
    "FDR: the share of picks with no planted alpha (* above the level by over two errors). Power: the share "
    "of planted alphas found. Null picks: how often anything is picked when nothing is planted. In percent, "
    "± one Monte Carlo standard error."
)


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Publishable):
    """``table`` has a row for each method and level, in fractions; ``description`` says what was run.

    Its columns are ``fdr``, ``power`` and ``null_picks``, each with a Monte Carlo standard error, ``_se``.
    ``cuts`` has the same at each ``cut``: the largest bound on q-values at which the level was met, so that
    methods can be compared at one true FDR. With ``group_by``, ``groups`` has ``table`` for each group.
    ``doubts`` are the reasons to distrust the data of those months, gravest first.
    """

    table: pd.DataFrame
    description: str
    doubts: list[Doubt] = field(default_factory=list)
    cuts: pd.DataFrame | None = None
    groups: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)

    def plot(self) -> "Figure":
        """The three measures for each method and level, as a matplotlib figure."""
        from backtest.experiments.calibration.plot import plot_calibration

        return plot_calibration(self.table, titled(self.doubts, self.description))

    @property
    def advice(self) -> str:
        """Which method to use, in one sentence: the most powerful at the level nearest 10%, once it is met."""
        if self.cuts is None:
            return ""
        level = min(self.cuts["level"], key=lambda each: abs(each - 0.10))
        rows = self.cuts[self.cuts["level"] == level].fillna({"power": 0.0})
        best, lead = rows.loc[rows["power"].idxmax()], f"Held to a true FDR of {level_label(level)}"
        if best["power"] < _LEAST_POWER:
            return f"{lead}, none of these methods finds even {_LEAST_POWER:.0%} of the planted alphas: rely on none."
        untried = "" if "sieve" in set(rows["method"]) else "; SIEVE was not among those tried"
        return spelled(
            f"{lead}, {method_label(best['method'])} finds the most planted alphas ({best['power']:.0%}, at a cut of "
            f"{best['cut']:.3g}), so use it with `{mention('level_rule', 'measured')}`{untried}."
        )

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables (calibration.csv, -cuts.csv, -groups.csv, .tex, .md) and calibration.png.

        Args:
            folder: Where to write. An earlier calibration there is replaced, and nobody else's file.
        """
        ensure_room(folder)
        tables = {"": self.table, "-cuts": self.cuts, "-groups": self.groups}
        with atomic_files(folder) as staged:
            for name, table in tables.items():
                if table is not None:
                    write_csv(table, staged / f"calibration{name}.csv")
            for suffix, text in (("tex", self.to_latex()), ("md", self.to_markdown())):
                (staged / f"calibration.{suffix}").write_text(text, encoding="utf-8", errors="replace")
            self.plot().savefig(staged / "calibration.png", dpi=150)
        if self.groups is None:  # an earlier calibration's would pass for this one's
            Path(folder, "calibration-groups.csv").expanduser().unlink(missing_ok=True)

    def tables(self) -> list[TextTable]:
        """What the command prints.

        Returns:
            Each table as text, with its `caption`, its `cells` and the `notes` to go under it.
        """
        tables = [TextTable(self.description, _formatted(self.table), [LEGEND, *self.notes])]
        if self.groups is not None:
            tables.append(
                TextTable("Within each group; the table above is for the whole.", _formatted(self.groups))
            )
        if self.cuts is not None:
            caption = (
                "At the largest cut on q-values that keeps both the FDR and null picks within the level."
            )
            tables.append(TextTable(caption, _formatted(self.cuts), [self.advice]))
        return tables

    def __repr__(self) -> str:
        parts = [
            "\n".join([each.caption, each.cells.to_string(index=False), *each.notes])
            for each in self.tables()
        ]
        return printable("\n\n".join(with_doubts(self.doubts, parts)))

    def _repr_html_(self) -> str:
        parts = [
            f"<p>{escape(each.caption)}</p>{each.cells.to_html(index=False, classes='tex2jax_ignore mathjax_ignore')}"
            + "".join(f"<p>{escape(note)}</p>" for note in each.notes)
            for each in self.tables()
        ]
        return doubts_html(self.doubts, "".join(parts))


def _formatted(table: pd.DataFrame) -> pd.DataFrame:
    shown = {name.title(): table[name].map(show) for name, show in _KEYS.items() if name in table}
    for measure, heading in MEASURES.items():
        shown[heading] = table[measure].combine(table[f"{measure}_se"], _with_error)
    over = table["fdr"] - 2 * table["fdr_se"] > table["level"]
    shown["FDR"] = shown["FDR"].mask(over, "* " + shown["FDR"])
    return pd.DataFrame(shown)


def _with_error(mean: float, error: float) -> str:
    return "n/a" if math.isnan(error) else f"{100 * mean:.1f} ± {100 * error:.1f}"
