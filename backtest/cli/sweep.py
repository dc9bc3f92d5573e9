"""``fundsieve sweep``."""

from typing import Any

import backtest
from backtest.cli.console import progress_bar, show
from backtest.cli.flags import keywords, with_options
from backtest.config.grid import Grid
from backtest.config.output import Destination
from backtest.config.settings import Execution, Settings
from backtest.config.sources import Sources
from backtest.errors import InputError, mention, notify


@with_options(Grid, Destination, Settings, Sources, Execution, without=["benchmark"])
def command(given: dict[str, Any]) -> None:
    """Backtest a grid of settings; write one table and a heat map. An interrupted sweep resumes."""
    options = keywords(Settings, given) | keywords(Execution, given)
    grid, folder, sources = Grid.pick(given).sweep, Destination.pick(given).folder, Sources.pick(given)
    if not grid:
        raise InputError(
            f"There is no grid. Add a [sweep] table to the study file, or {mention('sweep', 'window=36,60')}."
        )
    from backtest.io.inputs import load_inputs

    backtest.Sweep.check_folder(folder)
    inputs = load_inputs(sources)
    with progress_bar("Sweeping") as progress:
        options |= {
            "aum": inputs.aum,
            "funds": inputs.funds,
            "fx": inputs.fx,
            "checkpoint": folder / ".tasks",
            "progress": progress,
        }
        found = backtest.sweep(inputs.returns, inputs.factors, grid=grid, **options)
    saved = found.save(folder)
    show(found.brief())
    notify(f"Saved {' and '.join(map(str, saved))}")
