"""A sweep's tasks: evidence that its trials share, and then each trial's accounts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from backtest.config.settings import Rules, Terms
from backtest.data.history import History
from backtest.engine.calendar import Calendar
from backtest.engine.loop import run_months
from backtest.engine.policy import Cuts, Mandate
from backtest.engine.restrictions import FundTerms
from backtest.engine.testing import Tested, find_evidence, prepare
from backtest.engine.threads import Steps
from backtest.engine.weights import Weighting, weightings
from backtest.experiments.calibration.cuts import loosest_bound, measure_cuts
from backtest.experiments.runner.checkpoints import Arrays
from backtest.experiments.runner.tasks import run_tasks
from backtest.sweeps.grid import Variant
from strategies.own_method import is_built_in, private_copy

_WINDOWS_A_TASK = 30
_KEPT = ("level", "return", "excess_return", "n_funds", "turnover")


class _EvidenceTask(NamedTuple):
    """``universe`` is the number of a history. Funds that no trial could select within ``bound`` are not kept."""

    universe: int
    method: Any
    last_rows: list[int]
    bound: float


class _AccountsTask(NamedTuple):
    universe: int
    method: str
    levels: tuple[float, ...]
    cuts: Cuts
    rules: Rules
    weightings: list[Weighting]
    calendar: Calendar
    fund_terms: FundTerms
    evidence: list[Arrays]


def _find_evidence(histories: Sequence[History], task: _EvidenceTask) -> Arrays:
    """All windows end to end."""
    [found] = find_evidence(
        histories[task.universe], [private_copy(task.method)], task.last_rows, workers=1
    ).values()
    passing = [tested.of(tested.within(task.bound)) for tested in found.values()]
    joined = {name: np.asarray(values) for name, values in Tested.joined(passing)._asdict().items()}
    return {
        "last_rows": np.array(list(found)),
        "ends": np.cumsum([len(each.funds) for each in passing]),
        **joined,
    }


def _unpacked(evidence: Iterable[Arrays]) -> dict[int, Tested]:
    found = {}
    for part in evidence:
        ends = part["ends"].tolist()
        joined = Tested(
            part["funds"],
            part["alpha"],
            part["statistic"],
            part["q_value"],
            bool(part["requires_positive_alpha"]),
        )
        for last_row, lo, hi in zip(part["last_rows"].tolist(), [0, *ends], ends, strict=False):
            found[last_row] = joined.take(slice(lo, hi))
    return found


def _keep_accounts(histories: Sequence[History], task: _AccountsTask) -> Arrays:
    history, findings = histories[task.universe], {task.method: _unpacked(task.evidence)}
    mandate = Mandate(history, findings, task.levels, task.cuts, task.rules, task.weightings)
    table = run_months(
        history, mandate.policies(task.calendar.terms.lag), task.calendar, task.fund_terms
    ).returns()
    ends = task.calendar.window_ends
    mean_cuts = {
        level: np.mean([mandate.cut(task.method, level, end) for end in ends]) for level in task.levels
    }
    return {name: table[name].to_numpy() for name in _KEPT} | {
        "mean_cut": table["level"].map(mean_cuts).to_numpy()
    }


@dataclass
class _Shared:
    """The variants that have the same evidence: one method on one universe."""

    variants: list[Variant]
    universe: int
    last_rows: list[int]
    cuts: Cuts = field(default_factory=dict)
    evidence: list[Arrays] = field(default_factory=list)

    def tasks(self) -> list[_EvidenceTask]:
        method, rows = self.variants[0].method, self.last_rows
        bound = max(loosest_bound(variant.settings) for variant in self.variants)
        # A user's method may keep state, so it meets all its windows in one task.
        step = _WINDOWS_A_TASK if is_built_in(method) else len(rows)
        return [
            _EvidenceTask(self.universe, method, rows[i : i + step], bound) for i in range(0, len(rows), step)
        ]


class Work:
    """A sweep's variants over the months ``rows``. Each distinct universe has one history."""

    def __init__(
        self, base: History, planned: list[Variant], rows: range, funds: Any, workers: int | None
    ) -> None:
        self._planned, self._rows = planned, rows
        self.fund_terms = [FundTerms.of(base.panel, variant.settings, funds) for variant in planned]
        self._weightings = [weightings(variant.settings.weights) for variant in planned]
        self._histories: list[History] = []
        self._shared: dict[tuple[Any, ...], _Shared] = {}
        numbers: dict[tuple[Any, ...], int] = {}
        for variant in planned:
            number, ends = (
                numbers.setdefault(variant.universe, len(numbers)),
                Calendar(rows, variant.settings).window_ends,
            )
            if number == len(self._histories):
                self._histories.append(History.of(base.panel, base.screened, variant.settings, funds))
            self._histories[number].require_eligible_funds(ends)
            group = self._shared.setdefault(variant.evidence, _Shared([], number, []))
            group.variants.append(variant)
            group.last_rows = sorted({*group.last_rows, *ends})
        for group in self._shared.values():
            history, method = self._histories[group.universe], group.variants[0].method
            self._histories[group.universe] = prepare(history, [method], group.last_rows, workers)

    def history(self, variant: Variant) -> History:
        return self._histories[self._shared[variant.evidence].universe]

    def evidence(self, variant: Variant) -> dict[int, Tested]:
        return _unpacked(self._shared[variant.evidence].evidence)

    def cuts(self, variant: Variant) -> Cuts:
        return self._shared[variant.evidence].cuts if variant.settings.level_rule == "measured" else {}

    def carry_out(self, steps: Steps, **running: Any) -> list[Arrays]:
        """Each variant's monthly figures. ``running`` are the keywords of ``run_tasks``."""
        tasks = [(group, task) for group in self._shared.values() for task in group.tasks()]
        testing, accounting = steps.stage(len(tasks)), steps.stage(len(self._planned))
        for group in self._shared.values():
            if measured := next(
                (each for each in group.variants if each.settings.level_rule == "measured"), None
            ):
                history = self._histories[group.universe]
                group.cuts = measure_cuts(
                    history, [measured.method], measured.settings, group.last_rows, steps, **running
                )
        found = run_tasks(
            _find_evidence, self._histories, [task for _, task in tasks], progress=testing, **running
        )
        for (group, _), part in zip(tasks, found, strict=True):
            group.evidence.append(part)
        accounts = [
            _AccountsTask(
                universe=self._shared[variant.evidence].universe,
                method=variant.method.name.lower(),
                levels=variant.settings.levels,
                cuts=self.cuts(variant),
                rules=Rules.pick(vars(variant.settings) | {"weights": None}),
                weightings=ways,
                calendar=Calendar(self._rows, Terms.pick(vars(variant.settings))),
                fund_terms=fund_terms,
                evidence=self._shared[variant.evidence].evidence,
            )
            for variant, fund_terms, ways in zip(
                self._planned, self.fund_terms, self._weightings, strict=True
            )
        ]
        return run_tasks(_keep_accounts, self._histories, accounts, progress=accounting, **running)
