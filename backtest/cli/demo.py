"""``fundsieve demo``."""

from typing import Any

from backtest.cli.flags import with_options
from backtest.cli.run import Output, run_and_show
from backtest.config.settings import Settings, Workers
from backtest.config.sources import Screens

_DEFAULTS = {"out": "fundsieve-demo", "methods": "ind,pca,yd,yd_th,yd_r,decoy"}


@with_options(Output, Settings, Workers, without=[*Screens.names(), "rf", "excess"])
def command(given: dict[str, Any]) -> None:
    """Run the paper's study, with yd_r and decoy added, on 2,550 simulated funds (to fundsieve-demo)."""
    given = _DEFAULTS | given
    output = Output.pick(given)
    output.check()
    from backtest.experiments.simulation.demo import demo_data
    from backtest.io.inputs import Inputs

    run_and_show(Inputs(*demo_data(), aum=None, funds=None, benchmark=None), given, output)
