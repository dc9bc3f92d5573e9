"""Helpers for tables with one row a portfolio."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from backtest.analytics.forward import is_clear
from backtest.report.blocks import Block, Cell, Row, Table
from backtest.report.comparison import Portfolio, families
from backtest.report.formats import MISSING, number


def rows(portfolios: Iterable[Portfolio], cells: Callable[[Portfolio], Sequence[Cell | str]]) -> list[Row]:
    return [
        Row(portfolio.label, cells(portfolio), portfolio.colour, starts_group=portfolio is family[0])
        for family in families(portfolios)
        for portfolio in family
    ]


def abreast(table: Table, most: int) -> list[Block]:
    """Cut into equal parts of at most so many columns, so that each fits a printed page."""
    n_columns = len(table.headers) - 1
    width = math.ceil(n_columns / math.ceil(n_columns / most))
    return [
        Table(
            "" if start else table.title,
            [table.headers[0], *table.headers[1 + start : 1 + start + width]],
            [replace(row, cells=row.cells[start : start + width]) for row in table.rows],
            table.note if start + width >= n_columns else "",
        )
        for start in range(0, n_columns, width)
    ]


def return_cell(text: str, value: float, full_shade: float) -> Cell:
    """Shaded by size, fully at plus or minus ``full_shade``."""
    return Cell(text, shade=max(-1.0, min(1.0, value / full_shade)) if math.isfinite(value) else 0.0)


def estimate_cell(text: str, t_statistic: float) -> Cell:
    if text == MISSING:
        return Cell(text)
    return Cell(text, f"({number(t_statistic, 1)})", "strong" * is_clear(t_statistic))


def prose_table(title: str, lines: list[tuple[str, str]]) -> Table:
    body = [
        Row(
            "" if place and lines[place - 1][0] == topic else topic,
            [text],
            starts_group=not place or lines[place - 1][0] != topic,
        )
        for place, (topic, text) in enumerate(lines)
    ]
    return Table(title, [], body, prose=True)
