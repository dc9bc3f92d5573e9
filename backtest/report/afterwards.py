"""`forward` and `skill` for a report, from one pass over a run's evidence."""

from typing import NamedTuple

import pandas as pd

from backtest.analytics import skill
from backtest.analytics.forward import Forward
from backtest.report.comparison import Comparison, Run

HORIZON, BINS = 12, 5


class Afterwards(NamedTuple):
    forward: pd.DataFrame
    skill: pd.DataFrame


def afterwards(comparison: Comparison) -> dict[Run, Afterwards]:
    """Over each run's own months. Runs saved without their evidence or their funds' returns are left out."""
    found = {}
    for run in comparison.runs:
        if run.result._has("evidence", "fund_returns"):
            forward, shares = Forward(run.info, run.measured_cuts, HORIZON, BINS), []
            for selected in run.result._selections():
                forward.add(selected)
                shares.append(skill.skill_at(selected))
            found[run] = Afterwards(forward.table(), pd.DataFrame(shares, columns=skill.COLUMNS))
    return found
