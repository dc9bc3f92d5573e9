"""Many backtests over a grid of settings, on one track record, with the evidence shared between them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.method_lookup import UNIVERSE
from backtest.config.sources import Screens
from backtest.data.doubts import Doubt
from backtest.engine.calendar import Calendar, held_rows
from backtest.engine.cautions import complete_only, give_warnings, raise_doubts
from backtest.engine.notes import cut_notes, universe_notes
from backtest.engine.threads import Progress, Steps
from backtest.errors import notices, notify
from backtest.experiments.runner.checkpoints import Arrays
from backtest.stages import Stages
from backtest.sweeps.grid import Variant, plan
from backtest.sweeps.result import Sweep
from backtest.sweeps.work import Work


def _cautions(work: Work, planned: list[Variant], rows: range) -> list[str]:
    """Tell the user of what may mislead in any trial, and return the sentences."""
    methods = list({variant.name: variant.method for variant in planned}.values())
    warnings = []
    with _each_once():
        for variant, terms in {
            each.universe: (each, terms) for each, terms in zip(planned, work.fund_terms, strict=True)
        }.values():
            calendar, short = Calendar(rows, variant.settings), complete_only(methods, variant.settings)
            warnings += give_warnings(work.history(variant), calendar, terms, short)
    return list(dict.fromkeys(warnings))


@contextmanager
def _each_once() -> Iterator[None]:
    with notices() as heard:
        yield
    for notice in dict.fromkeys(heard):
        notify(notice)


def _look_back(variant: Variant) -> int:
    return variant.settings.window + variant.settings.lag


def _doubts(work: Work, planned: list[Variant], rows: range) -> list[Doubt]:
    """Under each choice of screens, each method's first variant on the longest window stands for its others."""
    by_screens: dict[Screens, list[Variant]] = {}
    for variant in planned:
        by_screens.setdefault(Screens.pick(vars(variant.settings)), []).append(variant)
    doubts: list[Doubt] = []
    with _each_once():
        for variants in by_screens.values():
            longest = max(variants, key=_look_back)
            judged = {
                each.name: each for each in variants[::-1] if each.universe == longest.universe
            }.values()
            found = raise_doubts(
                work.history(longest),
                range(rows.start - _look_back(longest), rows.stop),
                [variant.method for variant in judged],
                {variant.method.name.lower(): work.evidence(variant) for variant in judged},
                longest.settings.levels,
            )()
            seen = {(doubt.kind, doubt.serious) for doubt in doubts}
            doubts += [doubt for doubt in found if (doubt.kind, doubt.serious) not in seen]
    return sorted(doubts, key=lambda doubt: not doubt.serious)


def _notes(work: Work, planned: list[Variant], rows: range) -> list[str]:
    """Those of every trial, each once."""
    notes = work.remarks()
    for variant in planned:
        settings = variant.settings
        ends = Calendar(rows, settings).window_ends
        notes += universe_notes(settings) + cut_notes(
            work.history(variant), work.cuts(variant), settings.lag, ends
        )
    return list(dict.fromkeys(notes))


def run_sweep(
    stages: Stages,
    grid: Mapping[str, Iterable[Any]] | None,
    options: Mapping[str, Any],
    *,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """``options`` are the settings that the user gave; those in the grid give way to it."""
    planned = plan(grid, options)
    longest = max(planned, key=_look_back)
    panel = stages.begin(longest.settings).panel
    rows = held_rows(panel, _look_back(longest), longest.settings.start, longest.settings.end)
    work = Work(stages, planned, rows)
    warnings = _cautions(work, planned, rows)
    running = {"workers": stages.workers, "scheduler": scheduler, "checkpoint": checkpoint}

    def table(number: int, accounts: Arrays) -> pd.DataFrame:
        methods = np.where(np.isnan(accounts["level"]), UNIVERSE, planned[number].name)
        return pd.DataFrame({"method": methods, **accounts})

    def held_later(numbers: Iterable[int]) -> dict[int, pd.DataFrame]:
        return {number: table(number, each) for number, each in work.held_later(numbers, **running).items()}

    tables = [table(*each) for each in enumerate(work.carry_out(Steps(progress), **running))]
    held = slice(rows.start, rows.stop)
    return Sweep.of(
        planned,
        tables,
        pd.DataFrame(panel.factors[held], panel.months[held]),
        held_later=held_later,
        doubts=_doubts(work, planned, rows),
        notes=_notes(work, planned, rows),
        warnings=warnings,
        simulated=stages.simulated,
        look_ahead=[work.history(variant).looks_ahead for variant in planned],
    )
