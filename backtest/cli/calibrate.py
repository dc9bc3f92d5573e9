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
from backtest.store.writing import atomic_files, ensure_replaceable, write_csv

if TYPE_CHECKING:
    from backtest.experiments.calibration.result import Calibration
    from backtest.io.inputs import Inputs

_FILES = (
    "calibration.png",
    "calibration.tex",
    "calibration.md",
    "calibration-cuts.csv",
    "calibration-groups.csv",
)


def calibrate_and_show(inputs: "Inputs", *, with_doubts: bool = False, **options: Any) -> "Calibration":
    """``options`` are those of ``backtest.calibrate``."""
    from backtest.experiments.calibration.calibrate import calibrate

    with progress_bar("Calibrating") as progress:
        calibration = calibrate(
            inputs.returns,
            inputs.factors,
            aum=inputs.aum,
            funds=inputs.funds,
            fx=inputs.fx,
            progress=progress,
            **options,
        )
    with between_doubts(calibration.doubts if with_doubts else []):
        for table in calibration._text_tables():
            print_table(table.caption, list(table.cells.columns), table.cells.itertuples(index=False))
            for note in table.notes:
                say(note + "\n")
    return calibration


def _save(calibration: "Calibration", folder: Path) -> None:
    tables = {"": calibration.table, "-cuts": calibration.cuts, "-groups": calibration.groups}
    with atomic_files(folder) as staged:
        for name, table in tables.items():
            if table is not None:
                write_csv(table, staged / f"calibration{name}.csv")
        for suffix in ("tex", "md"):
            calibration._publish(staged / f"calibration.{suffix}")
        calibration.plot().savefig(staged / "calibration.png", dpi=150)
    if calibration.groups is None:  # an earlier calibration's would pass for this one's
        (folder / "calibration-groups.csv").unlink(missing_ok=True)
    notify(f"Saved the tables (calibration.csv, .tex, .md) and calibration.png in {folder}.")


@with_options(ExperimentFolders, CalibrationSettings, Sources, Execution, without=("benchmark",))
def command(given: dict[str, Any]) -> None:
    """Plant alphas in your funds' returns, and measure each method's FDR and power on them."""
    folders, sources = ExperimentFolders.pick(given), Sources.pick(given)
    options = keywords(CalibrationSettings, given) | keywords(Execution, given)
    CalibrationSettings.pick(given).resolved_methods()
    if folders.out:
        ensure_replaceable(folders.out, "calibration.csv", "null_picks_se", *_FILES)
    from backtest.io.inputs import load_inputs

    calibration = calibrate_and_show(
        load_inputs(sources), with_doubts=True, checkpoint=folders.checkpoint, **options
    )
    if folders.out:
        _save(calibration, folders.out)
