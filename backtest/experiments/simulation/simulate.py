"""The article's Monte Carlo experiments: FDR and power on panels whose true alphas are known."""

import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.labels import method_label
from backtest.config.keywords import takes
from backtest.config.limits import check_replications
from backtest.config.options import require_known
from backtest.config.settings import MethodOptions, Rates, Testing
from backtest.data.history import History
from backtest.data.panel import build_panel
from backtest.data.screens import Screened
from backtest.engine.threads import stop_if_abandoned
from backtest.errors import InputError, named, notify
from backtest.experiments.runner.tasks import run_tasks
from backtest.experiments.scoring import false_discovery_share, mean_with_error, power
from backtest.experiments.simulation.designs import Design, Experiment, method_options, published
from backtest.experiments.simulation.generator import Array, FactorModel, Moments
from backtest.experiments.simulation.result import Simulation
from strategies.batch import Batch
from strategies.method import BuiltIn
from strategies.own_method import is_built_in, private_copy, refuse_learners, require_months, scorers
from strategies.scoring import score
from strategies.window import Window

_REPLICATIONS_A_TASK = 10
_DEFAULT_MONTHS = 120
# The article's figures still bear comparison when only these differ: its moments are unpublished anyway.
_COMPARABLE_CHANGES = {"n_funds", "loading_mean", "loading_sd"}


class Fit(NamedTuple):
    moments: Moments
    description: str


@dataclass(frozen=True)
class _Plan:
    name: str
    design: Design
    moments: Moments
    methods: tuple[Any, ...]
    levels: tuple[float, ...]
    seed: int


