"""One experiment: windows drawn from a span with no alphas, tested with and without planted ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from backtest.config.limits import check_replications
from backtest.data.eligibility import ELIGIBLE, MERGED
from backtest.data.groups import Groups
from backtest.data.history import History
from backtest.engine.threads import stop_if_abandoned
from backtest.errors import InputError, notify
from backtest.experiments.calibration.options import CalibrationSettings
from backtest.experiments.runner.checkpoints import Arrays
from backtest.experiments.runner.tasks import run_tasks
from backtest.experiments.scoring import false_discovery_share, from_moments, moments, power
from strategies.arrays import Floats, Integers, Mask
from strategies.batch import Batch, Labels
from strategies.context import Past
from strategies.kernels.regression import factor_basis
from strategies.kernels.selection import is_selected
from strategies.method import BuiltIn, Method
from strategies.own_method import private_copy, scorers
from strategies.scoring import Scorer, score
from strategies.window import Window

_LEAST_IN_A_TASK, _MOST_TASKS = 10, 200
_MOST_DRAWS = 20
# A cut is at most this many times its level.
REACH = 2
# Round numbers, close together where levels usually lie, and reaching far enough down for IND.
_CUTS = np.concatenate(
    [
        [0.0],
        *(np.array([10, 15, 20, 30, 50, 70]) / 10**digits for digits in (7, 6, 5)),
        np.arange(2, 40) / 2000,
        np.arange(20, 200) / 1000,
        np.arange(40, 200) / 200,
    ]
)


def circular_blocks(rng: np.random.Generator, n_months: int, length: int, block: int) -> Integers:
    """``length`` rows in runs of ``block`` that start anywhere and wrap, so every month is as likely."""
    starts = rng.integers(n_months, size=math.ceil(length / block))
    return ((starts[:, None] + np.arange(block)) % n_months).ravel()[:length]


@dataclass(frozen=True)
class NullPanel:
    """Excess returns less each fund's OLS alpha, so that no fund has one over the span."""

    X: Floats
    F: Floats
    residual_sd: Floats

    @classmethod
    def from_span(cls, span: Window, groups: Groups) -> Self:
        """Alphas are those that the study would see: with ``peers``, against each fund's own."""
        alpha, squares = np.empty((2, len(span.labels.funds)))
        parts = groups.split(span.batch)
        alpha[parts.columns] = parts.regression.intercept
        squares[parts.columns] = parts.regression.residual_squares
        return cls(span.X - alpha[span.columns], span.F, np.sqrt(squares[span.columns] / (span.n_months - 1)))

    def resample(self, rng: np.random.Generator, length: int, block: int) -> tuple[Floats, Floats]:
        """The same months for funds and factors, which keeps betas and correlations between funds."""
        rows = circular_blocks(rng, len(self.X), length, block)
        return self.X[rows], self.F[rows]

    def alphas(self, skilled: Mask, size: float) -> Floats:
        """Monthly alphas that give the skilled funds an annual information ratio of ``size``."""
        return skilled * self.residual_sd * (size / math.sqrt(12))


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """All that a task needs. The months among the ``labels`` only name the rows that a user's method gets.

    ``records`` are the patterns of reported months to give the funds, if short records are tested.
    ``bounds`` are the q-value cuts at which picks are counted, and include the levels.
    """

    null: NullPanel
    plantable: Mask
    columns: Integers
    labels: Labels
    past: Past
    groups: Groups
    records: Mask | None
    methods: Sequence[Method]
    levels: tuple[float, ...]
    bounds: Floats
    n_months: int
    alpha_share: float
    information_ratio: float
    block: int
    seed: int
    by_group: bool

    @classmethod
    def of(
        cls,
        history: History,
        span: Window,
        methods: Sequence[Method],
        settings: CalibrationSettings,
        by_group: bool,
    ) -> Self:
        panel, last_row = history.panel, span.first_row + span.n_months - 1
        size = {"funds": span.n_funds, "months": settings.window}
        check_replications(
            settings.replications, size, {"methods": len(methods), "levels": len(settings.levels)}
        )
        records = None
        if history.min_months:
            funds = np.isin(history.standing[last_row], (ELIGIBLE, MERGED))
            reported = ~np.isnan(history.excess[history.rows(last_row)][:, funds])
            records = reported[:, np.lexsort(reported)]
        # A negative control is a fund known to have no alpha, so it is never given one.
        built_in = (method for method in methods if isinstance(method, BuiltIn))
        controls = [fund for method in built_in for fund in getattr(method, "controls", None) or ()]
        levels = np.array(settings.levels)
        return cls(
            null=NullPanel.from_span(span, history.groups),
            plantable=~panel.funds[span.columns].isin(controls),
            columns=span.columns,
            labels=Labels(panel.funds, panel.factor_names, panel.months[history.rows(last_row)]),
            past=history.drawn_past(last_row),
            groups=history.groups,
            records=records,
            methods=methods,
            levels=settings.levels,
            bounds=np.unique([*_CUTS[REACH * levels.max() >= _CUTS], *levels]),
            n_months=settings.window,
            alpha_share=settings.alpha_share,
            information_ratio=settings.information_ratio,
            block=settings.block,
            seed=settings.seed,
            by_group=by_group and history.groups.divided,
        )

    def announce(self, replications: int) -> None:
        """Let a slow method say so."""
        for method in self.methods:
            if isinstance(method, BuiltIn):
                method._announce(self.n_months, len(self.columns), 2 * replications)

    @property
    def cohorts(self) -> dict[str, Mask]:
        """The funds of each group that is reported on."""
        codes = self.groups.tested_with(self.columns)
        return {self.groups.names[code]: codes == code for code in np.unique(codes)} if self.by_group else {}

    def entry_levels(self, methods: Sequence[Scorer], X: Floats, F: Floats, replication: int) -> Floats:
        """Methods by funds: the least bound on q-values at which each is selected."""
        stop_if_abandoned()
        place = f"the months drawn in replication {replication + 1}"
        batch = self.groups.split(Batch.of(X, F, self.labels, self.columns, place))
        batch = batch if self.records is None else batch.with_gaps_apart()
        entry = np.full((len(methods), len(self.labels.funds)), np.inf)
        for own, found in zip(entry, score(methods, batch, lambda part: f"on {part.place}"), strict=True):
            ever = np.flatnonzero(
                is_selected(found.alpha, found.q_value, np.inf, found.requires_positive_alpha)
            )
            own[batch.columns_with_short[ever]] = found.q_value[ever]
        return entry[:, self.columns]


