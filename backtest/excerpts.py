"""Parts of the reports, as HTML for a page of one's own."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.errors import spelled
from backtest.ranking import page as ranking_page
from backtest.ranking.ranking import Ranking
from backtest.report import charts, formats, outlook
from backtest.report.blocks import Block, Cell, Columns, Paragraph, Row, Table
from backtest.report.comparison import Comparison, Portfolio
from backtest.report.fund_page import FundPage
from backtest.report.luck import Luck
from backtest.report.page import render
from backtest.report.sections import overview
from backtest.report.verdict import cautions, verdict
from backtest.result import Result
from strategies.registry import METHODS

_COLOURS = ("#0b5c8e", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#999933")
_LAST_TRY = charts.Stroke("Last try", 2.2, (1, 3), "#1c2530")
_MEASURES = ("Return a year", "Sharpe ratio", "Worst fall", "Funds held")


def _html(blocks: Iterable[Block]) -> str:
    """Options are named in the caller's wording, as in its notices."""
    body = [replace(b, text=str(spelled(b.text))) if isinstance(b, Paragraph) else b for b in blocks]
    return render("excerpt.html", body=body)


def _as_flags(paragraphs: Iterable[Paragraph]) -> list[Paragraph]:
    return [replace(each, emphasis=each.emphasis or "flag") for each in paragraphs]


def _lines(returns: pd.DataFrame) -> list[tuple[charts.Stroke, np.ndarray]]:
    """Each starts from 1 just before its first return, and is broken where it has none."""
    lines = []
    for place, (name, record) in enumerate(returns.items()):
        known = record.notna().to_numpy()
        line = np.append(np.nan, np.where(known, metrics.growth(record.fillna(0).to_numpy(float)), np.nan))
        line[known.argmax()] = 1
        colour = _COLOURS[place % len(_COLOURS)]
        lines.append((charts.Stroke(formats.shortened(str(name), 36), 1.7, colour=colour), line))
    return lines


def _row(portfolio: Portfolio, luck: Luck) -> Row:
    cells = overview.headline_cells(portfolio, luck)
    return Row(portfolio.label, [cells[name] for name in _MEASURES], portfolio.colour)


class Excerpts:
    """Charts and verdicts of the reports, as HTML fragments to place in a page that has `style()`.

    Users' text is escaped, and a fragment holds no script and asks for no file.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> "Growth of 1" in fundsieve.Excerpts.backtest(fundsieve.run(returns, factors, methods="ind"))
        True
    """

    @staticmethod
    def style() -> str:
        """The reports' style sheet, as CSS."""
        return (files("backtest.report") / "templates" / "page.css").read_text(encoding="utf-8")

    @staticmethod
    def methods() -> dict[str, str]:
        """A label and a line of description for each built-in method, by name."""
        return {name: f"{entry.label}: {entry.description}" for name, entry in METHODS.items()}

    @staticmethod
    def growth(returns: pd.DataFrame, title: str = "Growth of 1") -> str:
        """One chart of a few series.

        Args:
            returns: Monthly decimal returns, months by names, as the readers give them.
            title: The chart's heading.

        Returns:
            The fragment, which is empty if there is no return.
        """
        if (returns := returns.dropna(how="all").dropna(axis=1, how="all")).empty:
            return ""
        months = pd.period_range(returns.index.min(), returns.index.max())
        panel = charts.Panel("", "", _lines(returns.reindex(months)))
        return _html([charts.Chart(title, "", months, [panel], baseline=1)])

    @staticmethod
    def track_record(ranking: Ranking, *, with_charts: bool = True) -> str:
        """A ranking's warnings, and the verdict that must go before any of its edges.

        Args:
            ranking: What `rank` returned.
            with_charts: Also draw what was said and what was earned.

        Returns:
            The fragment.
        """
        view = ranking._view
        drawn = outlook.track_record_charts(view.outlook) if with_charts else []
        return _html(
            [*_as_flags(ranking_page._flags(view)), outlook.track_record_verdict(view.outlook), *drawn]
        )

    @staticmethod
    def fund(page: FundPage) -> str:
        """A fund's page, without its title.

        Args:
            page: What `fund` of a ranking, a result or a selection returned.

        Returns:
            The fragment.
        """
        return _html([*_as_flags(page._flags), *page._standing, *page._blocks])

    @staticmethod
    def backtest(result: Result, *, trials: int | None = None, last: Result | None = None) -> str:
        """A backtest's warnings and verdict, and its portfolios' growth and figures.

        Args:
            result: What `run` returned.
            trials: The number of portfolios ever tried, for which the verdict is discounted.
            last: An earlier try, whose first portfolio is shown beside these.

        Returns:
            The fragment.
        """
        comparison = Comparison([result])
        [run], luck = comparison.runs, Luck(comparison, trials=trials)
        chart = charts.headline_growth(comparison, run.compared, run.selections[0])
        rows = [_row(portfolio, luck) for portfolio in run.compared]
        if last is not None:
            before = Comparison([last]).selections[0]
            cells: Sequence[Cell | str] = _row(before, luck).cells
            label = "Last try"
            if before.months.equals(comparison.months):
                line = np.append(1, metrics.growth(before.net))
                chart.panels[0].lines.insert(-1, (_LAST_TRY, line))
            else:  # lines that start from 1 in different months would mislead
                label += f" ({formats.span(before.months)})"
            rows.insert(1, Row(label, cells, _LAST_TRY.colour))
        after = 1 + (last is not None)
        rows[after] = replace(rows[after], starts_group=True)
        note = f"{formats.span(comparison.months)}. The Sharpe ratio is the return above cash for each unit of risk."
        notes = [*overview.cash_notes(comparison), *overview.reading_notes(comparison)]
        return _html(
            [
                *_as_flags(overview.flags(comparison)),
                replace(verdict(comparison, luck), emphasis="verdict"),
                Columns([chart, Table("", ["", *_MEASURES], rows, note)], layout="headline"),
                *cautions(luck),
                *(Paragraph(text, emphasis="note") for text in notes),
            ]
        )
