"""A whole backtest: panel, evidence, the monthly loop, result."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.keywords import takes
from backtest.config.settings import Settings, Terms, Workers
from backtest.data.history import History, read_history
from backtest.data.panel import Panel, checked_table, on_months
from backtest.engine.candidates import find_candidates, prepare_methods
from backtest.engine.events import Observer
from backtest.engine.loop import run_months, window_ends
from backtest.engine.restrictions import FundTerms
from backtest.engine.threads import Progress
from backtest.errors import InputError, notify
from backtest.result import Result
from backtest.store.provenance import describe_method, describe_run, origins


def held_rows(panel: Panel, look_back: int, start: str | None, end: str | None) -> range:
    """The rows of the track record, which needs ``look_back`` months before it."""
    first = look_back if start is None else panel.row(start)
    last = len(panel.months) - 1 if end is None else panel.row(end)
    covered = f"the returns cover {panel.months[0]} to {panel.months[-1]} ({len(panel.months)} months)"
    if start is not None and end is not None and first > last:
        raise InputError(f"start ({start}) is after end ({end}). Swap them.")
    if look_back >= len(panel.months):
        raise InputError(
            f"Too little history: {covered}, and a backtest needs {look_back} to look back on and one to "
            "hold. Use a shorter window (--window) or a longer history."
        )
    for name, month, row in (("start", start, first), ("end", end, last)):
        if row >= len(panel.months):
            raise InputError(
                f"{name} is {month}, but {covered}. Set --{name} to {panel.months[-1]} or earlier."
            )
        if row < look_back:
            raise InputError(
                f"Too little history before {name} {month}: {covered}, and {look_back} are needed to look "
                f"back on. Set --{name} to {panel.month(look_back)} or later, or shorten --window."
            )
    panel.require_factors(first - look_back, last)
    return range(first, last + 1)


def _benchmark(given: Any, months: pd.PeriodIndex) -> pd.Series | None:
    if given is None:
        return None
    own_months, names, values = checked_table(given, "benchmark returns")
    if len(names) != 1:
        raise InputError(f"The benchmark has {len(names)} columns. Give one series.")
    aligned = on_months(values, own_months, months)[:, 0]
    if np.isnan(aligned).any():
        raise InputError(
            f"The benchmark has no return for {months[np.isnan(aligned).argmax()]}. Extend it to cover "
            f"{months[0]} to {months[-1]}, or shorten the study (--start, --end)."
        )
    unnamed = isinstance(given, pd.Series) and given.name is None
    return pd.Series(aligned, index=months, name="Benchmark" if unnamed else names[0])


def give_warnings(history: History, rows: range, settings: Settings, fund_terms: FundTerms) -> list[str]:
    """Tell the user what may mislead about this track record, and return the sentences."""
    panel, warnings = history.panel, list(history.panel.warnings)
    empty = [row for row in window_ends(rows, settings) if not history.eligible[row].any()]
    if empty:
        first, last = (panel.month(row + 1 + settings.lag) for row in (empty[0], empty[-1]))
        warnings.append(
            f"No fund was eligible for {len(empty)} of the selections, from {first} to {last}. Those months "
            "count in every figure; set start (--start) and end (--end) to leave them out."
        )
    if rows.stop == len(panel.months) and (incomplete := history.incomplete_month(rows[-1])):
        earn = "the risk-free rate" if settings.exit_return is None else "the exit return"
        warnings.append(f"{incomplete} Stakes in them earn {earn}; set an earlier end (--end) to avoid that.")
    warnings += fund_terms.warnings
    for warning in warnings:
        notify(warning)
    return warnings


def _ticker(progress: Progress | None, total: int) -> Callable[[int], None]:
    done = 0

    def tick(steps: int) -> None:
        nonlocal done
        done += steps
        if progress is not None:
            progress(done, total)

    return tick


@takes(Settings, settings=Settings)
def run(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    benchmark: pd.Series | None = None,
    observers: Iterable[Observer] = (),
    progress: Progress | None = None,
    workers: int | None = None,
    **options: Any,
) -> Result:
    """Each month, hold in equal weights the funds whose alpha was significant on the window before it.

    The defaults are the paper's study. The tables that you give are never changed.

    Args:
        benchmark: One series of total returns to compare the portfolios with.
        observers: Functions to call with every event, such as `MonthClosed`.

    Returns:
        The track record of every method at every level, and that of all eligible funds.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> result = fundsieve.run(returns, factors, methods=["ind", "yd"], levels=0.10, cost_bps=25)
        >>> result.summary()["method"].tolist()
        ['ind', 'yd', 'universe']
    """
    settings = Settings.build(options)
    methods = settings.resolved_methods()
    described = [describe_method(method) for method in methods]  # now, as the caller may change them later
    if not isinstance(observers, Iterable):
        observers = [] if observers is None else [observers]
    observers = list(observers)
    if not all(map(callable, observers)):
        raise InputError("Each observer must be a function of one event, or an object with __call__.")
    history = read_history(returns, factors, settings, aum=aum, funds=funds)
    panel = history.panel
    rows = held_rows(panel, settings.window + settings.lag, settings.start, settings.end)
    history.require_eligible_funds(window_ends(rows, settings))
    months = panel.months[rows.start : rows.stop]
    benchmark_returns = _benchmark(benchmark, months)
    fund_terms = FundTerms.of(panel, settings, funds)
    terms = settings.terms_in_force() | dict.fromkeys(fund_terms.from_table, "per fund")
    # With any term on, the same study is also run with none, to show what they cost.
    last_rows = sorted({*window_ends(rows, settings), *window_ends(rows, Terms())})
    prepare_methods(history, methods, last_rows)
    warnings = give_warnings(history, rows, settings, fund_terms)

    tick = _ticker(progress, len(last_rows) + len(rows))
    threads = Workers(workers=workers).workers
    found = find_candidates(
        history, methods, last_rows, settings.levels, lag=settings.lag, workers=threads, tick=tick
    )
    candidates = {method.name.lower(): each for method, each in zip(methods, found, strict=True)}
    hold = partial(run_months, history, candidates, settings.levels, rows)
    records = hold(settings, fund_terms, observers=observers, tick=tick)
    sources = origins(returns=returns, factors=factors, aum=aum, funds=funds, benchmark=benchmark)
    return Result(
        returns=records.returns(),
        holdings=records.holdings,
        trades=records.trades,
        frictionless=hold(Terms(), FundTerms.of(panel, Terms(), None)).returns() if terms else None,
        factors=pd.DataFrame(panel.factors[rows.start : rows.stop], index=months, columns=panel.factor_names),
        benchmark=benchmark_returns,
        info=partial(describe_run, history, rows, settings, described, terms, sources, warnings),
    )
