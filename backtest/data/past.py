"""What was known in each month, for the methods that take a ``context``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.frames import checked_table, on_months
from backtest.data.names import spelled_as
from backtest.data.panel import Panel
from backtest.data.screens import AUM_STANDS_FOR
from backtest.errors import InputError
from strategies.arrays import Floats, Integers
from strategies.batch import once
from strategies.context import Facts, read_only
from strategies.window import Window


@dataclass(frozen=True)
class Particulars:
    """The funds' ages and sizes and the table of funds, lined up with the panel when first needed."""

    panel: Panel
    given_aum: Any
    given_table: Any

    @once
    def ages(self) -> Integers:
        return np.cumsum(~np.isnan(self.panel.as_given), axis=0)

    @once
    def aum(self) -> Floats | None:
        """Months by funds. None if it cannot be read: only a screen that needs AUM has cause to refuse it."""
        given, panel = self.given_aum, self.panel
        if given is None or getattr(given, "attrs", {}).get("fundsieve", {}).get("refusal"):
            return None
        try:
            months, names, values = checked_table(panel.currencies.aum(given, panel.months), "AUM figures")
        except InputError:
            return None
        aligned = self._by_fund(pd.DataFrame(on_months(values, months, panel.months).T, names)).to_numpy().T
        return np.where(aligned > 0, aligned, np.nan)

    @once
    def table(self) -> pd.DataFrame | None:
        given = self.given_table
        return self._by_fund(given) if isinstance(given, pd.DataFrame) and len(given.columns) else None

    def _by_fund(self, table: pd.DataFrame) -> pd.DataFrame:
        names = spelled_as(table.index, self.panel.funds)
        aligned = table.set_axis(names)[~names.duplicated()].reindex(self.panel.funds)
        aligned.attrs = {}
        return aligned

    def latest_aum(self, row: int) -> Floats:
        """As the AUM screen reads it; NaN where it is unknown."""
        latest = np.full(len(self.panel.funds), np.nan)
        for month in [] if self.aum is None else self.aum[: row + 1][-AUM_STANDS_FOR:]:
            latest = np.where(np.isnan(month), latest, month)
        return latest

    def facts(self, row: int) -> Facts:
        return Facts(self.ages[row].copy(), self.latest_aum(row), self.table)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what has been worked out so far, which would change a task's fingerprint."""
        return Particulars, (self.panel, self.given_aum, self.given_table)


class Unfolding:
    """The past of windows that come in order.

    Each month is copied once, when it becomes known, into an array that is blank from there on. So a context
    costs no copy of the history, and its ``base`` has nothing later.
    """

    def __init__(self, excess: Floats, particulars: Particulars) -> None:
        self._excess, self._particulars, self._stop = excess, particulars, 0

    @once
    def _known(self) -> Floats:
        return np.zeros(self._excess.shape)

    def at(self, window: Window) -> tuple[pd.DataFrame, pd.DataFrame, Facts]:
        panel, stop = self._particulars.panel, window.first_row + window.n_months
        if stop != self._stop:  # the groups of one window share the rest
            self._known[self._stop : stop] = self._excess[self._stop : stop]
            self._stop, self._facts = stop, self._particulars.facts(stop - 1)
        months = panel.months[:stop]
        return (
            read_only(self._known[:stop], months, panel.funds),
            read_only(panel.factors[:stop].copy(), months, panel.factor_names),
            self._facts,
        )
