"""``fundsieve simulate``."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from backtest.cli.console import print_table, progress_bar, say
from backtest.cli.flags import keywords, with_options
from backtest.cli.folders import ExperimentFolders
from backtest.config.options import Options, option, several, switch
from backtest.config.settings import Execution, MethodOptions, Rates
from backtest.config.sources import Sources
from backtest.errors import notify
from backtest.experiments.simulation.designs import Design, Experiment
from backtest.store.writing import atomic_files, ensure_replaceable, write_csv

if TYPE_CHECKING:
    from backtest.experiments.simulation.result import Simulation

_PUBLISHED = ("simulation.tex", "simulation.md")


@dataclass(frozen=True, kw_only=True)
class _DesignDefaults(Options):
    """The method options whose defaults depend on the design, declared again for their flags and help."""

    methods: tuple[str, ...] = option(
        None,
        several(lambda method: method),
        "Names or module:Class. By default those that the paper compares under the design, except farm.",
        metavar="LIST",
    )
    hac: bool = option(True, switch, "HAC standard errors for fat, sbh and farm (on for heterogeneous only).")


@with_options(
    *(Experiment, ExperimentFolders, Design, MethodOptions, _DesignDefaults, Sources, Rates, Execution),
    without=("funds", "benchmark", "aum", "aum_units"),
)
def command(given: dict[str, Any]) -> None:
    """Measure FDR and power on the paper's simulated designs, beside its published figures.

    With RETURNS and --factors, the moments of the factors and loadings are fitted to that panel.
    """
    folders, sources = ExperimentFolders.pick(given), Sources.pick(given)
    options: dict[str, Any] = {}
    for group in (Experiment, Design, MethodOptions, Rates, Execution):
        options |= keywords(group, given)
    if folders.out:
        ensure_replaceable(
            folders.out, "simulation.csv", "power_se", "simulation.txt", *_PUBLISHED, "simulation-*.png"
        )
    from backtest.experiments.simulation.result import LEGEND
    from backtest.experiments.simulation.simulate import simulate

    returns = factors = None
    if sources != Sources():
        from backtest.io.inputs import load_inputs

        returns, factors, *_ = load_inputs(sources)
    with progress_bar("Simulating") as progress:
        simulation = simulate(returns, factors, checkpoint=folders.checkpoint, progress=progress, **options)
    for caption, rows in simulation._sections():
        print_table(caption, list(rows.columns), rows.itertuples(index=False))
    say(LEGEND)
    if folders.out:
        _save(simulation, folders.out)


def _save(simulation: "Simulation", folder: Path) -> None:
    with atomic_files(folder) as staged:
        write_csv(simulation.table, staged / "simulation.csv")
        (staged / "simulation.txt").write_text(f"{simulation!r}\n", encoding="utf-8")
        for name in _PUBLISHED:
            simulation._publish(staged / name)
        for design in simulation.table["design"].unique():
            simulation.plot(design).savefig(staged / f"simulation-{design}.png", dpi=130)
    notify(f"Saved simulation.csv, .txt, .tex and .md, and a figure for each design in {folder}.")
