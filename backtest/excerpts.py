"""Parts of the reports, as HTML for a page of one's own."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.labels import TOP
from backtest.errors import spelled
from backtest.ranking import page as ranking_page
from backtest.ranking.ranking import Ranking
from backtest.report import charts, formats, outlook
from backtest.report.blocks import Block, Columns, Paragraph, Row, Table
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


def _html(blocks: Iterable[Block], notes: Iterable[str] = ()) -> str:
    """Options are named in the caller's wording, as in its notices. The notes are folded away."""
    body = [replace(b, text=str(spelled(b.text))) if isinstance(b, Paragraph) else b for b in blocks]
    folded = [Paragraph(str(spelled(text)), emphasis="note") for text in notes]
    return render("excerpt.html", body=body, notes=folded)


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


def _name(portfolio: Portfolio) -> str:
    return portfolio.family if portfolio.level == TOP else portfolio.label


def _row(portfolio: Portfolio, luck: Luck) -> Row:
    cells = overview.headline_cells(portfolio, luck)
    return Row(_name(portfolio), [cells[name] for name in _MEASURES], portfolio.colour)


def _line(
    portfolio: Portfolio, width: float, dashes: tuple[int, ...] = ()
) -> tuple[charts.Stroke, np.ndarray]:
    values = charts.placed(metrics.growth(portfolio.net), portfolio.months[0], portfolio.run.months, 1)
    return charts.Stroke(_name(portfolio), width, dashes, portfolio.colour), values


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
    def rate(value: float, *, signed: bool = True) -> str:
        """An edge or an alpha as the reports write it, such as +1.2%."""
        return outlook.rate(value, signed=signed)

    @staticmethod
    def basis(ranking: Ranking) -> str:
        """In plain text, how many funds a ranking holds, and against what and when they were measured."""
        return ranking_page._description(ranking._view)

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
    def backtest(result: Result, *, last: Result | None = None) -> str:
        """A backtest's warnings and verdict, and its portfolios' growth and figures.

        Args:
            result: What `run` returned. Its verdict allows for the `trials` of its settings.
            last: An earlier try, whose first portfolio is shown beside these.

        Returns:
            The fragment.
        """
        comparison = Comparison([result])
        [run], luck = comparison.runs, Luck(comparison)
        held, *others = run.compared
        lines = [_line(each, 1.3, (5, 3)) if each.picks_funds else _line(each, 2) for each in others]
        rows = [_row(held, luck), *(_row(each, luck) for each in others)]
        rows[1] = replace(rows[1], starts_group=True)
        if last is not None:
            before = replace(Comparison([last]).selections[0], colour=_LAST_TRY.colour)
            label = _LAST_TRY.label
            if before.run.months.equals(run.months):
                lines.append((_LAST_TRY, _line(before, 0)[1]))
            else:  # lines that start from 1 in different months would mislead
                label += f" ({formats.span(before.months)})"
            rows.insert(1, replace(_row(before, luck), label=label))
        panel = charts.Panel("", "", [*lines, _line(held, 3)])
        chart = charts.Chart("Growth of 1", "", run.months, [panel], baseline=1, large=True)
        note = f"{formats.span(comparison.months)}. The Sharpe ratio is the return above cash for each unit of risk."
        blocks: list[Block] = [
            *_as_flags(overview.flags(comparison)),
            replace(verdict(comparison, luck), emphasis="verdict"),
            Columns([chart, Table("", ["", *_MEASURES], rows, note)], layout="headline"),
            *(Paragraph(text, emphasis="flag") for text in overview.cash_notes(comparison)),
            *(replace(each, emphasis="advice") for each in cautions(luck)),
        ]
        return _html(blocks, overview.reading_notes(comparison))
