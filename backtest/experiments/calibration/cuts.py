"""The measured level: the bound on q-values that met the level on the funds' own past."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from backtest.config.settings import Draws, SelectSettings, Settings, Testing
from backtest.data.history import History
from backtest.engine.policy import Cuts
from backtest.engine.threads import Steps
from backtest.errors import mention
from backtest.experiments.calibration.experiment import REACH, Experiment, Outcome, batches, carry_out
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.experiments.calibration.span import WINDOWS_IN_SPAN, complete_funds, covered_rows
from strategies.arrays import Floats
from strategies.method import Method
from strategies.own_method import ranks, refuse_learners
from strategies.window import Window

_LEAST_WINDOWS, _LEAST_FUNDS = 1.5, 30


def cut_place(outcome: Outcome, bounds: Floats, method: int, level: float) -> int:
    """The place of the largest bound, up to twice the level, at and below which the level holds.

    It holds if the FDR and the share of alpha-free windows with a pick are both within it, after adding
    one Monte Carlo error.
    """
    fdr, _, null_picks = outcome.mean[:, method] + outcome.error[:, method]
    holds = (fdr <= level) & (null_picks <= level) & (bounds <= REACH * level)
    return max(int(np.logical_and.accumulate(holds).sum()) - 1, 0)


def _last_december(history: History, last_row: int) -> int:
    return last_row - history.panel.month(last_row).month % 12


def _span(history: History, december: int) -> Window | None:
    """The complete funds of the months up to then, in the order of their names; None if they are too few."""
    covered = covered_rows(history.panel)[: max(december + 1, 0)][::-1]
    length = min(int(np.logical_and.accumulate(covered).sum()), WINDOWS_IN_SPAN * history.length)
    if length < _LEAST_WINDOWS * history.length:
        return None
    span = complete_funds(history, range(december + 1 - length, december + 1))
    by_name = span.columns[history.name_order[span.columns].argsort()]
    return Window(replace(span.batch, taken=by_name)) if span.n_funds >= _LEAST_FUNDS else None


def measure_cuts(
    history: History,
    methods: Sequence[Method],
    settings: Settings | SelectSettings,
    last_rows: Sequence[int],
    steps: Steps,
    **running: Any,
) -> Cuts:
    """For each window, from the months up to its last December. ``running`` are keywords of ``run_tasks``.

    Ranking rules promise no FDR, so they keep their level.
    """
    methods = [method for method in methods if not ranks(method)]
    if settings.level_rule == "nominal" or not methods:
        return {}
    remedy = f"Use {mention('level_rule', 'nominal')}, or make it a ranking rule."
    refuse_learners(methods, "the measured level", remedy)
    shared = {name: getattr(settings, name) for name in (*Testing.names(), *Draws.names())}
    design = CalibrationSettings(**shared)
    design = replace(design, block=min(design.block, design.window))
    december_of = {last_row: _last_december(history, last_row) for last_row in last_rows}
    experiments = {
        december: Experiment.of(history, span, methods, design, by_group=False)
        for december in sorted(set(december_of.values()))
        if (span := _span(history, december)) is not None
    }
    for experiment in list(experiments.values())[-1:]:
        experiment.announce(design.replications * len(experiments))
    progress = steps.stage(len(experiments) * len(batches(design.replications)))
    outcomes = carry_out(list(experiments.values()), design.replications, progress=progress, **running)
    cuts = {}
    for number, method in enumerate(methods):
        for level in settings.levels:
            by_year = {
                december: float(experiment.bounds[cut_place(outcome, experiment.bounds, number, level)])
                for (december, experiment), outcome in zip(experiments.items(), outcomes, strict=True)
            }
            cuts[method.name.lower(), level] = {
                row: by_year[end] for row, end in december_of.items() if end in by_year
            }
    return cuts


def loosest_bound(settings: Settings) -> float:
    """No portfolio of the study selects a fund with a larger q-value."""
    reach = REACH if settings.level_rule == "measured" else 1
    return max(reach * max(settings.levels), settings.keep_level or 0.0)
