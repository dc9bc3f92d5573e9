"""False discovery rate and power, measured by planting alphas in the user's own returns."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.keywords import takes
from backtest.config.settings import Settings
from backtest.data.history import read_history
from backtest.engine.cautions import raise_doubts
from backtest.engine.threads import Progress, stop_if_abandoned
from backtest.errors import InputError, notify
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.experiments.calibration.planting import NullPanel
from backtest.experiments.calibration.result import MEASURES, Calibration
from backtest.experiments.calibration.span import complete_funds, give_notices, span_rows
from backtest.experiments.runner.tasks import run_tasks
from backtest.experiments.scoring import false_discovery_share, mean_with_error, power
from backtest.store.provenance import is_simulated
from strategies.evidence import is_selected
from strategies.kernels.compile import Floats, Integers, Mask
from strategies.kernels.regression import factor_basis
from strategies.method import BuiltIn, Method
from strategies.own_method import private_copy, require_months, scorers
from strategies.scoring import score
from strategies.window import Labels, Window

_REPLICATIONS_A_TASK = 10
_MOST_DRAWS = 20


@dataclass(frozen=True, kw_only=True)
class _Experiment:
    """All that a task needs. ``months`` only label the rows that a user's method is handed."""

    null: NullPanel
    plantable: Mask
    columns: Integers
    funds: pd.Index
    factor_names: list[str]
    months: pd.PeriodIndex
    methods: Sequence[Method]
    levels: tuple[float, ...]
    alpha_share: float
    information_ratio: float
    block: int
    seed: int

    def picks(self, methods: Sequence[Method], X: Floats, F: Floats, replication: int) -> Mask:
        """Who is selected: methods by levels by funds."""
        stop_if_abandoned()
        place = f"the months drawn in replication {replication + 1}"
        window = Window(X, F, Labels(self.funds, self.factor_names, self.months), self.columns, place=place)
        found, levels = score(scorers(methods), window, lambda: f"on {place}"), np.array(self.levels)[:, None]
        return np.array(
            [is_selected(each.alpha, each.q_value, levels, each.requires_positive_alpha) for each in found]
        )


def _is_collinear(F: Floats) -> bool:
    """Over either half, as it is whenever it is over the whole."""
    return any(factor_basis(half)[1] >= 0 for half in np.array_split(F, 2))


def _scored_draw(experiment: _Experiment, methods: Sequence[Method], replication: int) -> tuple[Floats, bool]:
    """The measures by method and level, and whether the months had to be drawn again.

    A short draw can repeat so many months that it cannot tell the factors apart, which no real window does.
    """
    rng, draws = np.random.default_rng([experiment.seed, replication]), 0
    while True:
        draws += 1
        X, F = experiment.null.resample(rng, len(experiment.months), experiment.block)
        skilled = (rng.random(X.shape[1]) < experiment.alpha_share) & experiment.plantable
        planted = X + experiment.null.alphas(skilled, experiment.information_ratio)
        try:
            picked, in_null = (experiment.picks(methods, each, F, replication) for each in (planted, X))
        except InputError as error:
            refused = isinstance(error.__cause__ or error, InputError)
            if refused and _is_collinear(F) and draws < _MOST_DRAWS:
                continue
            raise
        scores = false_discovery_share(picked, skilled), power(picked, skilled), in_null.any(axis=-1)
        return np.array(scores), draws > 1


def _replicate(experiment: _Experiment, replications: range) -> dict[str, np.ndarray]:
    methods = [private_copy(method) for method in experiment.methods]
    scores, redrawn = zip(*(_scored_draw(experiment, methods, each) for each in replications), strict=True)
    return {"scores": np.array(scores), "redrawn": np.array(redrawn)}


def _table(scores: Floats, methods: Sequence[Method], levels: Sequence[float]) -> pd.DataFrame:
    rows = [(method.name.lower(), level) for method in methods for level in levels]
    table = pd.DataFrame(rows, columns=["method", "level"])
    for measure, mean, error in zip(MEASURES, *mean_with_error(scores), strict=True):
        table[measure], table[f"{measure}_se"] = mean.ravel(), error.ravel()
    return table


def _description(settings: CalibrationSettings, n_funds: int, months: pd.PeriodIndex, simulated: bool) -> str:
    return (
        f"The {n_funds:,} {'simulated ' * simulated}funds complete from {months[0]} to {months[-1]} had "
        f"their own alphas removed; each of {settings.replications:,} replications (seed {settings.seed}) "
        f"drew {settings.window} of those months in blocks of {settings.block}, and gave each fund a "
        f"{100 * settings.alpha_share:.4g}% chance of an alpha with an information ratio of "
        f"{settings.information_ratio:.4g}."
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
        The false discovery rate and power of each method at each level.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> calibration = fundsieve.calibrate(returns, factors, methods="yd_r", replications=20)
        >>> calibration.table["level"].tolist()
        [0.05, 0.1, 0.15]
    """
    settings = CalibrationSettings.build(options)
    methods = settings.resolved_methods()
    if settings.block > settings.window:
        raise InputError(
            f"block ({settings.block}) is longer than the window ({settings.window}). Shorten --block."
        )
    history = read_history(returns, factors, settings, aum=aum, funds=funds, fx=fx)
    panel = history.panel
    require_months(methods, settings.window, len(panel.factor_names))
    rows = span_rows(panel, settings)
    span, months = complete_funds(history, rows), panel.months[rows.start : rows.stop]
    give_notices(history, rows, span.n_funds, settings)
    doubts = raise_doubts(history, rows)()
    for method in methods:
        if isinstance(method, BuiltIn):
            method._announce(settings.window, span.n_funds, 2 * settings.replications)

    # A negative control is a fund known to have no alpha, so it is never given one.
    built_in = (method for method in methods if isinstance(method, BuiltIn))
    controls = [fund for method in built_in for fund in getattr(method, "controls", None) or ()]
    experiment = _Experiment(
        null=NullPanel.from_span(span),
        plantable=~panel.funds[span.columns].isin(controls),
        columns=span.columns,
        funds=panel.funds,
        factor_names=panel.factor_names,
        months=months[-settings.window :],
        methods=methods,
        levels=settings.levels,
        alpha_share=settings.alpha_share,
        information_ratio=settings.information_ratio,
        block=settings.block,
        seed=settings.seed,
    )
    every = range(settings.replications)
    tasks = [every[first : first + _REPLICATIONS_A_TASK] for first in every[::_REPLICATIONS_A_TASK]]
    done = run_tasks(
        _replicate,
        experiment,
        tasks,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    if redrawn := sum(task["redrawn"].sum() for task in done):
        notify(f"{redrawn:,} of the windows were drawn again, because the factors were collinear over them.")
    simulated = is_simulated(returns, factors)
    return Calibration(
        _table(np.concatenate([task["scores"] for task in done]), methods, settings.levels),
        _description(settings, span.n_funds, months, simulated),
        doubts,
    )
