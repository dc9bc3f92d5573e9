"""The tables of one run: what is saved, and what reports are made from."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from backtest.analytics.fund_data import FundData, numbered
from backtest.analytics.summary import portfolio_rows, summarise
from backtest.analytics.windows import Selected, selections
from backtest.config import options
from backtest.config.options import parsed
from backtest.data.history import History
from backtest.engine.tables import as_text
from backtest.errors import InputError
from backtest.store.fund_tables import Parts, read_fund_data

if TYPE_CHECKING:
    from backtest.analytics.outlook import Outlook

Kept = TypeVar("Kept")
FORMAT_VERSION = 1
# Runs of the first release lack these tables.
ADDED_LATER = ("evidence", "cuts", "merged", "fund_returns", "factor_returns", "funds")


class RunTables:
    """The data of a ``Result``. A large table is given whole, or as a function that yields it in parts."""

    def __init__(
        self,
        *,
        returns: pd.DataFrame,
        holdings: pd.DataFrame | Parts,
        trades: pd.DataFrame | Parts,
        frictionless: pd.DataFrame | None,
        factors: pd.DataFrame,
        benchmark: pd.Series | None,
        info: dict[str, Any] | Callable[[], dict[str, Any]],
        **added_later: pd.DataFrame | Parts,
    ) -> None:
        self.returns, self.frictionless = returns, frictionless
        self.factors, self.benchmark = factors, benchmark
        self._large = {"holdings": holdings, "trades": trades, **added_later}
        self._info = info

    @property
    def holdings(self) -> pd.DataFrame:
        """One row a month, portfolio and fund held."""
        return self._table("holdings")

    @property
    def trades(self) -> pd.DataFrame:
        """One row a fill. Amounts are in units of the portfolio's starting value."""
        return self._table("trades")

    @property
    def evidence(self) -> pd.DataFrame:
        """One row a rebalancing month, method and tested fund, with its alpha, statistic and q-value."""
        return self._table("evidence")

    @property
    def cuts(self) -> pd.DataFrame:
        """One row a month, method and level: the largest q-value that made a new pick, and if it was measured."""
        return self._table("cuts")

    @property
    def merged(self) -> pd.DataFrame:
        """One row a rebalancing month and fund that `merge_duplicates` set aside, with the fund that stood for it."""
        return self._table("merged")

    @property
    def info(self) -> dict[str, Any]:
        """Settings, versions, input hashes, and what was inferred and screened."""
        if callable(self._info):
            self._info = self._info()
        return self._info

    def _parts(self, name: str) -> Iterable[pd.DataFrame]:
        if name not in self._large:
            raise InputError(
                f"This run was saved before fundsieve kept the table {name!r}. Repeat the run to get it."
            )
        source = self._large[name]
        return [source] if isinstance(source, pd.DataFrame) else source()

    def _table(self, name: str) -> pd.DataFrame:
        """Built when it is first wanted."""
        if not isinstance(self._large.get(name), pd.DataFrame):
            self._large[name] = pd.concat(map(as_text, self._parts(name)), ignore_index=True)
        return self._large[name]

    def _has(self, *names: str) -> bool:
        return all(name in self._large for name in names)

    @cached_property
    def _fund_data(self) -> FundData:
        return read_fund_data(
            self._parts("fund_returns"), self._table("factor_returns"), self._table("funds")
        )

    @property
    def _measured_cuts(self) -> pd.DataFrame | None:
        """None where each cut is simply its level."""
        return self.cuts if self.info["settings"].get("level_rule") == "measured" else None

    def _selections(self) -> Iterator[Selected]:
        return selections(self._parts("evidence"), self._fund_data, self.info)

    def _kept(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What is slow to work out from the large tables, and wanted by more than one page."""
        if key not in (kept := vars(self).setdefault("_worked_out", {})):
            kept[key] = make()
        return kept[key]

    def _outlook(self, last_row: int) -> "Outlook | None":
        """Learnt when it is first wanted. None for an older run whose screens its saved data cannot repeat."""
        from backtest.analytics.outlook import forecast

        try:
            history = self._fund_data.history(self.info["settings"])
        except InputError:
            return None
        if self._fund_data.eligible is None and self.info["screens"] and not self._tests_alike(history):
            return None
        return self._kept(("outlook", last_row), lambda: forecast(history, last_row))

    def _tests_alike(self, history: History) -> bool:
        """Whether it admits, at every selection, just the funds that the run tested or merged."""
        data, admitted = self._fund_data, np.zeros_like(history.eligible)
        for part in chain(self._parts("merged"), self._parts("evidence")):
            admitted[numbered(part["month"], data.month_names), numbered(part["fund"], data.funds)] = True
        held = np.flatnonzero(admitted.any(axis=1))
        return np.array_equal(admitted[held], history.eligible[held - 1 - self.info["settings"]["lag"]])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_large": {name: self._table(name) for name in self._large}, "_info": self.info}

    def summary(self) -> pd.DataFrame:
        """One row a portfolio. The Sharpe ratio is annual, and NaN for one that was always cash."""
        return summarise(self.returns)

    def series(self, method: str, level: float | None = None) -> pd.Series:
        """One portfolio's monthly total returns, net of costs.

        Args:
            method: A method's name, or "universe" for all eligible funds.
            level: Its level, if the run has several.

        Returns:
            Decimals, on month-end dates.
        """
        level = None if level is None or level != level else parsed("level", options.level, level)
        portfolios = portfolio_rows(self.returns)
        matches = [
            (name, own_level, rows)
            for name, own_level, rows in portfolios
            if name == str(method).lower()
            and (level is None or math.isnan(own_level) or math.isclose(own_level, level))
        ]
        if len(matches) != 1:
            methods = ", ".join(dict.fromkeys(name for name, _, _ in portfolios))
            levels = ", ".join(f"{each:g}" for each in self.returns["level"].dropna().unique())
            raise InputError(
                f"No single portfolio has method {method!r} and level {level!r}. "
                f"Name one of the methods {methods} and one of the levels {levels}."
            )
        name, own_level, rows = matches[0]
        months = np.array(self.returns["month"].iloc[rows].tolist(), dtype="datetime64[M]")
        ends = (months + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
        dates = pd.DatetimeIndex(ends, name="month").as_unit("ns")
        label = name if math.isnan(own_level) else f"{name} {own_level:g}"
        return pd.Series(self.returns["return"].to_numpy()[rows], index=dates, name=label)