class _Draw(NamedTuple):
    """The entry levels with alphas planted in the ``skilled`` funds, and with none."""

    planted: Floats
    null: Floats
    skilled: Mask
    redrawn: bool

    def measures(self, bounds: Floats, funds: Mask | bool = True) -> Floats:
        """FDR, power and whether the null window has a pick: measures by methods by bounds."""
        found = np.empty((3, len(self.planted), len(bounds)))
        for place, entry in enumerate(self.planted):
            counted = ((entry <= bounds.max()) | self.skilled) & funds
            picked, skilled = entry[counted] <= bounds[:, None], self.skilled[counted]
            found[:2, place] = false_discovery_share(picked, skilled), power(picked, skilled)
        found[2] = self.null.min(axis=1, where=funds, initial=np.inf)[:, None] <= bounds
        return found


def _is_collinear(F: Floats) -> bool:
    """Over either half, as it is whenever it is over the whole."""
    return any(
        factor_basis(half, np.empty((F.shape[1] + 1, len(half)))) >= 0 for half in np.array_split(F, 2)
    )


def _draw(experiment: Experiment, methods: Sequence[Scorer], replication: int) -> _Draw:
    """A short draw can repeat so many months that it cannot tell the factors apart, and is then made again."""
    rng, draws = np.random.default_rng([experiment.seed, replication]), 0
    while True:
        draws += 1
        X, F = experiment.null.resample(rng, experiment.n_months, experiment.block)
        skilled = (rng.random(X.shape[1]) < experiment.alpha_share) & experiment.plantable
        if (records := experiment.records) is not None:
            X[~records[:, rng.integers(records.shape[1], size=X.shape[1])]] = np.nan
        planted = X + experiment.null.alphas(skilled, experiment.information_ratio)
        try:
            with_alphas, without = (
                experiment.entry_levels(methods, each, F, replication) for each in (planted, X)
            )
        except InputError as error:
            refused = isinstance(error.__cause__ or error, InputError)
            if refused and _is_collinear(F) and draws < _MOST_DRAWS:
                continue
            raise
        return _Draw(with_alphas, without, skilled, draws > 1)


def _replicate(experiments: Sequence[Experiment], task: tuple[int, range]) -> Arrays:
    number, replications = task
    experiment = experiments[number]
    methods = scorers([private_copy(method) for method in experiment.methods], experiment.past)
    levels, cohorts = np.array(experiment.levels), experiment.cohorts.values()
    whole, groups, redrawn = [], [], 0
    for replication in replications:
        draw = _draw(experiment, methods, replication)
        whole.append(draw.measures(experiment.bounds))
        groups.append([draw.measures(levels, funds) for funds in cohorts])
        redrawn += draw.redrawn
    return {"whole": moments(whole), "groups": moments(groups), "redrawn": np.array(redrawn)}


class Outcome(NamedTuple):
    """Means and their Monte Carlo errors: measures by methods by bounds; or, for each group, by levels."""

    mean: Floats
    error: Floats
    group_mean: Floats
    group_error: Floats


def batches(replications: int) -> list[range]:
    size, every = max(_LEAST_IN_A_TASK, replications // _MOST_TASKS), range(replications)
    return [every[first : first + size] for first in every[::size]]


def carry_out(experiments: Sequence[Experiment], replications: int, **running: Any) -> list[Outcome]:
    """``running`` are the keywords of ``run_tasks``."""
    parts = batches(replications)
    tasks = [(number, part) for number in range(len(experiments)) for part in parts]
    done = run_tasks(_replicate, experiments, tasks, **running)
    if redrawn := sum(task["redrawn"] for task in done):
        notify(f"{redrawn:,} of the windows were drawn again, because the factors were collinear over them.")
    outcomes = []
    for first in range(0, len(done), len(parts)):
        whole, groups = (
            np.sum([task[name] for task in done[first : first + len(parts)]], axis=0)
            for name in ("whole", "groups")
        )
        outcomes.append(Outcome(*from_moments(whole), *from_moments(groups)))
    return outcomes
