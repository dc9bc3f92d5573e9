"""``fundsieve simulate``."""

from dataclasses import dataclass
from typing import Any

import backtest
from backtest.cli.console import progress_bar, show_tables
from backtest.cli.flags import keywords, with_options
from backtest.config.options import Options, option, several, switch
from backtest.config.output import ExperimentFolders
from backtest.config.settings import Execution, MethodOptions, Rates
from backtest.config.sources import Sources
from backtest.errors import notify
from backtest.experiments.simulation.designs import Design, Experiment


@dataclass(frozen=True, kw_only=True)
class _DesignDefaults(Options):
    """The method options whose defaults depend on the design, declared again for their flags and help."""

    methods: tuple[str, ...] = option(
        None,
        several(lambda method: method),
        "Names or module:Class. By default those that the article compares under the design, except farm.",
        metavar="LIST",
    )
    hac: bool = option(True, switch, "HAC standard errors for fat, sbh and farm (on for heterogeneous only).")


@with_options(
    *(Experiment, ExperimentFolders, Design, MethodOptions, _DesignDefaults, Sources, Rates, Execution),
    without=("funds", "benchmark", "aum", "aum_units"),
)
def command(given: dict[str, Any]) -> None:
    """Measure FDR and power on the article's simulated designs, beside its published figures.

    With RETURNS and --factors, the moments of the factors and loadings are fitted to that panel.
    """
    folders, sources = ExperimentFolders.pick(given), Sources.pick(given)
    options: dict[str, Any] = {}
    for group in (Experiment, Design, MethodOptions, Rates, Execution):
        options |= keywords(group, given)
    if folders.out:
        backtest.Simulation.check_folder(folders.out)
    tables = backtest.Study.read(**keywords(Sources, given)).tables if sources != Sources() else {}
    with progress_bar("Simulating") as progress:
        simulation = backtest.simulate(
            tables.get("returns"),
            tables.get("factors"),
            checkpoint=folders.checkpoint,
            progress=progress,
            **options,
        )
    show_tables(simulation)
    if folders.out:
        simulation.save(folders.out)
        notify(f"Saved simulation.csv, .txt, .tex and .md, and a figure for each design in {folders.out}.")
