"""The comparison report, as a page, a workbook or both."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from backtest.config.options import integer, parsed
from backtest.errors import InputError
from backtest.report.blocks import Paragraph
from backtest.report.comparison import Comparison
from backtest.report.luck import Luck
from backtest.report.page import write_page
from backtest.report.sections import calibration as calibration_section
from backtest.report.sections import data, holdings, overview, performance, risk, terms
from backtest.report.sections import luck as luck_section
from backtest.report.sections.calibration import Calibration
from backtest.report.sheets import sheets
from backtest.report.verdict import verdict
from backtest.report.workbook import write_tables
from backtest.store.tables import RunTables
from backtest.store.writing import ensure_writable

Place = str | os.PathLike[str]
SUFFIXES = (".html", ".xlsx")


def write_report(
    results: Sequence[RunTables],
    path: Place | Sequence[Place],
    *,
    names: Sequence[str] | None = None,
    title: str | None = None,
    calibration: Calibration | None = None,
    trials: int | None = None,
    seed: int = 0,
) -> None:
    """Write the report on one or more results to ``path``: an .html or .xlsx file, or a list of such.

    ``names`` label several results. ``calibration`` is what ``backtest.calibrate`` returned. ``trials``
    counts every portfolio ever tried, for the deflated Sharpe ratio; ``seed`` seeds the bootstrap.
    """
    paths = [report_path(one, SUFFIXES) for one in ([path] if isinstance(path, str | os.PathLike) else path)]
    trials = None if trials is None else parsed("trials", integer(1), trials)
    comparison = Comparison(results, names)
    luck = Luck(comparison, seed=parsed("seed", integer(0), seed), trials=trials)
    findings = verdict(comparison, luck)
    if calibration is not None:
        findings += calibration_section.warning(calibration)
    # Arrow and zlib release the GIL, so the workbook is written while the page is made.
    with ThreadPoolExecutor(1) as pool:
        workbooks = [
            pool.submit(write_tables, one, sheets(comparison, luck, findings, calibration))
            for one in paths
            if one.suffix.lower() == ".xlsx"
        ]
        for one in paths:
            if one.suffix.lower() == ".html":
                _write_html(one, title or "Fund selection backtest", comparison, luck, findings, calibration)
        for workbook in workbooks:
            workbook.result()


def report_path(path: Place, suffixes: Sequence[str]) -> Path:
    """Checked before the work starts."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"Cannot write a report to {path}: name a file ending in {' or '.join(suffixes)}.")
    ensure_writable(path.parent)
    return path


def _write_html(
    path: Path,
    title: str,
    comparison: Comparison,
    luck: Luck,
    findings: list[Paragraph],
    calibration: Calibration | None,
) -> None:
    sections = [
        performance.section(comparison),
        risk.section(comparison),
        luck_section.section(comparison, luck),
        terms.section(comparison),
        None if calibration is None else calibration_section.section(calibration, comparison),
        holdings.section(comparison),
        data.section(comparison),
    ]
    write_page(
        path,
        "report.html",
        title=title,
        stamp=comparison.stamp,
        descriptions=[overview.description(run) for run in comparison.runs],
        flags=overview.flags(comparison),
        findings=findings,
        summary=overview.summary_table(comparison, luck),
        cash_notes=overview.cash_notes(comparison),
        sections=[section for section in sections if section is not None],
    )
