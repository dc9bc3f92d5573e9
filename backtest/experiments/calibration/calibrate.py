"""False discovery rate and power, measured by planting alphas in the user's own returns."""

import os
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.keywords import takes
from backtest.config.settings import Settings
from backtest.data.history import History, read_history
from backtest.engine.cautions import complete_only, raise_doubts
from backtest.engine.notes import universe_notes
from backtest.engine.threads import Progress
from backtest.errors import InputError, mention, notify
from backtest.experiments.calibration.cuts import cut_place
from backtest.experiments.calibration.experiment import Experiment, Outcome, carry_out
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.experiments.calibration.result import MEASURES, Calibration
from backtest.experiments.calibration.span import complete_funds, give_notices, require_funds, span_rows
from backtest.store.provenance import is_simulated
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


@takes(CalibrationSettings, settings=Settings)
def calibrate(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Calibration:
    """Measure how often each method's picks are false on these funds, and how many true alphas it finds.

    The funds complete from `start` to `end` lose their OLS alphas. Each of the `replications` draws
    `window` of those months in circular blocks of `block`, and gives each fund, with chance
    `alpha_share`, an alpha of `information_ratio` / √12 times its residual sd. Every method tests that
    window, and the same months with nothing planted. `seed` fixes the figures, however they are run.
    Dependence longer than a block is not tested.

    Returns:
        The false discovery rate and power of each method at each level, and at the cut that meets the level.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> calibration = fundsieve.calibrate(returns, factors, methods="yd_r", replications=20)
        >>> calibration.table["level"].tolist()
        [0.05, 0.1, 0.15]
    """
    settings = CalibrationSettings.build(options)
    methods = settings.resolved_methods()
    history = read_history(returns, factors, settings, aum=aum, funds=funds, fx=fx)
    running: dict[str, Any] = {
        "workers": workers,
        "scheduler": scheduler,
        "checkpoint": checkpoint,
        "progress": progress,
    }
    return run_calibration(history, settings, methods, simulated=is_simulated(returns, factors), **running)
