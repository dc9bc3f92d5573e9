"""A sweep's tasks: evidence that its trials share, and then each trial's accounts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from backtest.analytics.forward import spill
from backtest.config.settings import Rules, Terms
from backtest.data.history import History
from backtest.engine.calendar import Calendar
from backtest.engine.loop import run_months
from backtest.engine.policy import Cuts, Mandate
from backtest.engine.restrictions import FundTerms
from backtest.engine.testing import Tested, find_evidence, remarks_on
from backtest.engine.threads import Steps
from backtest.engine.weights import Weighting, weightings
from backtest.experiments.calibration.cuts import loosest_bound, measure_cuts
from backtest.experiments.runner.checkpoints import Arrays
from backtest.experiments.runner.tasks import run_tasks
from backtest.stages import Stages
from backtest.sweeps.grid import Variant
from strategies.arrays import Integers
from strategies.evidence import SCORES
from strategies.own_method import is_built_in, private_copy

_WINDOWS_A_TASK = 30
_KEPT = ("level", "return", "excess_return", "n_funds", "turnover", "n_pass_sieve")


class _EvidenceTask(NamedTuple):
    """``universe`` is the number of a history. Funds that cannot be selected within ``bound``, if any, are not kept."""

    universe: int
    method: Any
    last_rows: list[int]
    bound: float | None


class _AccountsTask(NamedTuple):
    """``universe`` and ``evidence`` are places in the lists that all tasks share."""

    universe: int
    evidence: int
    method: str
    levels: tuple[float, ...]
    cuts: Cuts
    rules: Rules
    weightings: list[Weighting]
    calendar: Calendar
    fund_terms: FundTerms


def _packed(found: dict[int, Tested], bound: float | None) -> Arrays:
    """All windows end to end."""
    passing = [each if bound is None else each.of(each.within(bound)) for each in found.values()]
    joined = Tested.joined(passing)
    return {
        "last_rows": np.array(list(found)),
        "ends": np.cumsum([len(each.funds) for each in passing]),
        "remarks": np.array(remarks_on({"": found}), str),
        **{name: np.asarray(getattr(joined, name)) for name in ("funds", *SCORES, "requires_positive_alpha")},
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
    return dict(sorted(found.items()))


def _find_evidence(histories: Sequence[History], task: _EvidenceTask) -> Arrays:
    [found] = find_evidence(
        histories[task.universe], [private_copy(task.method)], task.last_rows, workers=1
    ).values()
    return _packed({row: found[row] for row in task.last_rows}, task.bound)


def _keep_accounts(
    shared: tuple[list[History], list[Any], list[list[Arrays]]], task: _AccountsTask
) -> Arrays:
    histories, sieve, evidence = shared
    history, findings = histories[task.universe], {task.method: _unpacked(evidence[task.evidence])}
    passes = sieve[task.universe] if task.rules.holds_a_number else None
    mandate = Mandate(history, findings, task.levels, task.cuts, task.rules, task.weightings, passes)
    table = run_months(
        history, mandate.policies(task.calendar.terms.lag), task.calendar, task.fund_terms
    ).returns()
    ends = task.calendar.window_ends
    mean_cuts = {
        level: np.mean([mandate.cut(task.method, level, end) for end in ends]) for level in mandate.levels
    }
    return {name: table[name].to_numpy() for name in _KEPT if name in table} | {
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

    def tasks(self, stages: Stages) -> list[_EvidenceTask]:
        """For the windows that the study has not tested yet. The evidence on the others is taken from it."""
        first = self.variants[0]
        rules = [variant.settings for variant in self.variants]
        bound = None if any(each.holds_a_number for each in rules) else max(map(loosest_bound, rules))
        known = stages.known_evidence(first.settings, first.method)
        if taken := {row: known[row] for row in self.last_rows if row in known}:
            self.evidence.append(_packed(taken, bound))
        rows = [row for row in self.last_rows if row not in known]
        # A user's method may keep state, so it meets all its windows in one task.
        step = _WINDOWS_A_TASK if is_built_in(first.method) else len(self.last_rows)
        return [
            _EvidenceTask(self.universe, first.method, rows[i : i + step], bound)
            for i in range(0, len(rows), step)
        ]


class Work:
    """A sweep's variants over the months ``rows``. Each distinct universe has one history."""

    def __init__(self, stages: Stages, planned: list[Variant], rows: range) -> None:
        self._stages, self._planned, self._rows = stages, planned, rows
        self.fund_terms = [stages.fund_terms(variant.settings) for variant in planned]
        self._weightings = [weightings(variant.settings.weights) for variant in planned]
        self._shared: dict[tuple[Any, ...], _Shared] = {}
        numbers: dict[tuple[Any, ...], int] = {}
        for variant in planned:
            number = numbers.setdefault(variant.universe, len(numbers))
            group = self._shared.setdefault(variant.evidence, _Shared([], number, []))
            group.variants.append(variant)
            group.last_rows = sorted({*group.last_rows, *Calendar(rows, variant.settings).window_ends})
        self._histories = [self._prepared(number) for number in numbers.values()]

    def _prepared(self, universe: int) -> History:
        groups = [group for group in self._shared.values() if group.universe == universe]
        settings = groups[0].variants[0].settings
        for variant in (variant for group in groups for variant in group.variants):
            ends = Calendar(self._rows, variant.settings).window_ends
            self._stages.history(settings).require_eligible_funds(ends)
        last_rows = sorted({row for group in groups for row in group.last_rows})
        return self._stages.merged(settings, last_rows, [group.variants[0].method for group in groups])

    def _sieve_passes(self, universe: int) -> dict[int, Integers] | None:
        """Only where a trial holds a fixed number of funds."""
        groups = [group for group in self._shared.values() if group.universe == universe]
        fixed = [each.settings for group in groups for each in group.variants if each.settings.holds_a_number]
        last_rows = sorted({row for each in fixed for row in Calendar(self._rows, each).window_ends})
        return self._stages.sieve_passes(fixed[0], last_rows) if fixed else None

    def history(self, variant: Variant) -> History:
        return self._histories[self._shared[variant.evidence].universe]

    def evidence(self, variant: Variant) -> dict[int, Tested]:
        return _unpacked(self._shared[variant.evidence].evidence)

    def remarks(self) -> list[str]:
        """On how users' methods came by their evidence."""
        parts = (part for group in self._shared.values() for part in group.evidence)
        return [remark for part in parts for remark in part["remarks"].tolist()]

    def cuts(self, variant: Variant) -> Cuts:
        return self._shared[variant.evidence].cuts if variant.settings.level_rule == "measured" else {}

    def carry_out(self, steps: Steps, **running: Any) -> list[Arrays]:
        """Each variant's monthly figures. ``running`` are the keywords of ``run_tasks``."""
        tasks = [(group, task) for group in self._shared.values() for task in group.tasks(self._stages)]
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
        return self._accounts(dict.fromkeys(range(len(self._planned)), 0), progress=accounting, **running)

    def held_later(self, numbers: Iterable[int], **running: Any) -> dict[int, Arrays]:
        """These variants' figures, had they waited until smoothing had run its course. Some need not wait."""

        @cache
        def delay(universe: int, lag: int) -> int:
            history = self._histories[universe]
            rows = slice(self._rows.start - lag - history.length, self._rows.stop)
            return spill(history.excess[rows], history.panel.factors[rows], lag)

        variants = {number: self._planned[number] for number in numbers}
        delays = {
            number: months
            for number, each in variants.items()
            if (months := delay(self._shared[each.evidence].universe, each.settings.lag))
        }
        return dict(zip(delays, self._accounts(delays, **running), strict=True)) if delays else {}

    def _accounts(self, delays: Mapping[int, int], **running: Any) -> list[Arrays]:
        """By the number of the variant: so many months later, it holds what it chose on the same windows."""
        sieve = [self._sieve_passes(universe) for universe in range(len(self._histories))]
        places = {key: place for place, key in enumerate(self._shared)}

        def task(number: int, delay: int) -> _AccountsTask:
            variant = self._planned[number]
            terms = Terms.pick(vars(variant.settings) | {"lag": variant.settings.lag + delay})
            return _AccountsTask(
                universe=self._shared[variant.evidence].universe,
                evidence=places[variant.evidence],
                method=variant.method.name.lower(),
                levels=variant.settings.levels,
                cuts=self.cuts(variant),
                rules=Rules.pick(vars(variant.settings) | {"weights": None}),
                weightings=self._weightings[number],
                calendar=Calendar(self._rows[delay:], terms),
                fund_terms=self.fund_terms[number],
            )

        shared = self._histories, sieve, [group.evidence for group in self._shared.values()]
        return run_tasks(_keep_accounts, shared, list(starmap(task, delays.items())), **running)
