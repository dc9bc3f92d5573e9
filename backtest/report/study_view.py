"""Everything that the page and the workbook of a report are made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from backtest.analytics import skill
from backtest.analytics.forward import Forward
from backtest.analytics.windows import Selected
from backtest.report.blocks import Paragraph
from backtest.report.comparison import Comparison, Portfolio, Run
from backtest.report.held import Held
from backtest.report.luck import Luck
from backtest.report.verdict import featured, verdict

HORIZON, BINS = 12, 5


class Afterwards(NamedTuple):
    """``last`` is the selection in force in the last month that is reported."""

    forward: pd.DataFrame
    skill: pd.DataFrame
    last: Selected | None


def afterwards(comparison: Comparison) -> dict[Run, Afterwards]:
    """Over each run's own months. Runs saved without their evidence or their funds' returns are left out."""
    found = {}
    for run in comparison.runs:
        if run.result._has("evidence", "fund_returns"):
            forward, shares, last = Forward(run.info, run.measured_cuts, HORIZON, BINS), [], None
            for selected in run.result._selections():
                forward.add(selected)
                shares.append(skill.skill_at(selected))
                last = selected if selected.data.month_names[selected.row] <= run.month_names[-1] else last
            found[run] = Afterwards(forward.table(), pd.DataFrame(shares, columns=skill.COLUMNS), last)
    return found


@dataclass(frozen=True)
class StudyView:
    """Each part is worked out when it is first wanted, and once."""

    comparison: Comparison
    luck: Luck
    most_rows: float

    @cached_property
    def verdict(self) -> Paragraph:
        return verdict(self.comparison, self.luck)

    @cached_property
    def featured(self) -> list[Portfolio]:
        return featured(self.comparison, self.luck)

    @cached_property
    def held(self) -> Held:
        return Held(self.comparison, self.most_rows)

    @cached_property
    def afterwards(self) -> dict[Run, Afterwards]:
        return afterwards(self.comparison)
