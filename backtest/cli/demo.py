"""``fundsieve demo``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from backtest.cli.flags import keywords, with_options
from backtest.cli.run import Output, run_and_show
from backtest.config.settings import MethodOptions, SelectSettings, Settings, Workers
from backtest.config.sources import Screens
from backtest.errors import InputError, notify

if TYPE_CHECKING:
    from backtest.io.inputs import Inputs

_DEFAULTS = {"out": "fundsieve-demo", "methods": "ind,pca,yd,yd_th,yd_r,decoy"}
_PAPER = "paper.html"
_PROPOSED = {"methods": "decoy", "levels": 0.10}


def _write_paper(inputs: "Inputs", given: dict[str, Any], path: Path) -> None:
    """For the month after the study, by an investor who bought the selection of a quarter earlier."""
    import pandas as pd

    from backtest.selection.selection import select

    settings = keywords(SelectSettings, _DEFAULTS | given) | keywords(Workers, given)
    if not keywords(MethodOptions, given):
        settings |= _PROPOSED
    last = pd.Period(given.get("end") or inputs.returns.index[-1], "M")

    def selection(as_of: pd.Period, holdings: Any) -> Any:
        return select(
            inputs.returns,
            inputs.factors,
            funds=inputs.funds,
            holdings=holdings,
            as_of=str(as_of),
            **settings,
        )

    try:
        holdings = selection(last - 3, {})._proposal().choice.weights
    except InputError:  # the study is too short to have begun by then
        holdings = {}
    selection(last, holdings).save(path)
    notify(f"Wrote next month's selection paper, {path}")


@with_options(Output, Settings, Workers, without=[*(set(Screens.names()) - {"exclude"}), "rf", "excess"])
def command(given: dict[str, Any]) -> None:
    """Run the paper's study, with yd_r and decoy added, on 2,550 simulated funds (to fundsieve-demo).

    Beside the report, it writes a selection paper for the month after the study.
    """
    output = Output.pick(_DEFAULTS | given)
    output.check()
    from backtest.experiments.simulation.demo import demo_data, demo_funds
    from backtest.io.inputs import Inputs
    from backtest.store.run_folder import is_our_report

    paper = output.folder / _PAPER
    if output.report and paper.exists() and not is_our_report(paper):
        raise InputError(f"{paper} was not written by fundsieve. Move it, or choose another --out.")
    inputs = Inputs(*demo_data(), aum=None, funds=demo_funds(), benchmark=None)
    run_and_show(inputs, _DEFAULTS | given, output)
    if output.report:
        _write_paper(inputs, given, paper)
