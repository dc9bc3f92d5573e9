"""The comparison report, as a page, a workbook or both."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from backtest.config.options import integer, parsed, switch
from backtest.config.wording import counted
from backtest.report.blocks import Paragraph
from backtest.report.comparison import Comparison
from backtest.report.luck import MOST_TRIALS, Luck
from backtest.report.page import Place, report_path, write_page
from backtest.report.sections import afterwards, data, holdings, overview, performance, risk, sources, terms
from backtest.report.sections import calibration as calibration_section
from backtest.report.sections import luck as luck_section
from backtest.report.sections.calibration import Calibration
from backtest.report.sheets import MOST_ROWS, sheets
from backtest.report.study_view import StudyView
from backtest.report.verdict import cautions
from backtest.report.workbook import write_tables
from backtest.store.tables import RunTables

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
    all_rows: bool = False,
) -> None:
    """Write the report on one or more results to ``path``: an .html or .xlsx file, or a list of such.

    ``names`` label several results. ``calibration`` is what ``backtest.calibrate`` returned. ``trials``
    counts every portfolio ever tried, for the deflated Sharpe ratio; ``seed`` seeds the bootstrap.
    ``all_rows`` lifts the workbook's limit on holdings.
    """
    paths = [report_path(one, SUFFIXES) for one in ([path] if isinstance(path, str | os.PathLike) else path)]
    trials = None if trials is None else parsed("trials", integer(1, MOST_TRIALS), trials)
    comparison = Comparison(results, names)
    luck = Luck(comparison, seed=parsed("seed", integer(0), seed), trials=trials)
    view = StudyView(comparison, luck, math.inf if parsed("all_rows", switch, all_rows) else MOST_ROWS)
    # Arrow and zlib release the GIL, so the workbook is written while the page is made.
    with ThreadPoolExecutor(1) as pool:
        workbooks = [
            pool.submit(
                write_tables, one, sheets(view, calibration), "Notes" if comparison.in_doubt else None
            )
            for one in paths
            if one.suffix.lower() == ".xlsx"
        ]
        for one in paths:
            if one.suffix.lower() == ".html":
                _write_html(one, title or "Fund selection backtest", view, calibration)
        for workbook in workbooks:
            workbook.result()


def _write_html(path: Path, title: str, view: StudyView, calibration: Calibration | None) -> None:
    comparison, luck = view.comparison, view.luck
    summary = [
        replace(view.verdict, emphasis="verdict"),
        overview.chart_and_table(view),
        *holdings.leaders_funds(luck.leader, view.held),
        *cautions(luck),
        *([] if calibration is None else calibration_section.warning(calibration)),
        *(Paragraph(note, emphasis="note") for note in overview.reading_notes(comparison)),
    ]
    if lesser := overview.lesser_doubts(comparison):
        text = f"See Data and method for {counted(len(lesser), 'lesser doubt')} about the data."
        summary.append(Paragraph(text, emphasis="note"))
    sections = [
        afterwards.section(view),
        sources.section(view),
        holdings.section(comparison, view.held),
        performance.section(comparison, luck),
        risk.section(comparison),
        luck_section.section(comparison, luck),
        terms.section(comparison),
        None if calibration is None else calibration_section.section(calibration, comparison),
        data.section(comparison),
        data.appendix(comparison),
    ]
    write_page(
        path,
        "report.html",
        title=title,
        stamp=comparison.stamp,
        descriptions=[overview.description(run) for run in comparison.runs],
        flags=overview.flags(comparison),
        summary=summary,
        sections=[section for section in sections if section is not None],
    )
