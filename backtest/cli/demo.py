"""``fundsieve demo``."""

from pathlib import Path
from typing import Any

import backtest
from backtest.cli.console import progress_bar, show
from backtest.cli.flags import keywords, with_options
from backtest.cli.run import save_run
from backtest.config.output import RunOutput
from backtest.config.settings import MethodOptions, Settings, Workers
from backtest.config.sources import Screens
from backtest.errors import InputError, notify

_DEFAULTS = {"out": "fundsieve-demo", "methods": "ind,pca,yd,yd_th,yd_r,decoy"}
_PROPOSED = {"methods": "decoy", "levels": 0.10}


def _write_paper(study: "backtest.Study", path: Path) -> None:
    """For the month after the study, by an investor who bought the selection of a quarter earlier."""
    months = study.tables["returns"].index
    last = months[months.get_loc(study.settings.end)] if study.settings.end else months[-1]
    try:
        holdings = study.select(as_of=last - 3, holdings={}).weights()
    except InputError:  # the study is too short to have begun by then
        holdings = {}
    study.select(as_of=last, holdings=holdings).save(path)
    notify(f"Wrote next month's selection paper, {path}")


@with_options(RunOutput, Settings, Workers, without=[*(set(Screens.names()) - {"exclude"}), "rf", "excess"])
def command(given: dict[str, Any]) -> None:
    """Run the paper's study, with yd_r and decoy added, on 2,550 simulated funds (to fundsieve-demo).

    Beside the report, it writes a selection paper for the month after the study.
    """
    output = RunOutput.pick(_DEFAULTS | given)
    options = keywords(Settings, _DEFAULTS | given) | keywords(Workers, given)
    backtest.check_folder(output.folder, report=output.report)
    if output.report:
        backtest.check_file(paper := output.folder / "paper.html")
    study = backtest.Study(*backtest.demo_data(), funds=backtest.demo_funds(), **options)
    with progress_bar("Backtesting") as progress:
        result = study.run(progress=progress)
    show(result.brief())
    save_run(study, result, output)
    if output.report:
        _write_paper(study if keywords(MethodOptions, given) else study.replace(**_PROPOSED), paper)
