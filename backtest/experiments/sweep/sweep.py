"""Many backtests over a grid of settings, on one track record, with the evidence shared between them."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.config.keywords import takes
from backtest.config.method_lookup import UNIVERSE
from backtest.config.settings import Rules, Settings, Terms
from backtest.data.history import History, read_history
from backtest.engine.calendar import Calendar, held_rows
from backtest.engine.cautions import give_warnings, raise_doubts
from backtest.engine.loop import run_months
from backtest.engine.policy import method_policies
from backtest.engine.restrictions import FundTerms
from backtest.engine.testing import Tested, find_evidence, prepare_methods
from backtest.engine.threads import Progress
from backtest.experiments.runner.checkpoints import Arrays
from backtest.experiments.runner.tasks import run_tasks
from backtest.experiments.sweep.grid import Variant, split_grid, variants
from backtest.experiments.sweep.result import Sweep
from backtest.store.provenance import is_simulated
from strategies.evidence import SCORES
from strategies.own_method import is_built_in, private_copy

_WINDOWS_A_TASK = 30
_KEPT = ("level", "return", "excess_return", "n_funds", "turnover")


@dataclass(frozen=True)
class _Data:
    history: History
    rows: range
    levels: tuple[float, ...]

    def over(self, window: int) -> History:
        if window == self.history.length:
            return self.history
        return History.of(self.history.panel, self.history.screened, window)


class _EvidenceTask(NamedTuple):
    window: int
    method: Any
    last_rows: list[int]


class _AccountsTask(NamedTuple):
    window: int
    rules: Rules
    terms: Terms
    fund_terms: FundTerms
    evidence: list[Arrays]


def _find_evidence(data: _Data, task: _EvidenceTask) -> Arrays:
    """The funds that pass the highest level, all windows end to end."""
    [found] = find_evidence(
        data.over(task.window), [private_copy(task.method)], task.last_rows, workers=1
    ).values()
    passing = [tested.within(max(data.levels)) for tested in found.values()]
    return {
        "last_rows": np.array(list(found)),
        "ends": np.cumsum([len(each.funds) for each in passing]),
        **{name: np.concatenate([getattr(each, name) for each in passing]) for name in ("funds", *SCORES)},
    }


def _unpacked(evidence: Iterable[Arrays]) -> dict[int, Tested]:
    found = {}
    for part in evidence:
        ends = part["ends"].tolist()
        for last_row, lo, hi in zip(part["last_rows"].tolist(), [0, *ends], ends, strict=False):
            found[last_row] = Tested(**{name: part[name][lo:hi] for name in ("funds", *SCORES)})
    return found


def _keep_accounts(data: _Data, task: _AccountsTask) -> Arrays:
    history = data.over(task.window)
    policies = method_policies(history, {"method": _unpacked(task.evidence)}, data.levels, task.rules)
    records = run_months(history, policies, Calendar(data.rows, task.terms), task.fund_terms)
    table = records.returns()
    return {name: table[name].to_numpy() for name in _KEPT}


def _evidence_tasks(data: _Data, planned: list[Variant]) -> list[tuple[tuple[Any, ...], _EvidenceTask]]:
    sharing: dict[tuple[Any, ...], list[Variant]] = {}
    for variant in planned:
        sharing.setdefault(variant.evidence, []).append(variant)
    tasks = []
    for key, group in sharing.items():
        window, method = group[0].settings.window, group[0].method
        history = data.over(window)
        for variant in group:
            history.require_eligible_funds(Calendar(data.rows, variant.settings).window_ends)
        last_rows = sorted(
            {row for variant in group for row in Calendar(data.rows, variant.settings).window_ends}
        )
        prepare_methods(history, [method], last_rows)
        # A user's method may keep state, so it meets all its windows in one task.
        step = _WINDOWS_A_TASK if is_built_in(method) else len(last_rows)
        tasks += [
            (key, _EvidenceTask(window, method, last_rows[i : i + step]))
            for i in range(0, len(last_rows), step)
        ]
    return tasks


def _stage(progress: Progress | None, before: int, total: int) -> Progress | None:
    return None if progress is None else lambda done, _: progress(before + done, total)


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
        grid: The values to try, by setting. It may vary the window, methods, levels, method options,
            portfolio rules and dealing terms.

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
    data = _Data(
        history, held_rows(history.panel, longest.window + longest.lag, base.start, base.end), base.levels
    )
    fund_terms = [FundTerms.of(history.panel, variant.settings, funds) for variant in planned]
    evidence_tasks = _evidence_tasks(data, planned)
    give_warnings(history, Calendar(data.rows, longest), fund_terms[0])

    perform = partial(run_tasks, workers=workers, scheduler=scheduler, checkpoint=checkpoint)
    total = len(evidence_tasks) + len(planned)
    found = perform(
        _find_evidence, data, [task for _, task in evidence_tasks], progress=_stage(progress, 0, total)
    )
    evidence: dict[tuple[Any, ...], list[Arrays]] = {}
    for (key, _), part in zip(evidence_tasks, found, strict=True):
        evidence.setdefault(key, []).append(part)
    # Each method's first variant on the longest window stands for its others.
    judged = {
        each.method.name.lower(): each for each in planned[::-1] if each.settings.window == history.length
    }
    doubts = raise_doubts(
        history,
        range(data.rows.start - longest.window - longest.lag, data.rows.stop),
        [variant.method for variant in judged.values()],
        {name: _unpacked(evidence[variant.evidence]) for name, variant in judged.items()},
    )()
    accounts_tasks = [
        _AccountsTask(
            variant.settings.window,
            Rules.pick(vars(variant.settings)),
            Terms.pick(vars(variant.settings)),
            own,
            evidence[variant.evidence],
        )
        for variant, own in zip(planned, fund_terms, strict=True)
    ]
    accounts = perform(
        _keep_accounts, data, accounts_tasks, progress=_stage(progress, len(evidence_tasks), total)
    )

    tables = [
        pd.DataFrame(
            {"method": np.where(np.isnan(each["level"]), UNIVERSE, variant.method.name.lower()), **each}
        )
        for variant, each in zip(planned, accounts, strict=True)
    ]
    span = f"{history.panel.month(data.rows[0])} to {history.panel.month(data.rows[-1])}"
    simulated = is_simulated(returns, factors)
    return Sweep.of(planned, tables, span, doubts, simulated=simulated, look_ahead=history.looks_ahead)
