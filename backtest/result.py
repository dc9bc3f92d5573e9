"""What a backtest found."""

import os
from functools import cached_property
from html import escape
from inspect import signature
from pathlib import Path
from typing import Any

from backtest.analytics.overview import overview
from backtest.errors import InputError, suggestion
from backtest.store.tables import RunTables

PathLike = str | os.PathLike[str]


class Result(RunTables):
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

    @cached_property
    def _own_reports(self) -> set[Path]:
        """Those written from this result, which saving it into their folder must not clear away."""
        return set()

    def plot(self) -> Any:
        """The growth of each portfolio, as a matplotlib figure."""
        from backtest.report.plots import plot_result

        return plot_result(self)

    def report(self, path: PathLike = "report.html", **options: Any) -> Path:
        """Write the comparison report.

        The keywords are `title`; `calibration`, from `calibrate`; `trials`, the number of portfolios ever
        tried, for the deflated Sharpe ratio; and `seed`, for the bootstrap.

        Args:
            path: A page (.html) or a workbook (.xlsx).

        Returns:
            The path written.
        """
        from backtest.report.writer import write_report

        known = [
            name
            for name, each in signature(write_report).parameters.items()
            if each.kind is each.KEYWORD_ONLY
        ]
        for name in options:
            if name not in known:
                raise InputError(f"Unknown option {name!r}. {suggestion(name, known)}")
        write_report([self], path, **options)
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

        save(self, folder, keep=self._own_reports)

    def __repr__(self) -> str:
        view = overview(self.summary(), self.info)
        return "\n\n".join([view.heading, view.table.to_string(index=False), *view.notes])

    def _repr_html_(self) -> str:
        view = overview(self.summary(), self.info)
        notes = "".join(f"<p>{escape(note)}</p>" for note in view.notes)
        table = view.table.to_html(index=False)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(view.heading)}</p>{table}{notes}</div>'


def load(folder: PathLike) -> Result:
    """Open a run saved by `Result.save` or the command line, of this release or an earlier one.

    Args:
        folder: The folder that holds its run.json.

    Returns:
        The run, as `run` returned it.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> fundsieve.run(returns, factors, methods="ind", window=36).save("out")
        >>> fundsieve.load("out").info["settings"]["window"]
        36
    """
    from backtest.store.saved_run import read_run

    return Result(**read_run(folder))
