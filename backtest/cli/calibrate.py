"""``fundsieve calibrate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from backtest.cli.console import print_table, progress_bar, say
from backtest.cli.doubts import between_doubts
from backtest.cli.flags import keywords, with_options
from backtest.cli.folders import ExperimentFolders
from backtest.config.settings import Execution
from backtest.config.sources import Sources
from backtest.errors import notify
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.store.writing import atomic_file, ensure_replaceable, write_csv

if TYPE_CHECKING:
    from backtest.experiments.calibration.result import Calibration
    from backtest.io.inputs import Inputs


def calibrate_and_show(inputs: "Inputs", *, with_doubts: bool = False, **options: Any) -> "Calibration":
    """``options`` are those of ``backtest.calibrate``."""
    from backtest.experiments.calibration.calibrate import calibrate
    from backtest.experiments.calibration.result import LEGEND

    with progress_bar("Calibrating") as progress:
        calibration = calibrate(
            inputs.returns, inputs.factors, aum=inputs.aum, funds=inputs.funds, progress=progress, **options
        )
    rows = calibration._formatted()
    with between_doubts(calibration.doubts if with_doubts else []):
        print_table(calibration.description, list(rows.columns), rows.itertuples(index=False))
        say(LEGEND)
    return calibration


def _save(calibration: "Calibration", folder: Path) -> None:
    write_csv(calibration.table, folder / "calibration.csv")
    with atomic_file(folder / "calibration.png") as temporary:
        calibration.plot().savefig(temporary, dpi=150)
    notify(f"Saved calibration.csv and calibration.png in {folder}.")


@with_options(ExperimentFolders, CalibrationSettings, Sources, Execution, without=("benchmark",))
def command(given: dict[str, Any]) -> None:
    """Plant alphas in your funds' returns, and measure each method's FDR and power on them."""
    folders, sources = ExperimentFolders.pick(given), Sources.pick(given)
    options = keywords(CalibrationSettings, given) | keywords(Execution, given)
    CalibrationSettings.pick(given).resolved_methods()
    if folders.out:
        ensure_replaceable(folders.out, "calibration.csv", "null_picks_se", "calibration.png")
    from backtest.io.inputs import load_inputs

    calibration = calibrate_and_show(
        load_inputs(sources), with_doubts=True, checkpoint=folders.checkpoint, **options
    )
    if folders.out:
        _save(calibration, folders.out)
