"""``fundsieve run``."""

import os
from pathlib import Path
from typing import Any

import backtest
from backtest.cli.console import progress_bar, show, show_tables
from backtest.cli.flags import with_options
from backtest.config.output import RunOutput
from backtest.config.settings import Settings, Workers
from backtest.config.sources import Sources
from backtest.errors import InputError, notify


def _calibration(study: "backtest.Study", result: "backtest.Result") -> "backtest.Calibration":
    """For the run's methods, on the months that lead up to its end."""
    span = {"methods": study.settings.methods, "start": None, "end": result.info["settings"]["end"]}
    with progress_bar("Calibrating") as progress:
        found = study.calibrate(progress=progress, replications=None, seed=None, **span)
    show_tables(found)
    return found


def save_run(study: "backtest.Study", result: "backtest.Result", output: RunOutput) -> None:
    def save(calibration: "backtest.Calibration | None") -> None:
        result.save(output.folder, report=output.report, calibration=calibration)
        shown = Path(os.path.normpath(output.folder))
        notify(f"Saved to {shown}" + (f"; open {shown / 'report.html'}" if output.report else ""))

    try:
        calibration = _calibration(study, result) if output.calibrate else None
    except InputError as error:
        save(None)
        raise InputError(f"The run is saved, but it could not be calibrated. {error}") from None
    save(calibration)


@with_options(RunOutput, Settings, Sources, Workers)
def command(given: dict[str, Any]) -> None:
    """Backtest methods on your funds; save the run and its report."""
    settings, sources, output = Settings.pick(given), Sources.pick(given), RunOutput.pick(given)
    backtest.check_folder(output.folder, report=output.report, benchmark=sources.benchmark is not None)
    settings.resolved_methods()
    study = backtest.Study.read(**given)
    with progress_bar("Backtesting") as progress:
        result = study.run(progress=progress)
    show(result.brief())
    save_run(study, result, output)
