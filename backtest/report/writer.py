"""The comparison report, as a page, a workbook or both."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from backtest.config.options import parsed, switch
from backtest.config.wording import counted
from backtest.report.blocks import Paragraph
from backtest.report.comparison import Comparison
from backtest.report.luck import Luck
from backtest.report.page import Place, render, report_path, save_page
from backtest.report.sections import afterwards, data, holdings, overview, performance, risk, terms
from backtest.report.sections import calibration as calibration_section
from backtest.report.sections import luck as luck_section
from backtest.report.sections.calibration import Calibration
from backtest.report.sheets import MOST_ROWS, sheets
from backtest.report.study_view import StudyView
from backtest.report.verdict import cautions
from backtest.report.workbook import write_tables
from backtest.store.tables import RunTables
from strategies.jobs import in_callers_context

SUFFIXES = (".html", ".xlsx")


class Report:
    """The report on one or more runs, from `fundsieve.compare`. Its figures are worked out once."""

    def __init__(
        self,
        results: Sequence[RunTables],
        *,
        names: Sequence[str] | None = None,
        title: str | None = None,
        calibration: Calibration | None = None,
        trials: int | None = None,
        seed: int = 0,
        all_rows: bool = False,
    ) -> None:
        comparison = Comparison(results, names)
        luck = Luck(comparison, seed=seed, trials=trials)
        most_rows = math.inf if parsed("all_rows", switch, all_rows) else MOST_ROWS
        self._view = StudyView(comparison, luck, most_rows)
        self._title, self._calibration = title or "Fund selection backtest", calibration

    def to_html(self) -> str:
        """The page, as text.

        Returns:
            A whole HTML document, which needs no other file.
        """
        return _page(self._title, self._view, self._calibration)

    def save(self, *paths: Place) -> None:
        """Write the report.

        Args:
            *paths: Each a page (.html) or a workbook (.xlsx).
        """
        checked = [report_path(path, SUFFIXES) for path in paths]
        opens_on = "Notes" if self._view.comparison.in_doubt else None
        # Arrow and zlib release the GIL, so the workbook is written while the page is made.
        with ThreadPoolExecutor(1) as pool:
            workbooks = [
                pool.submit(
                    in_callers_context(write_tables), path, sheets(self._view, self._calibration), opens_on
                )
                for path in checked
                if path.suffix.lower() == ".xlsx"
            ]
            for path in checked:
                if path.suffix.lower() == ".html":
                    save_page(path, self.to_html())
            for workbook in workbooks:
                workbook.result()


def _page(title: str, view: StudyView, calibration: Calibration | None) -> str:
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
        performance.sources(view),
        holdings.section(view),
        performance.section(comparison, luck),
        risk.section(comparison),
        luck_section.section(comparison, luck),
        terms.section(comparison),
        None if calibration is None else calibration_section.section(calibration, comparison),
        data.section(comparison),
        data.appendix(comparison),
    ]
    return render(
        "report.html",
        title=title,
        stamp=comparison.stamp,
        descriptions=[overview.description(run) for run in comparison.runs],
        flags=overview.flags(comparison),
        summary=summary,
        sections=[section for section in sections if section is not None],
    )
