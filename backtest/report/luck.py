"""Which differences between the portfolios of a comparison can be told from luck."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from backtest.analytics import metrics
from backtest.analytics.bootstrap import CONFIDENCE, SharpeBootstrap
from backtest.analytics.deflated import MIN_MONTHS, deflated_sharpe, deflated_vs_universe
from backtest.config.options import integer, parsed
from backtest.errors import InputError, named
from backtest.report.comparison import Comparison, Portfolio, Run

MOST_TRIALS = 10**9


@dataclass(frozen=True)
class Interval:
    estimate: float
    margin: float

    @property
    def low(self) -> float:
        return self.estimate - self.margin

    @property
    def high(self) -> float:
        return self.estimate + self.margin

    @property
    def excludes_zero(self) -> bool:
        return abs(self.estimate) > self.margin


def identical(first: Portfolio, second: Portfolio) -> bool:
    same_months = first.months.equals(second.months)
    return same_months and bool(np.abs(first.excess - second.excess).max() <= metrics.ROUNDING)


@lru_cache(maxsize=2)
def _bootstrap(excess: bytes, n_months: int, seed: int) -> SharpeBootstrap:
    """Kept, because the terminal's verdict and the report's ask for the same ones."""
    return SharpeBootstrap(np.frombuffer(excess).reshape(n_months, -1), seed=seed)


def _best(portfolios: list[Portfolio]) -> Portfolio | None:
    return max(portfolios, key=lambda portfolio: portfolio.sharpe, default=None)


class Luck:
    """Tests on the portfolios that were invested for two years or more; the others are in no mapping.

    ``candidates`` are the selections that the report judges: the built-in ranking rules are baselines,
    unless nothing else can be judged. ``leader`` is the tested candidate with the highest Sharpe ratio, among
    those that picked funds in at least half of the months. As it is picked after the fact, the intervals of
    ``over_universe`` and ``over_benchmark`` hold jointly for all selections, and those of ``behind_leader`` for
    all their pairs.
    """

    def __init__(self, comparison: Comparison, *, seed: int = 0, trials: int | None = None) -> None:
        selections = comparison.selections
        self.seed, self.reported = parsed("seed", integer(0), seed), len(selections)
        tried = max(self.reported, *(run.info["settings"].get("trials") or 0 for run in comparison.runs))
        self.trials = tried if trials is None else parsed("trials", integer(1, MOST_TRIALS), trials)
        if self.trials < len(selections):
            raise InputError(
                f"{named('trials')} counts every portfolio tried, so it must be at least the "
                f"{len(selections)} in this report; got {trials}."
            )
        self.tested = [
            p
            for p in comparison.compared
            if comparison.aligned
            and p.months_invested >= MIN_MONTHS
            and math.isfinite(p.sharpe)
            and not p.wiped_out
        ]
        self.contenders = [portfolio for portfolio in self.tested if portfolio.picks_funds]
        busy = [p for p in self.contenders if 2 * p.months_picking >= len(p.net)]
        methods = [p for p in selections if not p.is_baseline]
        self.judged = [p for p in busy if p in methods] or busy
        self.candidates = [p for p in selections if p in methods or p in self.judged] or selections
        self.leader = _best(self.judged)
        self.best_rule = _best([p for p in self.contenders if p not in self.candidates])
        sharpes = [portfolio.sharpe for portfolio in selections]
        self.deflated = {p: deflated_sharpe(p.excess, sharpes, self.trials) for p in self.contenders}
        leads = deflated_vs_universe(
            [p.net for p in selections], [p.run.universe.net for p in selections], self.trials
        )
        self.deflated_lead = {
            p: lead for p, lead in zip(selections, leads, strict=True) if p in self.contenders
        }
        self.sharpe: dict[Portfolio, Interval] = {}
        self.over_universe: dict[Portfolio, Interval] = {}
        self.over_benchmark: dict[Portfolio, Interval] = {}
        self.behind_leader: dict[Portfolio, Interval] = {}
        self.p_values: dict[Portfolio, float] = {}
        if self.tested:
            self._resample()

    def could_be_best(self, portfolio: Portfolio) -> bool:
        """Whether a tested portfolio is in the model confidence set."""
        return self.p_values[portfolio] >= 1 - CONFIDENCE

    @cached_property
    def spilt(self) -> list[Portfolio]:
        """Those with a clear lead over all funds that smoothed returns could explain.

        A smoothed fund reports part of a good month over the next ones, so buying it at once pays with no skill.
        A lead that skill made is still there if every stake is taken that much later.
        """
        leading = [
            p for p, gap in self.over_universe.items() if gap.low > 0 or self.deflated_lead[p] >= CONFIDENCE
        ]
        runs = {p.run for p in leading if p.run.spill}
        lasting = [p for run in runs for p in self._leading_later(run, [p for p in leading if p.run is run])]
        return [p for p in leading if p.run in runs and p not in lasting]

    def _leading_later(self, run: Run, leading: list[Portfolio]) -> list[Portfolio]:
        later, universe = run.held_later(), run.universe.excess[run.spill :]
        leads = deflated_vs_universe([*later.values()], [universe] * len(later), self.trials)
        in_return_alone = [p for p in leading if self.over_universe[p].low <= 0]
        lasting = [
            p for p, lead in zip(later, leads, strict=True) if p in in_return_alone and lead >= CONFIDENCE
        ]
        bar = metrics.sharpe(universe)
        if ahead := [p for p in leading if p not in in_return_alone and metrics.sharpe(later[p]) > bar]:
            excess = np.column_stack([universe, *(later[p] for p in ahead)])
            bootstrap = _bootstrap(excess.tobytes(), len(excess), self.seed)
            lasting += [
                p
                for i, p in enumerate(ahead, 1)
                if bootstrap.sharpe[i] - bar > bootstrap.joint_margins([(i, 0)])[i, 0]
            ]
        return lasting

    def _resample(self) -> None:
        # Portfolios with identical returns share a column, and so share every result.
        column = {
            p: next(number for number, other in enumerate(self.tested) if identical(p, other))
            for p in self.tested
        }
        distinct = sorted(set(column.values()))
        self._column = {portfolio: distinct.index(number) for portfolio, number in column.items()}
        excess = np.column_stack([self.tested[number].excess for number in distinct])
        self._bootstrap = _bootstrap(excess.tobytes(), len(excess), self.seed)
        p_values = self._bootstrap.confidence_set_p_values()
        for portfolio, number in self._column.items():
            self.sharpe[portfolio] = Interval(portfolio.sharpe, self._bootstrap.margin(number))
            self.p_values[portfolio] = float(p_values[number])
        gaps = self._gaps([(p, p.run.universe) for p in self.contenders if p.run.universe in column])
        self.over_universe = {portfolio: gap for (portfolio, _), gap in gaps.items()}
        gaps = self._gaps([(p, p.run.benchmark) for p in self.contenders if p.run.benchmark in column])
        self.over_benchmark = {portfolio: gap for (portfolio, _), gap in gaps.items()}
        gaps = self._gaps(list(itertools.permutations(self.contenders, 2)))
        self.behind_leader = {
            portfolio: gap for (portfolio, other), gap in gaps.items() if other is self.leader
        }

    def _gaps(self, pairs: list[tuple[Portfolio, Portfolio]]) -> dict[tuple[Portfolio, Portfolio], Interval]:
        columns = {pair: (self._column[pair[0]], self._column[pair[1]]) for pair in pairs}
        margins = self._bootstrap.joint_margins([(i, j) for i, j in columns.values() if i != j])
        return {
            (first, second): Interval(first.sharpe - second.sharpe, margins[i, j])
            if i != j
            else Interval(0, 0)
            for (first, second), (i, j) in columns.items()
        }
