"""What is known of the funds themselves: their returns, the factors, their size and their terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.history import History
from backtest.data.names import spelled_as
from backtest.data.panel import Panel, checked_table, on_months
from backtest.engine.restrictions import FundTerms
from backtest.errors import InputError, suggestion
from strategies.arrays import Floats, Mask

TERMS = ("lock_up", "notice", "dealing", "subscription")


@dataclass(frozen=True)
class FundData:
    """Arrays are months by funds, with NaN where nothing was reported.

    ``details`` has a row a fund: its dealing terms in months, then the user's other columns as text.
    ``discounted`` marks the returns that a screen kept out of the tests.
    """

    months: pd.PeriodIndex
    details: pd.DataFrame
    returns: Floats
    aum: Floats | None
    factors: pd.DataFrame
    risk_free: Floats
    discounted: Mask | None = None

    @classmethod
    def of(cls, history: History, last_row: int, terms: FundTerms, aum: Any, funds: Any) -> "FundData":
        """The panel up to ``last_row``."""
        panel, rows = history.panel, slice(last_row + 1)
        months, is_excess = panel.months[rows], np.array_equal(panel.excess, panel.reported, equal_nan=True)
        in_months = {term: getattr(terms, term) for term in TERMS}
        discounted = np.isnan(history.excess[rows]) & ~np.isnan(panel.excess[rows])
        return cls(
            months=months,
            details=pd.DataFrame(in_months | _as_text(funds, panel.funds), index=panel.funds),
            returns=panel.reported[rows] + panel.rf[rows, None] if is_excess else panel.reported[rows],
            aum=_aligned_aum(aum, months, panel),
            factors=pd.DataFrame(panel.factors[rows], index=months, columns=panel.factor_names),
            risk_free=panel.rf[rows],
            discounted=discounted if discounted.any() else None,
        )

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


def _as_text(table: pd.DataFrame | None, funds: pd.Index) -> dict[str, Any]:
    if table is None:
        return {}
    table = table.set_axis(spelled_as(table.index, funds))
    table = table[~table.index.duplicated()]
    return {
        str(name): column.astype(str).where(column.notna(), "").reindex(funds, fill_value="")
        for name, column in table.items()
        if name not in (*TERMS, "fund")
    }


def _aligned_aum(aum: Any, months: pd.PeriodIndex, panel: Panel) -> Floats | None:
    """None if it cannot be read: only a screen that needs AUM has cause to refuse it."""
    if aum is None or getattr(aum, "attrs", {}).get("fundsieve", {}).get("refusal"):
        return None
    try:
        own_months, names, values = checked_table(panel.currencies.aum(aum, months), "AUM figures")
    except InputError:
        return None
    names = spelled_as(names, panel.funds)
    table = pd.DataFrame(on_months(values, own_months, months), columns=names).loc[:, ~names.duplicated()]
    aligned = table.reindex(columns=panel.funds).to_numpy()
    return np.where(aligned > 0, aligned, np.nan)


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
