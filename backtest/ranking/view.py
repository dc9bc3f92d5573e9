"""All that is shown of a ranking, whatever the output."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from backtest.analytics.fund_data import FundData
from backtest.analytics.outlook import FundOutlook, Outlook
from backtest.analytics.windows import Selected
from backtest.config.ranking import RankSettings
from backtest.config.settings import SelectSettings
from backtest.config.wording import counted
from backtest.data.doubts import Doubt
from backtest.data.groups import POOLED
from backtest.data.history import History
from backtest.engine.calendar import first_held
from backtest.engine.restrictions import FundTerms
from backtest.errors import mention
from strategies.outlook import LEAST_FUNDS


@dataclass(frozen=True, kw_only=True)
class RankingView:
    """The ranking is from the window that ends in ``last_row``."""

    outlook: Outlook
    history: History
    last_row: int
    terms: FundTerms
    settings: RankSettings
    notes: list[str]
    warnings: list[str]
    doubts: list[Doubt]
    simulated: bool

    @property
    def month(self) -> pd.Period:
        """The first that is forecast."""
        return self.history.panel.month(first_held(self.last_row, self.settings.lag))

    @cached_property
    def selected(self) -> Selected:
        data = FundData.of(self.history, self.last_row, self.terms)
        return Selected.of(self.history, data, self.last_row, self.settings.lag, self.settings.group_by)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Those that are ranked now: the proven first, then by size, and the pool of small ones last."""
        record, figures = self.outlook.record, ["said", "earned", "t", "rank_correlation", "in_range"]
        sizes = Counter(self.outlook.table["group"] if self.settings.group_by else [])
        rows = [
            {
                "group": group,
                "funds": sizes[group],
                **(record.groups[group].scores.iloc[0] if group in record.groups else {"windows": 0}),
                "works": record.works_in(group),
            }
            for group in sorted(
                sizes, key=lambda own: (own == POOLED, not record.works_in(own), -sizes[own], own)
            )
        ]
        return pd.DataFrame(rows, columns=["group", "funds", *figures, "windows", "works"]).astype(
            {"windows": int}
        )

    def leaders(self, top: int) -> dict[int, FundOutlook]:
        """The best funds by panel column, overall or group by group."""
        best = self.outlook.table.groupby("group").head(top)
        order = pd.Index(self.groups["group"]).get_indexer(best["group"]).argsort(kind="stable")
        return {column: fund for column in best.index[order] if (fund := self.outlook.fund(column))}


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
            f"{settings.min_group}, which may be quite unlike, and can flatter the track record. Lower "
            f"{mention('min_group')} to rank those apart."
        )
    if small := int((sizes < LEAST_FUNDS).sum()):
        subject = f"{counted(small, 'group')} of" if settings.group_by else "There are"
        notes.append(
            f"{subject} under {LEAST_FUNDS} funds{' now' * bool(settings.group_by)}: so few teach OUTLOOK nothing, "
            "and add nothing to its track record."
        )
    if (merged := history.stand_ins.get(last_row)) and len(merged.funds):
        notes.append(
            f"Of funds that correlate {settings.merge_duplicates:g} or more, only the oldest is ranked. That sets "
            f"aside {counted(len(merged.funds), 'fund')}."
        )
    if history.particulars.aum is None:
        notes.append("No fund's size is known, so some may be too small to buy.")
    return notes
