"""``fundsieve calibrate``."""

from typing import Any

import backtest
from backtest.cli.console import progress_bar, show_tables
from backtest.cli.doubts import between_doubts
from backtest.cli.flags import with_options
from backtest.config.output import ExperimentFolders
from backtest.config.settings import Execution
from backtest.config.sources import Sources
from backtest.errors import notify
from backtest.experiments.calibration.options import CalibrationSettings, ensure_room


@with_options(ExperimentFolders, CalibrationSettings, Sources, Execution, without=("benchmark",))
def command(given: dict[str, Any]) -> None:
    """Plant alphas in your funds' returns, and measure each method's FDR and power on them."""
    folder = ExperimentFolders.pick(given).out
    CalibrationSettings.pick(given).resolved_methods()
    if folder:
        ensure_room(folder)
    study = backtest.Study.read(**given)
    with progress_bar("Calibrating") as progress:
        calibration = study.calibrate(progress=progress)
    with between_doubts(calibration.doubts):
        show_tables(calibration)
    if folder:
        calibration.save(folder)
        notify(f"Saved the tables (calibration.csv, .tex, .md) and calibration.png in {folder}.")
