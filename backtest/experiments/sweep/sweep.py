"""Many backtests over a grid of settings, on one track record, with the evidence shared between them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.config.keywords import takes
from backtest.config.method_lookup import UNIVERSE
from backtest.config.settings import Rules, Settings, Terms, Workers
from backtest.data.history import History, read_history
from backtest.engine.calendar import Calendar, held_rows
from backtest.engine.cautions import complete_only, give_warnings, raise_doubts
from backtest.engine.loop import run_months
from backtest.engine.policy import Cuts, Mandate
from backtest.engine.restrictions import FundTerms
from backtest.engine.testing import Tested, find_evidence, prepare
from backtest.engine.threads import Progress, Steps
from backtest.engine.weights import Weighting, weightings
from backtest.experiments.calibration.cuts import loosest_bound, measure_cuts
from backtest.experiments.runner.checkpoints import Arrays
from backtest.experiments.runner.tasks import run_tasks
from backtest.experiments.sweep.grid import Variant, split_grid, variants
from backtest.experiments.sweep.result import Sweep
from backtest.store.provenance import is_simulated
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
    return {name: table[name].to_numpy() for name in _KEPT}


@dataclass
class _Shared:
    """The variants that have the same evidence: one method on one universe."""

    variants: list[Variant]
    universe: int
    last_rows: list[int]

    def tasks(self) -> list[_EvidenceTask]:
        method, rows = self.variants[0].method, self.last_rows
        bound = max(loosest_bound(variant.settings) for variant in self.variants)
        # A user's method may keep state, so it meets all its windows in one task.
        step = _WINDOWS_A_TASK if is_built_in(method) else len(rows)
        return [
            _EvidenceTask(self.universe, method, rows[i : i + step], bound) for i in range(0, len(rows), step)
        ]

    def cuts(self, histories: Sequence[History], steps: Steps, **running: Any) -> Cuts:
        measured = [variant for variant in self.variants if variant.settings.level_rule == "measured"]
        if not measured:
            return {}
        method, settings = measured[0].method, measured[0].settings
        return measure_cuts(histories[self.universe], [method], settings, self.last_rows, steps, **running)


def _shared_work(
    base: History, planned: list[Variant], rows: range, funds: Any, workers: int | None
) -> tuple[list[History], dict[tuple[Any, ...], _Shared]]:
    """A history for each distinct universe, and the variants by the evidence that they share."""
    universes = list(dict.fromkeys(variant.universe for variant in planned))
    histories: dict[int, History] = {}
    shared: dict[tuple[Any, ...], _Shared] = {}
    for variant in planned:
        number, ends = universes.index(variant.universe), Calendar(rows, variant.settings).window_ends
        if number not in histories:
            histories[number] = History.of(base.panel, base.screened, variant.settings, funds)
        histories[number].require_eligible_funds(ends)
        group = shared.setdefault(variant.evidence, _Shared([], number, []))
        group.variants.append(variant)
        group.last_rows = sorted({*group.last_rows, *ends})
    for group in shared.values():
        histories[group.universe] = prepare(
            histories[group.universe], [group.variants[0].method], group.last_rows, workers
        )
    return list(histories.values()), shared


@takes(Settings, settings=Settings)
def sweep(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    grid: Mapping[str, Iterable[Any]],
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Sweep:
    """Backtest every combination of settings in a grid.

    All trials are held over the same months, so that they compare. The settings outside the grid stay fixed.

    Args:
        grid: The values to try, by setting. It may vary the window, methods, levels, the level rule, method
            options, the universe (but not the screens), portfolio rules and dealing terms.

    Returns:
        A table with one row a trial, and its heat map.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> found = fundsieve.sweep(returns, factors, grid={"window": [36, 60]}, methods="ind", levels=0.10)
        >>> found.table["window"].tolist()
        [36, 60]
    """
    base, axes = split_grid(grid, options)
    planned = variants(base, axes)
    longest = max(
        (variant.settings for variant in planned), key=lambda settings: settings.window + settings.lag
    )
    history = read_history(returns, factors, longest, aum=aum, funds=funds, fx=fx)
    rows = held_rows(history.panel, longest.window + longest.lag, base.start, base.end)
    fund_terms = [FundTerms.of(history.panel, variant.settings, funds) for variant in planned]
    ways = [weightings(variant.settings.weights) for variant in planned]
    histories, shared = _shared_work(history, planned, rows, funds, Workers(workers=workers).workers)
    methods = list({variant.method.name: variant.method for variant in planned}.values())
    shortest = min(
        (variant.settings for variant in planned),
        key=lambda each: (each.min_months or each.window) - each.window,
    )
    give_warnings(history, Calendar(rows, longest), fund_terms[0], complete_only(methods, shortest))

    running: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "checkpoint": checkpoint}
    keyed_tasks, steps = (
        [(key, task) for key, group in shared.items() for task in group.tasks()],
        Steps(progress),
    )
    testing, accounting = steps.stage(len(keyed_tasks)), steps.stage(len(planned))
    cuts = {key: group.cuts(histories, steps, **running) for key, group in shared.items()}
    found = run_tasks(
        _find_evidence, histories, [task for _, task in keyed_tasks], progress=testing, **running
    )
    evidence: dict[tuple[Any, ...], list[Arrays]] = {}
    for (key, _), part in zip(keyed_tasks, found, strict=True):
        evidence.setdefault(key, []).append(part)
    # Each method's first variant on the universe of the longest window stands for its others.
    universe = next(variant.universe for variant in planned if variant.settings is longest)
    judged = {each.method.name.lower(): each for each in planned[::-1] if each.universe == universe}
    doubts = raise_doubts(
        histories[shared[next(iter(judged.values())).evidence].universe],
        range(rows.start - longest.window - longest.lag, rows.stop),
        [variant.method for variant in judged.values()],
        {name: _unpacked(evidence[variant.evidence]) for name, variant in judged.items()},
        base.levels,
    )()
    accounts_tasks = [
        _AccountsTask(
            universe=shared[variant.evidence].universe,
            method=variant.method.name.lower(),
            levels=base.levels,
            cuts=cuts[variant.evidence] if variant.settings.level_rule == "measured" else {},
            rules=Rules.pick(vars(variant.settings) | {"weights": None}),
            weightings=own_ways,
            calendar=Calendar(rows, Terms.pick(vars(variant.settings))),
            fund_terms=own_terms,
            evidence=evidence[variant.evidence],
        )
        for variant, own_terms, own_ways in zip(planned, fund_terms, ways, strict=True)
    ]
    accounts = run_tasks(_keep_accounts, histories, accounts_tasks, progress=accounting, **running)

    tables = [
        pd.DataFrame(
            {"method": np.where(np.isnan(each["level"]), UNIVERSE, variant.method.name.lower()), **each}
        )
        for variant, each in zip(planned, accounts, strict=True)
    ]
    span = f"{history.panel.month(rows[0])} to {history.panel.month(rows[-1])}"
    simulated = is_simulated(returns, factors)
    return Sweep.of(planned, tables, span, doubts, simulated=simulated, look_ahead=history.looks_ahead)
