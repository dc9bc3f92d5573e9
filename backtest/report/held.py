"""What the portfolios held, read once from each run's holdings, which may be too large to hold as a table."""

from collections import deque
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.fund_data import Numbering, numbered
from backtest.analytics.holdings import Stakes
from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.config.method_lookup import UNIVERSE
from backtest.engine.tables import as_text
from backtest.report.comparison import Comparison, Portfolio, Run

STATUSES = pd.Index(["reported", "skipped", "stopped"])


class Stake(NamedTuple):
    """One portfolio's fund-months. Months and funds are numbers that mean the same in every run."""

    months: np.ndarray
    funds: np.ndarray
    weights: np.ndarray
    earned: np.ndarray
    statuses: np.ndarray

    @property
    def pairs(self) -> Stakes:
        return self.months, self.funds

    def where(self, status: str) -> "Stake":
        kept = self.statuses == STATUSES.get_loc(status)
        return Stake(*(column[kept] for column in self))


class Held:
    """``latest`` has each portfolio's rows for its run's last month. ``rows`` has the latest whole months of
    each run that fit in ``most_rows``, without the universe, and ``left_out`` counts the earlier rows.
    """

    def __init__(self, comparison: Comparison, most_rows: float) -> None:
        self._funds, self._months = Numbering(), pd.Index(comparison.months.strftime("%Y-%m"))
        self.stakes: dict[Portfolio, Stake] = {}
        self.latest: dict[Portfolio, pd.DataFrame] = {}
        self.rows: dict[Run, pd.DataFrame] = {}
        self.left_out = 0
        for run in comparison.runs:
            self._read(run, most_rows / len(comparison.runs))

    def _read(self, run: Run, most_rows: float) -> None:
        pieces: dict[Portfolio, list[Stake]] = {portfolio: [] for portfolio in run.portfolios}
        recent: deque[pd.DataFrame] = deque()
        latest = []
        for part in map(run.cut, run.result._parts("holdings")):
            months = numbered(part["month"], self._months)
            statuses = numbered(part["status"], STATUSES).astype(np.int8)
            whole = Stake(
                months.astype(np.int16),
                self._funds(part["fund"]).astype(np.int32),
                part["weight"].to_numpy(),
                part["fund_return"].to_numpy(),
                statuses,
            )
            for portfolio, rows in run.rows_of(part).items():
                pieces[portfolio].append(Stake(*(column[rows] for column in whole)))
            is_pick = (part["method"] != UNIVERSE).to_numpy()
            latest.append(as_text(part[is_pick & (months == self._months.get_loc(run.month_names[-1]))]))
            recent.append(part[is_pick])
            self.left_out += len(recent[-1])
            while sum(map(len, recent)) - len(recent[0]) > most_rows:
                recent.popleft()
        for portfolio in run.portfolios:
            self.stakes[portfolio] = Stake(*map(np.concatenate, zip(*pieces.pop(portfolio), strict=True)))
        last_month = pd.concat(latest)
        self.latest |= {
            portfolio: last_month.iloc[rows] for portfolio, rows in run.rows_of(last_month).items()
        }
        self.rows[run] = _last_months(pd.concat(recent, ignore_index=True), most_rows)
        self.left_out -= len(self.rows[run])

    def contributions(self, portfolio: Portfolio) -> pd.DataFrame:
        """By fund, largest first: weight times return, summed over the months held, per year of the record."""
        stake = self.stakes[portfolio]
        months = np.bincount(stake.funds)
        total = np.bincount(stake.funds, stake.weights * stake.earned) * MONTHS_A_YEAR / len(portfolio.months)
        funds = np.flatnonzero(months)
        table = pd.DataFrame(
            {"fund": self._funds.names[funds], "contribution": total[funds], "months": months[funds]}
        )
        return table.sort_values(["contribution", "fund"], ascending=[False, True], ignore_index=True)


def _last_months(table: pd.DataFrame, most_rows: float) -> pd.DataFrame:
    if len(table) <= most_rows:
        return table
    kept = table.iloc[len(table) - int(most_rows) :]
    whole = kept[kept["month"] != table["month"].iloc[len(table) - int(most_rows) - 1]]
    return kept if whole.empty else whole
