"""What a calibration found, as a table, as text and as a figure."""

import math
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from backtest.analytics.labels import level_label, method_label
from backtest.config.wording import printable
from backtest.data.doubts import Doubt
from backtest.data.doubts.display import doubts_html, with_doubts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = {"fdr": "FDR", "power": "Power", "null_picks": "Null picks"}
LEGEND = (
    "FDR: the share of picks with no planted alpha (* above the level by over two errors). Power: the share "
    "of planted alphas found. Null picks: how often anything is picked when nothing is planted. In percent, "
    "± one Monte Carlo standard error."
)


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """``table`` has a row for each method and level, in fractions; ``description`` says what was run.

    Its columns are ``fdr``, ``power`` and ``null_picks``, each with a Monte Carlo standard error, ``_se``.
    ``doubts`` are the reasons to distrust the data of those months, gravest first.
    """

    table: pd.DataFrame
    description: str
    doubts: list[Doubt] = field(default_factory=list)

    def plot(self) -> "Figure":
        """The three measures for each method and level, as a matplotlib figure."""
        from backtest.experiments.calibration.plot import plot_calibration

        return plot_calibration(self.table, self.description)

    def _formatted(self) -> pd.DataFrame:
        table = self.table
        shown = {"Method": table["method"].map(method_label), "Level": table["level"].map(level_label)}
        for measure, heading in MEASURES.items():
            shown[heading] = table[measure].combine(table[f"{measure}_se"], _with_error)
        over = table["fdr"] - 2 * table["fdr_se"] > table["level"]
        shown["FDR"] = shown["FDR"].mask(over, "* " + shown["FDR"])
        return pd.DataFrame(shown)

    def __repr__(self) -> str:
        parts = [self.description, self._formatted().to_string(index=False), LEGEND]
        return printable("\n".join(with_doubts(self.doubts, parts)))

    def _repr_html_(self) -> str:
        table = self._formatted().to_html(index=False, classes="tex2jax_ignore mathjax_ignore")
        return doubts_html(self.doubts, f"<p>{escape(self.description)}</p>{table}<p>{escape(LEGEND)}</p>")


def _with_error(mean: float, error: float) -> str:
    return "n/a" if math.isnan(error) else f"{100 * mean:.1f} ± {100 * error:.1f}"
