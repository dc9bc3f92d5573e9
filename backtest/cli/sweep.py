"""``fundsieve sweep``."""

import math
from dataclasses import dataclass
from typing import Any

from backtest.cli.console import print_table, progress_bar, say
from backtest.cli.doubts import between_doubts
from backtest.cli.flags import keywords, with_options
from backtest.cli.folders import Destination
from backtest.config.options import Options, option
from backtest.config.settings import Execution, Settings
from backtest.config.sources import Sources
from backtest.errors import InputError, notify

_SHOWN = 15


def _grid(value: Any) -> dict[str, Any]:
    """The [sweep] table, or flags such as window=36,60."""
    if isinstance(value, dict):
        return value
    if not isinstance(value, list | tuple) or not all(
        isinstance(axis, str) and "=" in axis for axis in value
    ):
        raise ValueError("a [sweep] table, or SETTING=VALUES such as window=36,60")
    grid: dict[str, list[Any]] = {}
    for name, _, values in (axis.partition("=") for axis in value):
        words = [each.strip() for each in values.split(",")]
        switches = [{"true": True, "false": False}.get(word.lower(), word) for word in words]
        grid.setdefault(name.strip().replace("-", "_"), []).extend(switches)
    return grid


@dataclass(frozen=True, kw_only=True)
class Grid(Options):
    sweep: dict[str, Any] | None = option(
        None,
        _grid,
        "A setting and the values to try, such as window=36,60. Repeat it; it replaces the study file's grid.",
        metavar="SETTING=VALUES",
        repeat=True,
    )


@with_options(Grid, Destination, Settings, Sources, Execution, without=["benchmark"])
def command(given: dict[str, Any]) -> None:
    """Backtest a grid of settings; write one table and a heat map. An interrupted sweep resumes."""
    options = keywords(Settings, given) | keywords(Execution, given)
    grid, folder, sources = Grid.pick(given).sweep, Destination.pick(given).folder, Sources.pick(given)
    if not grid:
        raise InputError("There is no grid. Add a [sweep] table to the study file, or --sweep window=36,60.")
    from backtest.analytics.labels import portfolio_label
    from backtest.io.inputs import load_inputs
    from backtest.sweeps.grid import setting_label
    from backtest.sweeps.result import MAP_FILE, TABLE_FILE, check_folder
    from backtest.sweeps.sweep import sweep

    check_folder(folder)
    inputs = load_inputs(sources)
    with progress_bar("Sweeping") as progress:
        options |= {
            "aum": inputs.aum,
            "funds": inputs.funds,
            "fx": inputs.fx,
            "checkpoint": folder / ".tasks",
            "progress": progress,
        }
        found = sweep(inputs.returns, inputs.factors, grid=grid, **options)
    found.save(folder)
    best = found.table.sort_values("sharpe", ascending=False).head(_SHOWN).to_dict("records")
    figures = {
        "Sharpe": ("sharpe", ".2f"),
        "Deflated": ("deflated_sharpe", ".1%"),
        "Funds held": ("mean_funds", ".1f"),
        "Months in cash": ("months_in_cash", "d"),
    }
    if ((found.table["mean_cut"] - found.table["level"]).abs() > 1e-12).any():
        figures["Mean cut"] = ("mean_cut", ".3g")
    rows = [
        [
            portfolio_label(row["method"], row["level"]),
            setting_label({name: row[name] for name in found.axes}),
        ]
        + [
            "n/a" if math.isnan(row[name]) else format(row[name], pattern)
            for name, pattern in figures.values()
        ]
        for row in best
    ]
    headers = ["Portfolio", "Settings", *figures]
    with between_doubts(found.doubts):
        print_table(f"{found.description}; the best {len(rows)} by Sharpe ratio", headers, rows)
        say(
            "Deflated: the confidence that the Sharpe ratio beats what the luckiest of all trials would show."
        )
        for note in found.notes:
            say(note)
    notify(f"Saved {folder / TABLE_FILE} and {folder / MAP_FILE}")
