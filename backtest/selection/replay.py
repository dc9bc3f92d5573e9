"""The months before a selection, tested again, to show how its evidence came about."""

from dataclasses import replace

import numpy as np

from backtest.config.settings import SelectSettings
from backtest.engine.policy import Mandate
from backtest.stages import Stages
from strategies.method import Method

MONTHS = 36


def replay(
    stages: Stages, method: Method, settings: SelectSettings, level: float, last_row: int
) -> Mandate | None:
    """One method on the windows before the one that ends in ``last_row``; None if the data has no earlier one."""
    history = stages.history(settings)
    panel = history.panel
    unusable = np.isnan(np.column_stack([panel.factors, panel.rf])).any(axis=1) | panel.months.isin(
        panel.absent_months
    )
    first_usable = 1 + np.flatnonzero(unusable[:last_row]).max(initial=-1)
    last_rows = list(range(max(first_usable + history.length - 1, last_row + 1 - MONTHS), last_row))
    if not last_rows:
        return None
    return stages.mandate(replace(settings, levels=(level,), weights=None), [method], last_rows)  # type: ignore[arg-type]
