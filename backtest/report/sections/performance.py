"""What the portfolios earned, and where it came from: cash, factors, alpha, costs, and single funds."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.analytics.labels import level_heading
from backtest.report import charts
from backtest.report.blocks import Block, Cell, Columns, Paragraph, Row, Section, Table
from backtest.report.comparison import Comparison, Portfolio, families
from backtest.report.figures import calendar_years, return_split
from backtest.report.formats import number, percent
from backtest.report.luck import Luck
from backtest.report.sections.overview import cash_notes, headline_cells
from backtest.report.sections.rows import abreast, return_cell, rows
from backtest.report.study_view import StudyView

_YEARS_ABREAST = 12
_LEVELS_ABREAST = 4
_MEASURES = ["Sharpe ratio", "Mean monthly return", "Funds held", "Months in cash"]
_EACH_END = 5


def section(comparison: Comparison, luck: Luck) -> Section:
    blocks: list[Block] = [_by_level(comparison, luck)]
    blocks += [Paragraph(note, emphasis="advice") for note in cash_notes(comparison)]
    blocks += [charts.growth(comparison), charts.drawdown(comparison)]
    if max(len(run.months) for run in comparison.runs) > charts.ROLLING_MONTHS:
        blocks.append(charts.rolling_sharpe(comparison))
    blocks += [charts.funds_held(comparison), charts.turnover(comparison)]
    blocks += abreast(_calendar(comparison), _YEARS_ABREAST)
    return Section("performance", "Performance", blocks)


def _by_level(comparison: Comparison, luck: Luck) -> Table:
    """The article's table."""
    levels, cells = comparison.levels, {p: headline_cells(p, luck) for p in comparison.compared}
    if not 1 < len(levels) <= _LEVELS_ABREAST:
        body = rows(comparison.compared, lambda portfolio: [cells[portfolio][name] for name in _MEASURES])
        return Table("", ["Portfolio", *_MEASURES], body)
    body = []
    for family in families(comparison.compared):
        first, by_level = family[0], {portfolio.level: cells[portfolio] for portfolio in family}
        if first.picks_funds:
            own = [by_level[x][name] if x in by_level else Cell("") for name in _MEASURES for x in levels]
        else:
            own = [replace(cells[first][name], span=len(levels)) for name in _MEASURES]
        body.append(Row(first.family, own, first.colour, starts_group=True))
    headers = ["Method, by level", *(level_heading(level) for _ in _MEASURES for level in levels)]
    return Table("", headers, body, groups=[(name, len(levels)) for name in _MEASURES])


def _calendar(comparison: Comparison) -> Table:
    years = np.unique(comparison.months.year).tolist()

    def cells(returns: np.ndarray, months: pd.PeriodIndex) -> list[Cell]:
        found, counts = calendar_years(returns, months), Counter(months.year.tolist())
        marks = {year: "" if counts[year] == 12 else "*" for year in years}
        return [
            return_cell(number(100 * found[year], 1) + marks[year], found[year], 0.2)
            if year in found
            else Cell("")
            for year in years
        ]

    body = rows(comparison.compared, lambda portfolio: cells(portfolio.net, portfolio.months))
    partial = any(p.months[0].month != 1 or p.months[-1].month != 12 for p in comparison.compared)
    note = "Percent, compounded." + " * Part of a year, not annualised." * partial
    return Table("Calendar-year returns", ["Portfolio", *map(str, years)], body, note)


def sources(view: StudyView) -> Section:
    invested = [
        portfolio for portfolio in view.featured if portfolio.picks_funds and portfolio.months_invested
    ]
    blocks: list[Block] = [_split_table(view)]
    if invested:
        text = (
            "A fund's weight times its return, summed over the months in which it was held, for each year of the "
            "record."
        )
        blocks += [
            *charts.exposures(view.luck.leader or invested[0]),
            Paragraph(text, "The funds that contributed most and least.", "lead"),
            Columns([_contributors(view, portfolio) for portfolio in invested], layout="thirds"),
        ]
    return Section("sources", "Sources of return", blocks)


def _split_table(view: StudyView) -> Table:
    def cells(portfolio: Portfolio) -> list[Cell]:
        split = return_split(portfolio)
        parts = split.cash, split.factors, split.alpha, split.costs
        total = Cell(percent(12 * portfolio.net.mean(), 2), emphasis="strong")
        return [*(return_cell(percent(part, 2), part, 0.15) for part in parts), total]

    note = (
        "Twelve times the monthly means, so the total is not the compounded return. Factors are the betas over the "
        "whole record times the factors' mean returns; alpha is the rest, before trading costs."
    )
    if any(run.info["settings"].get("peers") for run in view.comparison.runs):
        note += " The peers' return is no factor here, so alpha includes it."
    headers = ["A year", "Cash", "Factors", "Alpha", "Trading costs", "Total"]
    return Table("", headers, rows(view.comparison.compared, cells), note)


def _contributors(view: StudyView, portfolio: Portfolio) -> Table:
    table = view.held.contributions(portfolio)
    ends = [table] if len(table) <= 2 * _EACH_END else [table.head(_EACH_END), table.tail(_EACH_END)]
    body = [
        Row(fund, [return_cell(percent(share, 2), share, 0.01), str(months)], starts_group=not place)
        for end in ends
        for place, (fund, share, months) in enumerate(end.itertuples(index=False))
    ]
    return Table(portfolio.label, ["Fund", "A year", "Months"], body)
