"""Everything that the page and the workbook of a report are made from."""

from dataclasses import dataclass
from functools import cached_property

from backtest.report.afterwards import Afterwards, afterwards
from backtest.report.blocks import Paragraph
from backtest.report.comparison import Comparison, Portfolio, Run
from backtest.report.held import Held
from backtest.report.luck import Luck
from backtest.report.verdict import featured, verdict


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
