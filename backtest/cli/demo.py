"""``fundsieve demo``."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import backtest
from backtest.cli.console import progress_bar, say, show
from backtest.cli.flags import keywords, with_options
from backtest.cli.run import save_run
from backtest.config.output import RunOutput
from backtest.config.settings import MethodOptions, Settings, Workers
from backtest.config.sources import Screens
from backtest.errors import InputError, notices

_DEFAULTS = {"out": "fundsieve-demo", "methods": "ind,pca,yd,yd_th,yd_r,decoy,sieve"}
# Unless the user chooses methods, these are shown on the screen, and this one is proposed in the paper.
_SHOWN: dict[str, Any] = {"methods": "ind,pca,yd,yd_th,sieve", "levels": 0.10}
_PROPOSED = {"methods": "sieve", "levels": 0.10}
_STUDY = (
    "Each month, every method tests the funds' alphas and holds those that pass at 10%. IND, PCA, YD and YD_TH are "
    "from Yang and Du's article; SIEVE is this project's."
)


def _for_a_newcomer(brief: "backtest.Brief") -> "backtest.Brief":
    [table] = brief.tables
    table = table._replace(
        cells=table.cells[["Method", "Sharpe", "Max drawdown", "Funds held", "Months in cash"]]
    )
    return replace(brief, verdict=f"{_STUDY} {brief.verdict}", tables=[table], notes=[])


def _write_paper(study: "backtest.Study", last: Any, path: Path) -> None:
    """For the month after the study, by an investor who bought the selection of a quarter earlier."""
    try:
        holdings = study.select(as_of=last - 3, holdings={}).weights()
    except InputError:  # the study is too short to have begun by then
        holdings = {}
    study.select(as_of=last, holdings=holdings).save(path)


@with_options(RunOutput, Settings, Workers, without=[*(set(Screens.names()) - {"exclude"}), "rf", "excess"])
def command(given: dict[str, Any]) -> None:
    """See a backtest, a ranking and a selection paper, on 2,550 simulated funds.

    The run, its reports and the paper are written to fundsieve-demo.
    """
    output, is_usual = RunOutput.pick(_DEFAULTS | given), not keywords(MethodOptions, given)
    options = keywords(Settings, _DEFAULTS | given) | keywords(Workers, given)
    report, paper = output.folder / "report.html", output.folder / "paper.html"
    backtest.check_folder(output.folder, report=output.report)
    if output.report:
        backtest.check_file(paper)
    study = backtest.Study(*backtest.demo_data(), funds=backtest.demo_funds(), **options)
    with progress_bar("Backtesting") as progress:
        result = study.run(progress=progress)
    last = result.factors.index[-1]
    with notices():  # the rest would only repeat the run's
        show(_for_a_newcomer(study.run(**_SHOWN).brief()) if is_usual else result.brief())
        with suppress(InputError):  # a window too short to rank on
            heading = f"Which of the simulated funds come first for {last + 1}?"
            show(replace(study.rank(as_of=last).brief(3), heading=heading, notes=[]))
        if output.report:
            _write_paper(study.replace(**_PROPOSED) if is_usual else study, last, paper)
    save_run(study, result, output)
    if output.report:
        say(f"Open {report} for the backtest, and {paper} for the orders.")
    say("On your own funds: `fundsieve app` in a browser, or `fundsieve rank RETURNS.csv` here.")
