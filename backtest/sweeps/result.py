"""What a sweep found: one tidy table, and its heat map."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.analytics.advice import mostly_cash
from backtest.analytics.deflated import deflated_sharpe
from backtest.analytics.labels import portfolio_label
from backtest.analytics.summary import portfolio_rows, summarise
from backtest.config.wording import counted
from backtest.data.doubts import Doubt
from backtest.data.doubts.display import doubts_html, marked, titled, with_doubts
from backtest.report.brief import Brief
from backtest.report.text_tables import TextTable
from backtest.store.writing import atomic_files, ensure_replaceable, write_csv
from backtest.sweeps.grid import Variant, setting_label

_TABLE_FILE, _MAP_FILE = "sweep.csv", "sweep.png"
_SHOWN = 15


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """``table`` has one row a trial: method, level, the swept settings (``axes``) and its figures.

    A setting is empty where it is off, or where the method does not have it. ``doubts`` are the
    reasons to distrust the data, gravest first, and ``notes`` say how to read the figures.
    """

    table: pd.DataFrame
    axes: tuple[str, ...]
    description: str
    _points: list[list[str]]
    doubts: list[Doubt] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        planned: Sequence[Variant],
        returns: Sequence[pd.DataFrame],
        span: str,
        doubts: list[Doubt],
        notes: list[str],
        *,
        simulated: bool,
        look_ahead: bool,
    ) -> "Sweep":
        records, excess, points = [], [], []
        for variant, table in zip(planned, returns, strict=True):
            *trials, universe = summarise(table).to_dict("records")
            for trial, (_, _, rows) in zip(trials, portfolio_rows(table), strict=False):
                names = {"method": trial["method"], "level": trial["level"]}
                beside = {"universe_sharpe": universe["sharpe"], "mean_cut": table["mean_cut"].iloc[rows[0]]}
                records.append(names | variant.place | trial | beside)
                points.append(variant.points)
                excess.append(table["excess_return"].to_numpy()[rows])
        tidy, axes = pd.DataFrame(records), tuple(planned[0].place)
        for name in axes:
            values = [record[name] for record in records]
            if None in values:  # keep whole numbers whole
                tidy[name] = pd.Series(values, dtype=object)
        deflated = [deflated_sharpe(series, tidy["sharpe"].to_numpy()) for series in excess]
        tidy.insert(tidy.columns.get_loc("sharpe") + 1, "deflated_sharpe", deflated)
        tidy = tidy.assign(n_trials=len(tidy), simulated=simulated, look_ahead=look_ahead)
        if ruined := int((tidy["max_drawdown"] <= -1).sum()):
            notes = [
                *notes,
                f"{counted(ruined, 'trial')} lost everything. Their figures cover only the months until then.",
            ]
        flags = ("SIMULATED data: " if simulated else "") + ("LOOK-AHEAD screens: " if look_ahead else "")
        return cls(tidy, axes, f"{flags}{len(tidy):,} trials, all held from {span}", points, doubts, notes)

    def plot(self) -> Any:
        """The Sharpe ratio of every trial, settings down and portfolios across, as a matplotlib figure."""
        from backtest.sweeps.heat_map import plot_heat_map

        table = self.table
        cells = table[["sharpe", "deflated_sharpe"]].assign(
            mostly_cash=mostly_cash(table),
            column=[portfolio_label(*pair) for pair in zip(table["method"], table["level"], strict=True)],
            row=self._points,
        )
        return plot_heat_map(cells.explode("row"), titled(self.doubts, self.description))

    def brief(self) -> Brief:
        """The sweep in a screenful, as the command prints it.

        Returns:
            The best trials and how to read them. Its `as_text()` and `as_html()` show it.
        """
        table = self.table
        figures = {
            "Sharpe": ("sharpe", ".2f"),
            "Deflated": ("deflated_sharpe", ".1%"),
            "Funds held": ("mean_funds", ".1f"),
            "Months in cash": ("months_in_cash", "d"),
        }
        if ((table["mean_cut"] - table["level"]).abs() > 1e-12).any():
            figures["Mean cut"] = ("mean_cut", ".3g")
        cells = pd.DataFrame(
            {
                "Portfolio": portfolio_label(row["method"], row["level"]),
                "Settings": setting_label({name: row[name] for name in self.axes}),
            }
            | {
                title: "n/a" if math.isnan(row[name]) else format(row[name], pattern)
                for title, (name, pattern) in figures.items()
            }
            for row in table.sort_values("sharpe", ascending=False).head(_SHOWN).to_dict("records")
        )
        return Brief(
            self.description,
            alarms=[str(doubt) for doubt in self.doubts if doubt.serious],
            verdict="Deflated: the confidence that the Sharpe ratio beats what the luckiest of all trials would show.",
            tables=[TextTable(f"The best {len(cells)} by Sharpe ratio", cells)],
            notes=[*self.notes, *(str(doubt) for doubt in self.doubts if not doubt.serious)],
            warnings=[],
        )

    @staticmethod
    def check_folder(folder: str | os.PathLike[str]) -> None:
        """Raise now what `save` would raise after the work: the folder is closed, or has others' files.

        Args:
            folder: Where the sweep is to be saved.
        """
        ensure_replaceable(folder, _TABLE_FILE, "deflated_sharpe", _MAP_FILE)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write sweep.csv and sweep.png.

        Args:
            folder: Where to write them.

        Returns:
            The paths written.
        """
        self.check_folder(folder)
        with atomic_files(folder) as staged:
            self.plot().savefig(staged / _MAP_FILE, dpi=130)
            write_csv(marked(self.doubts, self.table), staged / _TABLE_FILE)
        return [Path(folder, name) for name in (_TABLE_FILE, _MAP_FILE)]

    def __repr__(self) -> str:
        return "\n".join(with_doubts(self.doubts, [self.description, repr(self.table), *self.notes]))

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        table = self.table.to_html(max_rows=60, index=False)
        return doubts_html(self.doubts, f"<p>{escape(self.description)}</p>{table}{notes}")
