"""A whole backtest, from a study's stages to its result."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics.fund_data import FundData
from backtest.analytics.labels import portfolio_label
from backtest.config.settings import Settings, Terms
from backtest.data.currency import Currencies
from backtest.data.frames import checked_table, on_months
from backtest.engine.calendar import Calendar, held_rows
from backtest.engine.cautions import complete_only, give_warnings, raise_doubts
from backtest.engine.events import Observer
from backtest.engine.evidence_tables import cut_parts, evidence_parts, merged_parts
from backtest.engine.notes import sieve_notes, study_notes
from backtest.engine.recorder import Records
from backtest.engine.threads import Progress, Steps
from backtest.errors import InputError, mention, notify
from backtest.result import Result
from backtest.stages import Stages
from backtest.store.fund_tables import fund_tables
from backtest.store.provenance import describe_method, describe_run, origins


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
            f"{months[0]} to {months[-1]}, or shorten the study ({mention('start')}, {mention('end')})."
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


def run_backtest(
    stages: Stages, settings: Settings, observers: Sequence[Observer] = (), progress: Progress | None = None
) -> Result:
    given, methods = stages.inputs, settings.resolved_methods()
    described = [describe_method(method) for method in methods]  # now, as the caller may change them later
    history = stages.begin(settings)
    panel = history.panel
    rows = held_rows(panel, settings.window + settings.lag, settings.start, settings.end)
    calendar = Calendar(rows, settings)
    history.require_eligible_funds(calendar.window_ends)
    months = panel.months[rows.start : rows.stop]
    benchmark_returns = _benchmark(given.benchmark, months, panel.currencies)
    fund_terms = stages.fund_terms(settings)
    terms = settings.terms_in_force() | dict.fromkeys(fund_terms.from_table, "per fund")
    # With any term on, the same study is also run with none, to show what they cost.
    frictionless = Calendar(rows, Terms()) if terms else None
    last_rows = sorted({*calendar.window_ends, *(frictionless or calendar).window_ends})
    warnings = give_warnings(history, calendar, fund_terms, complete_only(methods, settings))

    steps = Steps(progress)
    tick = steps.expect(len(rows))
    mandate = stages.mandate(settings, methods, last_rows, steps)
    history = mandate.history
    doubts = raise_doubts(
        history,
        range(history.rows(last_rows[0]).start, rows.stop),
        methods,
        mandate.findings,
        settings.levels,
    )
    records = stages.dealing(settings, methods, mandate, rows, observers=observers, tick=tick)
    twin = frictionless and stages.dealing(settings, methods, mandate, rows, frictionless=True)
    warnings += _wiped_out(records)
    returns = records.returns()
    notes = study_notes(mandate, methods, settings, calendar.window_ends) + sieve_notes(returns)
    reading = {"warnings": warnings, "notes": notes}
    sources = origins(**given._asdict())
    return Result(
        returns=returns,
        holdings=records.holdings,
        trades=records.trades,
        evidence=partial(evidence_parts, mandate, calendar),
        cuts=partial(cut_parts, mandate, calendar),
        merged=partial(merged_parts, history, calendar),
        **fund_tables(partial(FundData.of, history, rows[-1], fund_terms)),
        frictionless=twin.returns() if twin else None,
        factors=pd.DataFrame(panel.factors[rows.start : rows.stop], index=months, columns=panel.factor_names),
        benchmark=benchmark_returns,
        info=partial(describe_run, mandate, rows, settings, described, terms, sources, reading, doubts),
    )
