"""What is known of the funds themselves: their returns, the factors, their size and their terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Money, Testing
from backtest.config.sources import Screens
from backtest.data.currency import Currencies
from backtest.data.eligibility import MERGED
from backtest.data.history import History, screen_panel
from backtest.data.names import spelled_as
from backtest.data.panel import Panel
from backtest.data.screens import Screened
from backtest.engine.restrictions import FundTerms
from backtest.errors import InputError, suggestion
from strategies.arrays import Floats, Mask

TERMS = ("lock_up", "notice", "dealing", "subscription")
_FROM_TEXT = {"": None, "True": True, "False": False}
_UNIVERSE = ("window", "min_months", "merge_duplicates", "group_by", "min_group", "peers")


@dataclass(frozen=True)
class FundData:
    """Arrays are months by funds, with NaN where nothing was reported.

    ``details`` has a row a fund: its dealing terms in months, then the user's other columns as text.
    ``discounted`` marks the returns that a screen kept out of the tests. ``eligible`` marks who could be tested
    on the window that ends in each month, before any merging; runs saved by earlier releases lack it.
    """

    months: pd.PeriodIndex
    details: pd.DataFrame
    returns: Floats
    aum: Floats | None
    factors: pd.DataFrame
    risk_free: Floats
    discounted: Mask | None = None
    eligible: Mask | None = None

    @classmethod
    def of(cls, history: History, last_row: int, terms: FundTerms, *_: Any) -> "FundData":
        """The panel up to ``last_row``."""
        panel, rows = history.panel, slice(last_row + 1)
        months, is_excess = panel.months[rows], np.array_equal(panel.excess, panel.reported, equal_nan=True)
        in_months = {term: getattr(terms, term) for term in TERMS}
        discounted = np.isnan(history.excess[rows]) & ~np.isnan(panel.excess[rows])
        return cls(
            months=months,
            details=pd.DataFrame(in_months | _as_text(history.particulars.table), index=panel.funds),
            returns=panel.reported[rows] + panel.rf[rows, None] if is_excess else panel.reported[rows],
            aum=None if (aum := history.particulars.aum) is None else aum[rows],
            factors=pd.DataFrame(panel.factors[rows], index=months, columns=panel.factor_names),
            risk_free=panel.rf[rows],
            discounted=discounted if discounted.any() else None,
            eligible=history.eligible[rows] | (history.standing[rows] == MERGED),
        )

    def history(self, settings: Mapping[str, Any]) -> History:
        """The universe of the run that had these settings, on every window, with no duplicates merged yet.

        Without ``eligible`` the screens are applied afresh, to data that ends with the run.
        """
        universe = Testing.pick({name: settings[name] for name in _UNIVERSE if name in settings})
        panel = Panel(
            months=self.months,
            funds=self.funds,
            as_given=self.returns,
            reported=self.returns,
            excess=self.excess,
            factors=self.factors.to_numpy(float),
            factor_names=list(self.factors.columns),
            rf=self.risk_free,
            rf_source="",
            is_excess=False,
            absent_months=self.months[:0],
            currencies=Currencies.of(self.funds, None, None, None, None, Money()),
            warnings=[],
        )
        aum = None if self.aum is None else pd.DataFrame(self.aum, self.months, self.funds)
        if self.eligible is None:
            table = self.details.astype(object).replace(_FROM_TEXT)
            screened = screen_panel(panel, Screens.pick(settings), aum, table)
        else:
            counted = None if self.discounted is None else ~self.discounted
            screened = Screened(None, self.eligible, [], counted=counted)
        return History.of(panel, screened, universe, self.details, aum)

    @property
    def funds(self) -> pd.Index:
        return self.details.index

    @cached_property
    def month_names(self) -> pd.Index:
        return pd.Index(self.months.strftime("%Y-%m"))

    @cached_property
    def excess(self) -> Floats:
        return self.returns - self.risk_free[:, None]

    @cached_property
    def tested_excess(self) -> Floats:
        return self.excess if self.discounted is None else np.where(self.discounted, np.nan, self.excess)

    @cached_property
    def last_rows(self) -> np.ndarray:
        """The row of each fund's last return."""
        return len(self.months) - 1 - np.isnan(self.returns[::-1]).argmin(axis=0)

    def labels(self, name: str) -> np.ndarray | None:
        """A column of the table of funds, in any case; None if there is no such column."""
        found = [own for own in self.details if own not in TERMS and str(own).casefold() == name.casefold()]
        return (
            np.array([" ".join(text.split()) for text in self.details[found[0]]], object) if found else None
        )

    def column(self, fund: object) -> int:
        [name] = spelled_as(pd.Index([str(fund)]), self.funds)
        if name not in self.funds:
            raise InputError(f"There is no fund {name!r} in the returns. {suggestion(name, self.funds)}")
        return int(self.funds.get_indexer(pd.Index([name]))[0])


def _as_text(table: pd.DataFrame | None) -> dict[str, Any]:
    return {
        str(name): column.astype(str).where(column.notna(), "")
        for name, column in ({} if table is None else table).items()
        if name not in (*TERMS, "fund")
    }


def numbered(column: pd.Series, known: pd.Index) -> np.ndarray:
    """The place of each entry among the known ones, or −1. Each distinct entry is looked up once."""
    if isinstance(column.array, pd.Categorical):
        codes, distinct = column.array.codes, column.array.categories
    else:
        codes, distinct = pd.factorize(column)
    return known.get_indexer(distinct).astype(np.int32)[codes]


class Numbering:
    """Gives each name a number when it is first met, and the same one ever after."""

    def __init__(self) -> None:
        self.names = pd.Index([], dtype=str)

    def __call__(self, column: pd.Series) -> np.ndarray:
        numbers = numbered(column, self.names)
        if (numbers < 0).any():
            self.names = self.names.append(pd.Index(column[numbers < 0].unique()).astype(str))
            numbers = numbered(column, self.names)
        return numbers
