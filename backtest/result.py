"""What a backtest found."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtest.analytics import skill
from backtest.analytics.forward import Forward
from backtest.config.options import integer
from backtest.errors import InputError, suggestion
from backtest.report.brief import Brief
from backtest.report.text_tables import Publishable, TextTable
from backtest.store.tables import RunTables

if TYPE_CHECKING:
    from backtest.report.fund_page import FundPage
    from backtest.report.sections.calibration import Calibration
    from backtest.report.writer import Report

PathLike = str | os.PathLike[str]
_MOST = 1_000  # months of a horizon, or bins


class Result(RunTables, Publishable):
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

    def forward(self, horizon: int = 12, bins: int = 5) -> pd.DataFrame:
        """Did the evidence predict? The alpha that funds earned after they were tested, by bin of evidence.

        Args:
            horizon: Months to follow each selection's funds for.
            bins: How many equal groups to sort them into. Bin 1 has the weakest evidence.

        Returns:
            For each method, a row a bin, one for the top bin less the bottom, and one for the picks at each
            level. `alpha` is annual and `t` is its Newey-West ratio. `stopped` is the share of the funds that
            stopped reporting within the horizon, and `funds` their mean number. `t_later` leaves out the two
            months after each window, into which smoothed returns spill: trust it where the two ratios differ.
        """
        forward = Forward(
            self.info, self._measured_cuts, _count("horizon", horizon, 1), _count("bins", bins, 2)
        )
        for selected in self._selections():
            forward.add(selected)
        return forward.table()

    def skill(self) -> pd.DataFrame:
        """The shares of funds with no alpha, a positive one and a negative one (Barras, Scaillet and Wermers).

        Returns:
            A row a selection: `month`, `zero`, `skilled`, `unskilled`, and the number of `funds`. The tests
            allow for smoothing. Weak alphas pass for none, so `zero` is an upper bound.
        """
        return pd.DataFrame(map(skill.skill_at, self._selections()), columns=skill.COLUMNS)

    def fund(self, name: str) -> "FundPage":
        """One fund's page: its edge and why, its past alpha, its record against its peers, and the evidence on it.

        The edge is OUTLOOK's, from the last window on which the fund was tested, whichever methods were run.

        Args:
            name: Its name in the returns.

        Returns:
            The page. A notebook displays it, and `.save("fund.html")` writes it.
        """
        from backtest.report.run_fund import fund_page

        return fund_page(self, name)

    def plot(self) -> Any:
        """The growth of each portfolio, as a matplotlib figure."""
        from backtest.report.plots import plot_result

        return plot_result(self)

    def report(
        self,
        path: PathLike = "report.html",
        *,
        title: str | None = None,
        calibration: "Calibration | None" = None,
        trials: int | None = None,
        seed: int = 0,
        all_rows: bool = False,
        **options: Any,
    ) -> Path:
        """Write the comparison report.

        Args:
            path: A page (.html) or a workbook (.xlsx).
            title: The page's heading.
            calibration: What `calibrate` returned, to show beside the backtest.
            trials: The number of portfolios ever tried, for the deflated Sharpe ratio.
            seed: Seeds the bootstrap.
            all_rows: Put every holding in the workbook, however many there are.

        Returns:
            The path written.
        """
        known = ["title", "calibration", "trials", "seed", "all_rows", "names"]
        if unknown := [name for name in options if name not in known]:
            raise InputError(f"Unknown option {unknown[0]!r}. {suggestion(unknown[0], known)}")
        from backtest.report.writer import Report

        options |= {"title": title, "trials": trials, "seed": seed, "all_rows": all_rows}
        Report([self], calibration=calibration, **options).save(path)
        self._own_reports.add(Path(path).expanduser().resolve())
        return Path(path)

    def to_html(
        self,
        *,
        title: str | None = None,
        calibration: "Calibration | None" = None,
        trials: int | None = None,
        seed: int = 0,
    ) -> str:
        """The page that `report` writes, as text. The arguments are those of `report`.

        Returns:
            A whole HTML document, which needs no other file.
        """
        return compare([self], title=title, calibration=calibration, trials=trials, seed=seed).to_html()

    def tear_sheet(self, path: PathLike, method: str, level: float | None = None) -> Path:
        """Write a quantstats tear sheet for one portfolio.

        Args:
            path: The .html file to write.
            method: A method's name, or "universe".
            level: Its level, if the run has several.

        Returns:
            The path written.
        """
        from backtest.report.page import report_path, save_page

        save_page(report_path(path, [".html"]), self.tear_sheet_html(method, level))
        return Path(path)

    def tear_sheet_html(self, method: str, level: float | None = None) -> str:
        """The page that `tear_sheet` writes, as text.

        Args:
            method: A method's name, or "universe".
            level: Its level, if the run has several.

        Returns:
            A whole HTML document, which needs no other file.
        """
        from backtest.report.tear_sheet import tear_sheet

        return tear_sheet(self, method, level)

    def save(
        self, folder: PathLike, *, report: bool = False, calibration: "Calibration | None" = None
    ) -> None:
        """Save the run, whole or not at all, replacing any earlier run in the folder.

        Args:
            folder: Where to save it. `load` opens it again.
            report: Write report.html and report.xlsx with it.
            calibration: What `calibrate` returned, to keep in `info` and show in the report.
        """
        from backtest.store.provenance import plain
        from backtest.store.run_folder import REPORTS
        from backtest.store.saved_run import save

        def write_reports(staged: Path) -> None:
            compare([self], calibration=calibration).save(*(staged / name for name in REPORTS))

        if calibration is not None:
            kept = {"description": calibration.description, "table": calibration.table.to_dict("records")}
            self.info["calibration"] = plain(kept)
        save(self, folder, write_reports if report else None, keep=self._own_reports)

    def brief(self, trials: int | None = None) -> Brief:
        """The verdict and the summary table, as the terminal and notebooks show them.

        Args:
            trials: The number of portfolios ever tried, which the verdict then allows for.

        Returns:
            Its parts, as plain text.
        """
        from backtest.report.run_brief import run_brief

        return run_brief(self, trials)

    def tables(self) -> list[TextTable]:
        """The summary, as text, with the notes that change what its figures mean."""
        from backtest.report.run_brief import summary_table

        return [summary_table(self)]

    def __repr__(self) -> str:
        return self.brief().as_text()

    def _repr_html_(self) -> str:
        return self.brief().as_html()


def compare(
    results: Mapping[str, Result] | Sequence[Result],
    *,
    title: str | None = None,
    calibration: "Calibration | None" = None,
    trials: int | None = None,
    seed: int = 0,
    all_rows: bool = False,
) -> "Report":
    """One report on several runs, over the months that they share.

    Args:
        results: The runs by name, or a list of them.
        title: The page's heading.
        calibration: What `calibrate` returned, to show beside the backtests.
        trials: The number of portfolios ever tried, for the deflated Sharpe ratio.
        seed: Seeds the bootstrap.
        all_rows: Put every holding in the workbook, however many there are.

    Returns:
        The report: `.to_html()` gives its page, and `.save(path)` writes that or a workbook.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> runs = {f"{n} months": fundsieve.run(returns, factors, methods="ind", window=n) for n in (36, 60)}
        >>> fundsieve.compare(runs).save("windows.html", "windows.xlsx")
    """
    from backtest.report.writer import Report

    names = [*map(str, results)] if isinstance(results, Mapping) else None
    runs = [*results.values()] if isinstance(results, Mapping) else results
    if not isinstance(runs, Sequence) or not all(isinstance(run, Result) for run in runs):
        raise InputError("compare takes a list or a dict of results. Open a saved run with fundsieve.load.")
    return Report(
        runs, names=names, title=title, calibration=calibration, trials=trials, seed=seed, all_rows=all_rows
    )


def _count(name: str, value: Any, least: int) -> int:
    try:
        return integer(least, _MOST)(value)
    except ValueError as expected:
        raise InputError(f"{name} must be {expected}; got {value!r}.") from None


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
