"""``fundsieve run``."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from backtest.cli.calibrate import calibrate_and_show
from backtest.cli.console import progress_bar, show_result
from backtest.cli.flags import keywords, with_options
from backtest.cli.folders import Destination
from backtest.config.options import option, switch
from backtest.config.settings import Settings, Testing, Workers
from backtest.config.sources import Sources
from backtest.errors import InputError, notify

if TYPE_CHECKING:
    from backtest.io.inputs import Inputs
    from backtest.result import Result


@dataclass(frozen=True, kw_only=True)
class Output(Destination):
    report: bool = option(True, switch, "Write report.html and report.xlsx.")
    calibrate: bool = option(False, switch, "Also measure FDR and power on these funds, for the report.")

    def check(self, *, benchmark: bool = False) -> None:
        from backtest.store.run_folder import ALWAYS_SAVED, REPORTS, ensure_free

        if self.calibrate and not self.report:
            raise InputError(
                "--calibrate adds to the report, which --no-report turns off. Drop one of the two."
            )
        names = ALWAYS_SAVED + REPORTS * self.report + ("benchmark.parquet",) * benchmark
        ensure_free(self.folder, names, closed=True)


def _calibration(inputs: "Inputs", given: dict[str, Any], result: "Result") -> Any:
    """For the run's methods, on the months that lead up to its end. It is saved with the run."""
    from backtest.store.provenance import plain

    span = {"methods": Settings.pick(given).methods, "end": result.info["settings"]["end"]}
    found = calibrate_and_show(inputs, **keywords(Testing, given) | keywords(Workers, given) | span)
    result.info["calibration"] = plain(
        {"description": found.description, "table": found.table.to_dict("records")}
    )
    return found


def _save(result: "Result", output: Output, calibration: Any) -> None:
    from backtest.store.run_folder import REPORTS
    from backtest.store.saved_run import save

    def write_reports(folder: Path) -> None:
        from backtest.report.writer import write_report

        write_report([result], [folder / name for name in REPORTS], calibration=calibration)

    save(result, output.folder, write_reports if output.report else None)
    shown = Path(os.path.normpath(output.folder))
    notify(f"Saved to {shown}" + (f"; open {shown / REPORTS[0]}" if output.report else ""))


def run_and_show(inputs: "Inputs", given: dict[str, Any], output: Output) -> None:
    from backtest.study import run

    with progress_bar("Backtesting") as progress:
        options = keywords(Settings, given) | keywords(Workers, given)
        result = run(**inputs._asdict(), progress=progress, **options)
    show_result(result)
    try:
        calibration = _calibration(inputs, given, result) if output.calibrate else None
    except InputError as error:
        _save(result, output, None)
        raise InputError(f"The run is saved, but it could not be calibrated. {error}") from None
    _save(result, output, calibration)


@with_options(Output, Settings, Sources, Workers)
def command(given: dict[str, Any]) -> None:
    """Backtest methods on your funds; save the run and its report."""
    settings, sources, output = Settings.pick(given), Sources.pick(given), Output.pick(given)
    output.check(benchmark=sources.benchmark is not None)
    settings.resolved_methods()
    from backtest.io.inputs import load_inputs

    run_and_show(load_inputs(sources), given, output)
