"""What a backtest found."""

import math
import os
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.analytics.overview import overview
from backtest.analytics.summary import portfolio_rows, summarise
from backtest.config import options
from backtest.config.options import parsed
from backtest.errors import InputError
from backtest.store.writing import as_text

FORMAT_VERSION = 1
PathLike = str | os.PathLike[str]
Parts = Callable[[], Iterable[pd.DataFrame]]


class Result:
    """Every portfolio's track record. Made by ``fundsieve.run`` and ``fundsieve.load``.

    ``returns`` has one row a month and portfolio. ``frictionless`` is the same table with no dealing
    terms, or None if there were none. ``factors`` and ``benchmark`` cover the same months.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> result = fundsieve.run(returns, factors, methods="yd", levels=0.10, start="2019-01")
        >>> len(result.series("yd", 0.10))
        12
        >>> result.report("report.html").name
        'report.html'
    """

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
    ) -> None:
        self.returns, self.frictionless = returns, frictionless
        self.factors, self.benchmark = factors, benchmark
        self._large = {"holdings": holdings, "trades": trades}
        self._info = info
        self._own_reports: set[Path] = set()

    @property
    def holdings(self) -> pd.DataFrame:
        """One row a month, portfolio and fund held."""
        return self._table("holdings")

    @property
    def trades(self) -> pd.DataFrame:
        """One row a fill. Amounts are in units of the portfolio's starting value."""
        return self._table("trades")

    @property
    def info(self) -> dict[str, Any]:
        """Settings, versions, input hashes, and what was inferred and screened."""
        if callable(self._info):
            self._info = self._info()
        return self._info

    def _parts(self, name: str) -> Iterable[pd.DataFrame]:
        source = self._large[name]
        return [source] if isinstance(source, pd.DataFrame) else source()

    def _table(self, name: str) -> pd.DataFrame:
        """Built when it is first wanted."""
        if not isinstance(self._large[name], pd.DataFrame):
            self._large[name] = pd.concat(map(as_text, self._parts(name)), ignore_index=True)
        return self._large[name]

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
        dates = pd.DatetimeIndex((months + 1).astype("datetime64[D]") - 1, name="month").as_unit("ns")
        label = name if math.isnan(own_level) else f"{name} {own_level:g}"
        return pd.Series(self.returns["return"].to_numpy()[rows], index=dates, name=label)

    def plot(self) -> Any:
        """The growth of each portfolio, as a matplotlib figure."""
        from backtest.report.plots import plot_result

        return plot_result(self)

    def report(self, path: PathLike = "report.html", **settings: Any) -> Path:
        """Write the comparison report: a page or a workbook, by the suffix .html or .xlsx."""
        from backtest.report.writer import write_report

        write_report([self], path, **settings)
        self._own_reports.add(Path(path).expanduser().resolve())
        return Path(path)

    def tear_sheet(self, path: PathLike, method: str, level: float | None = None) -> Path:
        """Write a quantstats tear sheet for one portfolio.

        Args:
            path: The .html file to write.
            method: A method's name, or "universe".
            level: Its level, if the run has several.

        Returns:
            The path written.
        """
        from backtest.report.tear_sheet import write_tear_sheet

        write_tear_sheet(self, path, method, level)
        return Path(path)

    def save(self, folder: PathLike) -> None:
        """Save the run, whole or not at all, replacing any earlier run in the folder.

        Args:
            folder: Where to save it. `load` opens it again.
        """
        from backtest.store.saved_run import save

        save(self, folder)

    def __repr__(self) -> str:
        view = overview(self.summary(), self.info)
        return "\n\n".join([view.heading, view.table.to_string(index=False), *view.notes])

    def _repr_html_(self) -> str:
        view = overview(self.summary(), self.info)
        notes = "".join(f"<p>{escape(note)}</p>" for note in view.notes)
        table = view.table.to_html(index=False)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(view.heading)}</p>{table}{notes}</div>'
