"""``fundsieve calibrate``."""

from typing import Any

import backtest
from backtest.cli.console import progress_bar, say, show_tables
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
    serious = [doubt for doubt in calibration.doubts if doubt.serious]
    for doubt in serious:
        say(f"{doubt}\n")
    show_tables(calibration)
    for doubt in calibration.doubts[len(serious) :]:
        say(str(doubt))
    if serious:  # a long table pushes the head of the output off the screen
        say("\nDo not act on this until the serious doubt at the top is settled.")
    if folder:
        calibration.save(folder)
        notify(f"Saved the tables (calibration.csv, .tex, .md) and calibration.png in {folder}.")
