"""False discovery rate and power, measured by planting alphas in the user's own returns."""

import os
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.history import History
from backtest.engine.cautions import complete_only, raise_doubts
from backtest.engine.notes import universe_notes
from backtest.engine.threads import Progress
from backtest.errors import InputError, mention, notify
from backtest.experiments.calibration.cuts import cut_place
from backtest.experiments.calibration.experiment import Experiment, Outcome, carry_out
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.experiments.calibration.result import MEASURES, Calibration
from backtest.experiments.calibration.span import complete_funds, give_notices, require_funds, span_rows
from strategies.arrays import Floats
from strategies.method import Method
from strategies.own_method import refuse_learners, require_months


def _table(keys: Mapping[str, Sequence[Any]], mean: Floats, error: Floats) -> pd.DataFrame:
    """A row for each combination of the keys, which are the axes of each measure's figures."""
    table = pd.DataFrame(list(product(*keys.values())), columns=list(keys))
    for measure, means, errors in zip(MEASURES, mean, error, strict=True):
        table[measure], table[f"{measure}_se"] = means.ravel(), errors.ravel()
    return table


def _tables(experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    """At the levels, at the cuts that meet them, and at the levels in each group."""
    names, levels, bounds = (
        [method.name.lower() for method in experiment.methods],
        experiment.levels,
        experiment.bounds,
    )
    keys, methods = {"method": names, "level": levels}, np.arange(len(names))[:, None]
    at_level = np.searchsorted(bounds, levels)
    at_cut = np.array(
        [[cut_place(outcome, bounds, method, level) for level in levels] for method in range(len(names))]
    )
    table, cuts = (
        _table(keys, outcome.mean[:, methods, at], outcome.error[:, methods, at]) for at in (at_level, at_cut)
    )
    cuts.insert(2, "cut", bounds[at_cut].ravel())
    groups = None
    if cohorts := experiment.cohorts:
        by_measure = outcome.group_mean.swapaxes(0, 1), outcome.group_error.swapaxes(0, 1)
        groups = _table({"group": list(cohorts), **keys}, *by_measure)
        groups.insert(1, "funds", groups["group"].map({name: funds.sum() for name, funds in cohorts.items()}))
    return {"table": table, "cuts": cuts, "groups": groups}


def _description(settings: CalibrationSettings, n_funds: int, months: pd.PeriodIndex, simulated: bool) -> str:
    return (
        f"The {n_funds:,} {'simulated ' * simulated}funds complete from {months[0]} to {months[-1]} had "
        f"their own alphas removed; each of {settings.replications:,} replications (seed {settings.seed}) "
        f"drew {settings.window} of those months in blocks of {settings.block}, and gave each fund a "
        f"{100 * settings.alpha_share:.4g}% chance of an alpha with an information ratio of "
        f"{settings.information_ratio:.4g}."
    ) + (
        f" Each fund was then given the gaps of one of those eligible in {months[-1]}, at random."
        if settings.min_months
        else ""
    )


def run_calibration(
    history: History,
    settings: CalibrationSettings,
    methods: Sequence[Method],
    *,
    simulated: bool,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """The calibration of a study that is already prepared."""
    refuse_learners(methods, "calibration")
    if settings.block > settings.window:
        raise InputError(
            f"block ({settings.block}) is longer than the window ({settings.window}). Shorten {mention('block')}."
        )
    panel = history.panel
    require_months(methods, settings.window, history.n_factors)
    rows = span_rows(panel, settings)
    span, months = complete_funds(history, rows), panel.months[rows.start : rows.stop]
    require_funds(history, span)
    give_notices(history, rows, span.n_funds, settings)
    doubts = raise_doubts(history, rows)()
    for warning in complete_only(methods, settings):
        notify(warning)
    experiment = Experiment.of(history, span, methods, settings, by_group=True)
    experiment.announce(settings.replications)
    [outcome] = carry_out(
        [experiment],
        settings.replications,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    description = _description(settings, span.n_funds, months, simulated)
    return Calibration(
        description=description, doubts=doubts, notes=universe_notes(settings), **_tables(experiment, outcome)
    )
