"""Where the returns came from: cash, factors, alpha and costs; exposures; and the funds that mattered most."""

from backtest.report import charts
from backtest.report.blocks import Block, Cell, Columns, Paragraph, Row, Section, Table
from backtest.report.comparison import Portfolio
from backtest.report.figures import return_split
from backtest.report.formats import percent
from backtest.report.sections.rows import return_cell, rows
from backtest.report.study_view import StudyView

_EACH_END = 5


def section(view: StudyView) -> Section:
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
