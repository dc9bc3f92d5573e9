"""A whole backtest: panel, evidence, the monthly loop, result."""

from collections.abc import Iterable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics.fund_data import FundData
from backtest.analytics.labels import portfolio_label
from backtest.config.keywords import takes
from backtest.config.settings import Settings, Terms, Workers
from backtest.data.currency import Currencies
from backtest.data.frames import checked_table, on_months
from backtest.data.history import read_history
from backtest.engine.calendar import Calendar, held_rows
from backtest.engine.cautions import complete_only, give_warnings, raise_doubts
from backtest.engine.events import Observer
from backtest.engine.evidence_tables import cut_parts, evidence_parts, merged_parts
from backtest.engine.loop import run_months
from backtest.engine.notes import study_notes
from backtest.engine.recorder import Records
from backtest.engine.restrictions import FundTerms
from backtest.engine.second_core import compiling_ahead
from backtest.engine.threads import Progress, Steps
from backtest.errors import InputError, notify
from backtest.experiments.mandate import find_mandate
from backtest.io.inputs import Inputs
from backtest.result import Result
from backtest.store.fund_tables import fund_tables
from backtest.store.provenance import describe_method, describe_run, origins
from strategies.method import Method


def _benchmark(given: Any, months: pd.PeriodIndex, currencies: Currencies) -> pd.Series | None:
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
    aligned = currencies.benchmark(given, aligned, months)
    unnamed = isinstance(given, pd.Series) and given.name is None
    return pd.Series(aligned, index=months, name="Benchmark" if unnamed else names[0])


def _wiped_out(records: Records) -> list[str]:
    """Tell the user, and return the sentences."""
    warnings = [
        f"{portfolio_label(policy.method, policy.level)} lost everything in {month}. Its record ends there, and "
        "its figures cover fewer months than the others'."
        for policy, month in records.ruins()
    ]
    for warning in warnings:
        notify(warning)
    return warnings


@takes(Settings, settings=Settings)
def run(
    returns: pd.DataFrame,
    factors: pd.DataFrame | None = None,
    *,
    aum: pd.DataFrame | None = None,
    funds: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    benchmark: pd.Series | None = None,
    observers: Iterable[Observer] = (),
    progress: Progress | None = None,
    workers: int | None = None,
    **options: Any,
) -> Result:
    """Each month, hold the funds whose alpha was significant on the window before it.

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
    if not isinstance(observers, Iterable):
        observers = [] if observers is None else [observers]
    observers = list(observers)
    if not all(map(callable, observers)):
        raise InputError("Each observer must be a function of one event, or an object with __call__.")
    given, threads = Inputs(returns, factors, aum, funds, benchmark, fx), Workers(workers=workers).workers
    with compiling_ahead(methods, threads):
        return _backtest(given, settings, methods, observers, progress, threads)


def _backtest(
    given: Inputs,
    settings: Settings,
    methods: list[Method],
    observers: list[Observer],
    progress: Progress | None,
    workers: int | None,
) -> Result:
    described = [describe_method(method) for method in methods]  # now, as the caller may change them later
    history = read_history(
        given.returns, given.factors, settings, aum=given.aum, funds=given.funds, fx=given.fx
    )
    panel = history.panel
    rows = held_rows(panel, settings.window + settings.lag, settings.start, settings.end)
    calendar = Calendar(rows, settings)
    history.require_eligible_funds(calendar.window_ends)
    months = panel.months[rows.start : rows.stop]
    benchmark_returns = _benchmark(given.benchmark, months, panel.currencies)
    fund_terms = FundTerms.of(panel, settings, given.funds)
    terms = settings.terms_in_force() | dict.fromkeys(fund_terms.from_table, "per fund")
    # With any term on, the same study is also run with none, to show what they cost.
    frictionless = Calendar(rows, Terms()) if terms else None
    last_rows = sorted({*calendar.window_ends, *(frictionless or calendar).window_ends})
    warnings = give_warnings(history, calendar, fund_terms, complete_only(methods, settings))

    steps = Steps(progress)
    tick = steps.expect(len(rows))
    mandate = find_mandate(history, methods, settings, last_rows, workers=workers, steps=steps)
    history = mandate.history
    doubts = raise_doubts(
        history,
        range(history.rows(last_rows[0]).start, rows.stop),
        methods,
        mandate.findings,
        settings.levels,
    )
    records = run_months(
        history, mandate.policies(settings.lag), calendar, fund_terms, observers=observers, tick=tick
    )
    twin = frictionless and run_months(
        history, mandate.policies(0), frictionless, FundTerms.of(panel, Terms(), None)
    )
    warnings += _wiped_out(records)
    reading = {"warnings": warnings, "notes": study_notes(mandate, methods, settings, calendar.window_ends)}
    sources = origins(**given._asdict())
    return Result(
        returns=records.returns(),
        holdings=records.holdings,
        trades=records.trades,
        evidence=partial(evidence_parts, mandate, calendar),
        cuts=partial(cut_parts, mandate, calendar),
        merged=partial(merged_parts, history, calendar),
        **fund_tables(
            partial(FundData.of, history, rows[-1], fund_terms, copy(given.aum), copy(given.funds))
        ),
        frictionless=twin.returns() if twin else None,
        factors=pd.DataFrame(panel.factors[rows.start : rows.stop], index=months, columns=panel.factor_names),
        benchmark=benchmark_returns,
        info=partial(describe_run, mandate, rows, settings, described, terms, sources, reading, doubts),
    )
