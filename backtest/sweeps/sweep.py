"""Many backtests over a grid of settings, on one track record, with the evidence shared between them."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.method_lookup import UNIVERSE
from backtest.data.doubts import Doubt
from backtest.engine.calendar import Calendar, held_rows
from backtest.engine.cautions import complete_only, give_warnings, raise_doubts
from backtest.engine.notes import cut_notes, universe_notes
from backtest.engine.threads import Progress, Steps
from backtest.stages import Stages
from backtest.sweeps.grid import Variant, split_grid, variants
from backtest.sweeps.result import Sweep
from backtest.sweeps.work import Work


def _doubts(work: Work, planned: list[Variant], longest: Variant, rows: range) -> list[Doubt]:
    """Each method's first variant on the universe of the longest window stands for its others."""
    judged = {each.method.name.lower(): each for each in planned[::-1] if each.universe == longest.universe}
    return raise_doubts(
        work.history(longest),
        range(rows.start - longest.settings.window - longest.settings.lag, rows.stop),
        [variant.method for variant in judged.values()],
        {name: work.evidence(variant) for name, variant in judged.items()},
        longest.settings.levels,
    )()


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
    base, axes = split_grid(grid, options)
    planned = variants(base, axes)
    longest = max(planned, key=lambda variant: variant.settings.window + variant.settings.lag)
    history = stages.begin(longest.settings)
    rows = held_rows(history.panel, longest.settings.window + longest.settings.lag, base.start, base.end)
    work = Work(stages, planned, rows)
    methods = list({variant.method.name: variant.method for variant in planned}.values())
    short = dict.fromkeys(
        warning for variant in planned for warning in complete_only(methods, variant.settings)
    )
    give_warnings(history, Calendar(rows, longest.settings), work.fund_terms[0], list(short))
    accounts = work.carry_out(
        Steps(progress), workers=stages.workers, scheduler=scheduler, checkpoint=checkpoint
    )
    tables = [
        pd.DataFrame(
            {"method": np.where(np.isnan(each["level"]), UNIVERSE, variant.method.name.lower()), **each}
        )
        for variant, each in zip(planned, accounts, strict=True)
    ]
    span = f"{history.panel.month(rows[0])} to {history.panel.month(rows[-1])}"
    return Sweep.of(
        planned,
        tables,
        span,
        _doubts(work, planned, longest, rows),
        _notes(work, planned, rows),
        simulated=stages.simulated,
        look_ahead=history.looks_ahead,
    )