@takes(Experiment, Design, MethodOptions, Rates)
def simulate(
    returns: pd.DataFrame | None = None,
    factors: pd.DataFrame | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Simulation:
    """Measure each method's FDR and power on simulated panels, beside the published figures.

    Each replication has its own seed, so the workers change no result. A parameter of the panel that is
    left as None comes from the design.

    Args:
        returns: Fund returns, as for `run`. With `factors`, the moments of the simulated factors and
            loadings are fitted to them.
        methods: As for `run`. If not given, those that the article compares under the design.
        hac: HAC standard errors for fat, sbh and farm. If not given, on under the heterogeneous design only.

    Returns:
        The FDR and power for each design, signal, method and level.

    Examples:
        >>> simulation = fundsieve.simulate(design="serial", methods="yd", n_funds=100, replications=5)
        >>> set(simulation.table["design"])
        {'serial'}
    """
    if isinstance(returns, str):
        raise InputError(f"simulate() takes a DataFrame of returns first. Did you mean design={returns!r}?")
    given = {name: value for name, value in options.items() if value is not None}
    known = [name for group in (Experiment, Design, MethodOptions, Rates) for name in group.names()]
    require_known(options, known)
    experiment = Experiment.pick(given)
    fit = _fit(returns, factors, experiment, given)
    plans = [_plan(name, given, fit, experiment.seed) for name in experiment.design]
    _prepare_methods(plans, experiment.replications)

    batches = [
        (first, min(first + _REPLICATIONS_A_TASK, experiment.replications))
        for first in range(0, experiment.replications, _REPLICATIONS_A_TASK)
    ]
    tasks = [(number, *batch) for number in range(len(plans)) for batch in batches]
    done = run_tasks(
        _replicate,
        plans,
        tasks,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    tables, descriptions = [], {}
    for number, plan in enumerate(plans):
        own = done[number * len(batches) : (number + 1) * len(batches)]
        tables.append(_table(plan, own))
        descriptions[plan.name] = _description(plan, experiment.replications, fit, own[0]["one_sided"])
    return Simulation(pd.concat(tables, ignore_index=True), descriptions)


def _fit(returns: Any, factors: Any, experiment: Experiment, given: Mapping[str, Any]) -> Fit | None:
    if returns is None and factors is None:
        if unused := [name for name in ("start", "end", *Rates.names()) if name in given]:
            raise InputError(
                f"{unused[0]} only serves to fit moments to a panel. Give returns and factors too."
            )
        return None
    if returns is None or factors is None:
        raise InputError(f"Fitting moments to a panel takes both returns and {named('factors')}. Give both.")
    if clashing := [name for name in ("n_factors", "loading_mean", "loading_sd") if name in given]:
        raise InputError(f"{clashing[0]} comes from the panel when moments are fitted to one. Leave it out.")
    return fit_moments(returns, factors, Rates.pick(given), experiment.start, experiment.end)


def fit_moments(
    returns: pd.DataFrame, factors: pd.DataFrame, rates: Rates, start: str | None, end: str | None
) -> Fit:
    """The factors' covariance, and the mean and covariance of the OLS loadings of the complete funds.

    Simulated errors have variance one, so loadings are divided by the median residual standard deviation.
    Factors are scaled to variance one, and the loadings to match.
    """
    panel = build_panel(returns, factors, rates)
    for warning in panel.warnings:
        notify(warning)
    first, last = _span(panel.months, start, end)
    span, n, r = f"{panel.months[first]} to {panel.months[last]}", last - first + 1, len(panel.factor_names)
    if not r:
        raise InputError("The factors hold only RF, so there are no loadings to fit. Add a factor.")
    if n < r + 2:
        raise InputError(
            f"{span} is too short to fit {r} factors. Give start and end {r + 2} months or more."
        )
    panel.require_factors(first, last)
    window = Window(History.of(panel, Screened(None, None, []), Testing(window=n)).batch([last]))
    squares = window.regression.residual_squares
    X, F, squares = window.X[:, squares > 0], window.F, squares[squares > 0]
    if len(squares) < 2:
        raise InputError(
            f"Fitting moments takes at least 2 funds that report in every month of {span}; found "
            f"{len(squares)}. Choose a shorter span with {named('start')} and {named('end')}."
        )
    standard = (F - F.mean(axis=0)) / F.std(axis=0, ddof=1)
    loadings = np.linalg.lstsq(standard, X, rcond=None)[0] / np.median(np.sqrt(squares / (n - r - 1)))
    moments = Moments(standard.T @ standard / (n - 1), loadings.mean(axis=1), np.atleast_2d(np.cov(loadings)))
    return Fit(moments, f"Moments are fitted to the {len(squares):,} funds complete over {span}.")


def _span(months: pd.PeriodIndex, start: str | None, end: str | None) -> tuple[int, int]:
    def row(name: str, month: str) -> int:
        if pd.Period(month, "M") not in months:
            raise InputError(
                f"{name} is {month}, outside the returns. Choose from {months[0]} to {months[-1]}."
            )
        return int(months.get_loc(pd.Period(month, "M")))

    last = row("end", end) if end else len(months) - 1
    first = row("start", start) if start else max(0, last + 1 - _DEFAULT_MONTHS)
    if first > last:
        raise InputError(f"start ({start}) is after end ({end}). Swap them.")
    return first, last


def _plan(name: str, given: Mapping[str, Any], fit: Fit | None, seed: int) -> _Plan:
    if fit:
        n_factors = len(fit.moments.loading_mean)
        given = {**given, "n_factors": n_factors}
    design = Design.named(name, given)
    moments = (
        fit.moments if fit else Moments.independent(design.n_factors, design.loading_mean, design.loading_sd)
    )
    chosen = method_options(name, given)
    return _Plan(name, design, moments, tuple(chosen.resolved_methods()), tuple(chosen.levels), seed)


def _prepare_methods(plans: Sequence[_Plan], replications: int) -> None:
    """Refuse what is too large, or too short for a method. A slow one gives one estimate for all designs."""
    for plan in plans:
        signals = {"signals": len(plan.design.signals)}
        check_replications(
            replications,
            panel={"funds": plan.design.n_funds, "months": plan.design.n_months, **signals},
            scored={"methods": len(plan.methods), "levels": len(plan.levels), **signals},
        )
        refuse_learners(plan.methods, "a simulation")
        require_months(plan.methods, plan.design.n_months, plan.design.n_observed)
    # Every design has the same size of panel.
    n_months, n_funds = plans[0].design.n_months, plans[0].design.n_funds
    built_in = {m.name: m for plan in plans for m in plan.methods if isinstance(m, BuiltIn)}
    for name, method in built_in.items():
        windows = sum(len(plan.design.signals) for plan in plans if name in (m.name for m in plan.methods))
        method._announce(n_months, n_funds, replications * windows)


def _alpha_signs(design: Design) -> Array:
    """Positive alphas first, then negative ones, then none."""
    count = round(design.alpha_share * design.n_funds)
    signs = np.zeros(design.n_funds)
    signs[:count] = -1
    signs[: round(design.positive_share * count)] = 1
    return signs


def _replicate(plans: Sequence[_Plan], task: tuple[int, int, int]) -> dict[str, Array]:
    """Scores by replication, signal, method and level. The signals of a replication share its noise."""
    number, first, last = task
    plan = plans[number]
    design, methods, signs = plan.design, list(map(private_copy, plan.methods)), _alpha_signs(plan.design)
    model = FactorModel(
        moments=plan.moments,
        distribution=design.distribution,
        garch=design.garch,
        correlation=design.correlation,
        serial_share=design.serial_share,
        ar=design.ar,
        ma=design.ma,
    )
    shares, powers = np.empty((2, last - first, len(design.signals), len(methods), len(plan.levels)))
    one_sided = np.zeros(len(methods), bool)
    for row, replication in enumerate(range(first, last)):
        rng = np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=(replication,)))
        factors, loadings, errors = model.draw(rng, design.n_months, design.n_funds)
        noise = factors @ loadings.T + errors * np.sqrt(rng.uniform(*design.variances, design.n_funds))
        for column, signal in enumerate(design.signals):
            stop_if_abandoned()
            alpha = signal * signs
            batch = Batch.of(np.ascontiguousarray(alpha + noise), factors[:, : design.n_observed].copy())
            for place, evidence in enumerate(score(scorers(methods), batch)):
                one_sided[place] |= not evidence.two_sided
                # A one-sided method makes no claim about negative alphas.
                pick = evidence.rejected if evidence.two_sided else evidence.selected
                truth = alpha != 0 if evidence.two_sided else alpha > 0
                picked = np.array([pick(level) for level in plan.levels])
                shares[row, column, place] = false_discovery_share(picked, truth)
                powers[row, column, place] = power(picked, truth)
    return {"fdr": shares, "power": powers, "one_sided": one_sided}


