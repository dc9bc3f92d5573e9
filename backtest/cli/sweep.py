"""``fundsieve sweep``."""

from typing import Any

import backtest
from backtest.cli.console import progress_bar, show
from backtest.cli.flags import with_options
from backtest.config.grid import Grid
from backtest.config.output import Destination
from backtest.config.settings import Execution, Settings
from backtest.config.sources import Sources
from backtest.errors import InputError, mention, notify


@with_options(Grid, Destination, Settings, Sources, Execution, without=["benchmark"])
def command(given: dict[str, Any]) -> None:
    """Backtest a grid of settings; write one table and a heat map. An interrupted sweep resumes."""
    folder = Destination.pick(given).folder
    if not Grid.pick(given).sweep:
        raise InputError(
            f"There is no grid. Add a [sweep] table to the study file, or {mention('sweep', 'window=36,60')}."
        )
    backtest.Sweep.check_folder(folder)
    study = backtest.Study.read(**given)
    with progress_bar("Sweeping") as progress:
        found = study.sweep(checkpoint=folder / ".tasks", progress=progress)
    found.save(folder)
    show(found.brief())
    notify(f"Saved sweep.csv, .png, .md and .tex, and sweep-walk-forward.csv in {folder}.")
