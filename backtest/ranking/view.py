"""All that is shown of a ranking, whatever the output."""

from dataclasses import dataclass

import pandas as pd

from backtest.analytics.outlook import Outlook
from backtest.config.ranking import RankSettings
from backtest.config.settings import SelectSettings
from backtest.config.wording import counted
from backtest.data.doubts import Doubt
from backtest.data.groups import POOLED
from backtest.data.history import History
from backtest.errors import mention
from strategies.arrays import Floats
from strategies.outlook import LEAST_FUNDS


@dataclass(frozen=True, kw_only=True)
class RankingView:
    """``q_values`` are SIEVE's, in the order of the outlook's table. ``month`` is the first that is forecast."""

    outlook: Outlook
    q_values: Floats
    month: pd.Period
    window: pd.PeriodIndex
    factors: list[str]
    settings: RankSettings
    notes: list[str]
    warnings: list[str]
    doubts: list[Doubt]
    simulated: bool
    looks_ahead: bool

    @property
    def groups(self) -> pd.DataFrame:
        """Those that are ranked now: the proven first, and then by size."""
        record, columns = self.outlook.record, ["said", "earned", "t", "rank_correlation", "in_range"]
        rows = [
            {
                "group": group,
                "funds": count,
                **(record.groups[group].scores.iloc[0] if group in record.groups else {"windows": 0}),
                "works": record.works_in(str(group)),
            }
            for group, count in self.outlook.table["group"].value_counts().items()
            if self.settings.group_by
        ]
        table = pd.DataFrame(rows, columns=["group", "funds", *columns, "windows", "works"])
        return table.astype({"windows": int}).sort_values(["works", "funds", "group"], ascending=[0, 0, 1])

    def leaders(self, top: int) -> pd.DataFrame:
        """The outlook's rows for the best funds, overall or group by group."""
        best = self.outlook.table.dropna(subset="edge").groupby("group").head(top)
        order = pd.Index(self.groups["group"]).get_indexer(best["group"])
        return best.iloc[order.argsort(kind="stable")]


def notes_on(outlook: Outlook, history: History, settings: SelectSettings, last_row: int) -> list[str]:
    notes, sizes = [], outlook.table["group"].value_counts()
    if not history.panel.factor_names:
        notes.append(
            "There are no factors, so funds are compared with their peers: alpha is what a fund earned beyond its "
            "exposure to the mean of the funds ranked with it. A style that stays in favour will pass for skill."
        )
    if settings.group_by:
        notes.append(f"The groups of {settings.group_by!r} are today's, and are used for all of history.")
    if POOLED in sizes:
        notes.append(
            f"{POOLED} pools {counted(sizes[POOLED], 'fund')} with no group, or in groups of under "
            f"{settings.min_group}, which may be quite unlike. Lower {mention('min_group')} to rank those apart."
        )
    if small := int((sizes < LEAST_FUNDS).sum()):
        subject = f"{counted(small, 'group')} of" if settings.group_by else "There are"
        notes.append(
            f"{subject} under {LEAST_FUNDS} funds{' now' * bool(settings.group_by)}: so few teach OUTLOOK nothing, "
            "and add nothing to its track record."
        )
    if merged := history.stand_ins.get(last_row):
        notes.append(
            f"Of funds that correlate {settings.merge_duplicates:g} or more, only the oldest is ranked. That sets "
            f"aside {counted(len(merged.funds), 'fund')}."
        )
    if history.particulars.aum is None:
        notes.append("No fund's size is known, so some may be too small to buy.")
    return notes