def _table(plan: _Plan, batches: Sequence[Mapping[str, Array]]) -> pd.DataFrame:
    axes = [[plan.name], plan.design.signals, [method.name for method in plan.methods], plan.levels]
    table = pd.MultiIndex.from_product(axes, names=["design", "signal", "method", "level"]).to_frame(
        index=False
    )
    for measure in ("fdr", "power"):
        mean, error = mean_with_error(np.concatenate([batch[measure] for batch in batches]))
        table[measure], table[f"{measure}_se"] = mean.ravel(), error.ravel()
    figures = np.array([published(*row[:4]) for row in table.itertuples(index=False)])
    comparable = plan.design.changes(plan.name).keys() <= _COMPARABLE_CHANGES
    as_published = [method.name for method in plan.methods if comparable and _runs_as_published(method)]
    figures[~table["method"].isin(as_published).to_numpy()] = np.nan
    table[["published_signal", "published_fdr", "published_power"]] = figures
    return table


def _runs_as_published(method: Any) -> bool:
    return is_built_in(method) and method.two_sided and not getattr(method, "hac", False)


def _description(plan: _Plan, replications: int, fit: Fit | None, one_sided: Array) -> str:
    design = plan.design
    sentences = [
        f"{replications:,} simulated panels of the {plan.name} design, each {design.n_months} months of "
        f"{design.n_funds:,} funds (seed {plan.seed})."
    ]
    if changes := design.changes(plan.name):
        sentences.append(f"Changed: {_listed(changes)}.")
    if fit:
        sentences.append(fit.description)
    by_options: dict[str, list[str]] = {}
    for method, is_one_sided in zip(plan.methods, one_sided, strict=True):
        label = method_label(method.name)
        if isinstance(method, BuiltIn) and (options := _options_set(method)):
            by_options.setdefault(_listed(options), []).append(label)
        if is_one_sided:
            sentences.append(f"{label} is one-sided, and is scored on positive alphas alone.")
    sentences += [f"{', '.join(labels)}: {options}." for options, labels in by_options.items()]
    return " ".join(sentences)


def _options_set(method: BuiltIn) -> dict[str, Any]:
    values = [(field.name, getattr(method, field.name), field.default) for field in fields(method)]
    return {name: value for name, value, default in values if name != "name" and value != default}


def _listed(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {textwrap.shorten(str(value), 60)}" for name, value in options.items())
