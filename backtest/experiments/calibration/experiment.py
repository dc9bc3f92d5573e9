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
from backtest.experiments.scoring import false_share, found_share, from_moments, moments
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
# Draws are tested in batches of about so many returns, and of no more than a task has at least.
_RETURNS_AT_ONCE = 300_000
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

    def alphas(self, skilled: Mask, size: float) -> Floats:
        """Monthly alphas that give the skilled funds an annual information ratio of ``size``."""
        return skilled * self.residual_sd * (size / math.sqrt(12))


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """All that a task needs. The months among the ``labels`` only name the rows that a user's method gets,
    and so repeat for each window of a batch.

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
        levels, rows = np.array(settings.levels), np.arange(len(panel.months))[history.rows(last_row)]
        return cls(
            null=NullPanel.from_span(span, history.groups),
            plantable=~panel.funds[span.columns].isin(controls),
            columns=span.columns,
            labels=Labels(panel.funds, panel.factor_names, panel.months[np.tile(rows, 2 * _LEAST_IN_A_TASK)]),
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
    def draws_at_once(self) -> int:
        return min(max(_RETURNS_AT_ONCE // (self.n_months * len(self.columns)), 1), _LEAST_IN_A_TASK)

    @property
    def cohorts(self) -> dict[str, Mask]:
        """The funds of each group that is reported on."""
        codes = self.groups.tested_with(self.columns)
        return {self.groups.names[code]: codes == code for code in np.unique(codes)} if self.by_group else {}

    def entry_levels(self, methods: Sequence[Scorer], draws: Sequence["_Draw"]) -> Floats:
        """The least bound on q-values at which each fund is selected.

        Draws by methods by funds: first with the alphas planted, then with none. Each draw's two windows are
        neighbours, since SIEVE then does most of its work only once.
        """
        stop_if_abandoned()
        n, p, count = self.n_months, len(self.columns), 2 * len(draws)
        X = np.empty((count, n, p))
        for planted, null, draw in zip(X[::2], X[1::2], draws, strict=True):
            draw.put_returns(null)
            np.add(null, self.null.alphas(draw.skilled, self.information_ratio), out=planted)
        F = np.array([draw.F for draw in draws]).repeat(2, axis=0)
        places = [
            f"the months drawn in replication {draw.replication + 1}" for draw in draws for _ in range(2)
        ]
        batch = self.groups.split(Batch.stacked(X, F, self.labels, self.columns, places))
        batch = batch if self.records is None else batch.with_gaps_apart()
        parts = [batch] if batch.short is None else [batch, batch.short]
        cells = np.concatenate(
            [(part.first_rows // n * p).repeat(part.widths) + part.taken for part in parts]
        )
        entry = np.full((len(methods), count * p), np.inf)
        for own, found in zip(entry, score(methods, batch, lambda part: f"on {part.place}"), strict=True):
            ever = np.flatnonzero(
                is_selected(found.alpha, found.q_value, np.inf, found.requires_positive_alpha)
            )
            own[cells[ever]] = found.q_value[ever]
        return entry.reshape(len(methods), len(draws), 2, p).transpose(2, 1, 0, 3)


class _Draw:
    """One replication's months, and the funds that are to be ``skilled``.

    Funds and factors have the same months, which keeps betas and correlations between funds.
    """

    def __init__(self, experiment: Experiment, replication: int) -> None:
        self._experiment, self._rng = experiment, np.random.default_rng([experiment.seed, replication])
        self.replication, self.attempts = replication, 0
        self.again()

    def again(self) -> None:
        experiment, rng, p = self._experiment, self._rng, len(self._experiment.columns)
        self.attempts += 1
        self._rows = circular_blocks(rng, len(experiment.null.X), experiment.n_months, experiment.block)
        self.F = experiment.null.F[self._rows]
        self.skilled = (rng.random(p) < experiment.alpha_share) & experiment.plantable
        records = experiment.records
        self._gaps = None if records is None else ~records[:, rng.integers(records.shape[1], size=p)]

    def put_returns(self, X: Floats) -> None:
        """With no alpha in them yet."""
        self._experiment.null.X.take(self._rows, axis=0, out=X, mode="clip")  # the default mode makes a copy
        if self._gaps is not None:
            X[self._gaps] = np.nan


def _measures(entry: Floats, skilled: Mask, bounds: Floats) -> Floats:
    """FDR, power and whether the null window has a pick: draws by measures by methods by the rising bounds."""
    planted, null = entry
    draw, method, fund = picked = np.nonzero(planted <= bounds[-1])
    entering = np.zeros((2, *planted.shape[:2], len(bounds)))
    np.add.at(entering, (skilled[draw, fund] * 1, draw, method, bounds.searchsorted(planted[picked])), 1.0)
    false, true = entering.cumsum(axis=-1)
    power = found_share(true, skilled.sum(axis=1)[:, None, None])
    in_null = null.min(axis=-1, keepdims=True) <= bounds
    return np.stack([false_share(false, false + true), power, in_null], axis=1)


def _is_collinear(F: Floats) -> bool:
    """Over either half, as it is whenever it is over the whole."""
    return any(
        factor_basis(half, np.empty((F.shape[1] + 1, len(half)))) >= 0 for half in np.array_split(F, 2)
    )


def _tested(experiment: Experiment, methods: Sequence[Scorer], draws: Sequence[_Draw]) -> Floats:
    """A short draw can repeat so many months that it cannot tell the factors apart, and is then made again."""
    try:
        return experiment.entry_levels(methods, draws)
    except InputError as error:
        refused = isinstance(error.__cause__ or error, InputError)
        if not (refused and any(_is_collinear(draw.F) and draw.attempts < _MOST_DRAWS for draw in draws)):
            raise
    if len(draws) == 1:
        draws[0].again()
    return np.concatenate([_tested(experiment, methods, [draw]) for draw in draws], axis=1)


def _replicate(experiments: Sequence[Experiment], task: tuple[int, range]) -> Arrays:
    number, replications = task
    experiment, bounds = experiments[number], experiments[number].bounds
    methods = scorers([private_copy(method) for method in experiment.methods], experiment.past)
    at_levels, cohorts = bounds.searchsorted(experiment.levels), experiment.cohorts.values()
    whole, groups, redrawn, size = [], [], 0, experiment.draws_at_once
    for first in range(0, len(replications), size):
        draws = [_Draw(experiment, replication) for replication in replications[first : first + size]]
        entry, skilled = _tested(experiment, methods, draws), np.array([draw.skilled for draw in draws])
        whole.append(_measures(entry, skilled, bounds))
        by_group = [
            _measures(entry[..., funds], skilled[:, funds], bounds)[..., at_levels] for funds in cohorts
        ]
        groups.append(np.stack(by_group, axis=1) if by_group else np.empty((len(draws), 0)))
        redrawn += sum(draw.attempts > 1 for draw in draws)
    return {
        "whole": moments(np.concatenate(whole)),
        "groups": moments(np.concatenate(groups)),
        "redrawn": np.array(redrawn),
    }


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
