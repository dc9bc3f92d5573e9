"""One portfolio on one page: quantstats's tear sheet, rebuilt from the figures that are right monthly."""

import calendar
import math

import numpy as np

from backtest.analytics import metrics
from backtest.analytics.advice import cash_advice
from backtest.errors import InputError
from backtest.report import charts, formats, quant
from backtest.report.blocks import Cell, Paragraph, Row, Table
from backtest.report.comparison import Comparison, Portfolio
from backtest.report.figures import benchmark_figures, calendar_years
from backtest.report.formats import number, percent, probability
from backtest.report.page import render
from backtest.report.sections import overview
from backtest.report.sections.risk import RISK_COLUMNS
from backtest.report.sections.rows import return_cell
from backtest.store.tables import RunTables

_TRAILING = {
    "3 months": 3,
    "6 months": 6,
    "1 year": 12,
    "3 years, annualised": 36,
    "5 years, annualised": 60,
    "10 years, annualised": 120,
}
_ROLLING = 12
_CREDIT = "Omega, probabilistic Sharpe, moments, and rolling volatility and Sortino by quantstats, monthly."


def tear_sheet(result: RunTables, method: str, level: float | None = None) -> str:
    """Against the run's benchmark if it has one, or else against all eligible funds."""
    comparison = Comparison([result])
    portfolio = _find(comparison, method, level)
    run = portfolio.run
    if run.benchmark is not None:
        stroke, reference = charts.BENCHMARK, run.benchmark
    else:
        stroke, reference = charts.UNIVERSE, run.universe
    own = run.summary.iloc[[run.portfolios.index(portfolio)]]
    return render(
        "tear_sheet.html",
        title=f"Tear sheet: {portfolio.label}",
        stamp=comparison.stamp,
        descriptions=[overview.description(run), *overview.reading_notes(comparison), _CREDIT],
        flags=[*overview.flags(comparison), *(Paragraph(text) for text in cash_advice(own))],
        figures=_figure_tables(portfolio, stroke.label, reference),
        charts=_charts(portfolio, stroke, reference),
        below=[_monthly_table(portfolio), _drawdown_table(portfolio), *charts.exposures(portfolio)],
    )


def _find(comparison: Comparison, method: str, level: float | None) -> Portfolio:
    found = [
        portfolio
        for portfolio in comparison.portfolios
        if portfolio.method == str(method).lower()
        and (level is None or not portfolio.picks_funds or math.isclose(portfolio.level, level))
    ]
    if len(found) != 1:
        methods = ", ".join(dict.fromkeys(portfolio.method for portfolio in comparison.portfolios))
        problem = (
            f"{method!r} was run at several levels" if found else f"there is no {method!r} at level {level}"
        )
        raise InputError(
            f"A tear sheet needs one portfolio, but {problem}. Give one of the methods {methods} and one of "
            f"the levels {formats.setting(comparison.levels)}."
        )
    return found[0]


def _figures(net: np.ndarray, excess: np.ndarray) -> dict[str, dict[str, str]]:
    risk = metrics.risk_figures(net, excess)
    return {
        "Return and risk": {
            "Cumulative return": percent(metrics.total_return(net)),
            **{title: show(risk[key]) for key, (title, show) in RISK_COLUMNS.items()},
            "Probabilistic Sharpe": probability(quant.probabilistic_sharpe(excess)),
            "Omega": number(quant.omega(excess)),
            "Skewness": number(quant.skewness(net)),
            "Excess kurtosis": number(quant.excess_kurtosis(net)),
            "Best month": percent(net.max(), 2),
            "Worst month": percent(net.min(), 2),
            "Months ahead of cash": percent((excess > metrics.ROUNDING).mean(), 0),
        },
        "Trailing returns": {
            label: percent(metrics.trailing_return(net, n), 2) for label, n in _TRAILING.items()
        },
    }


def _figure_tables(portfolio: Portfolio, name: str, reference: Portfolio) -> list[Table]:
    own, other = (
        _figures(portfolio.net, portfolio.excess),
        _figures(reference.net, reference.excess),
    )
    tables = [
        Table(
            title,
            ["", "Portfolio", name],
            [Row(key, [value, other[title][key]]) for key, value in lines.items()],
        )
        for title, lines in own.items()
    ]
    found = benchmark_figures(portfolio, reference)
    relative = [
        Row("Alpha a year", [percent(found["alpha"], 2)]),
        Row("Beta", [number(found["beta"])]),
        Row("Tracking error", [percent(found["tracking_error"], 2)]),
        Row("Information ratio", [number(found["information_ratio"])]),
    ]
    return [*tables, Table(f"Against {name.lower()}", [], relative)]


def _charts(portfolio: Portfolio, stroke: charts.Stroke, reference: Portfolio) -> list[charts.Chart]:
    run = portfolio.run
    own = charts.Stroke("Portfolio", 1.8, colour=portfolio.colour)

    def chart(
        title: str, measure: charts.Measure, start: float = np.nan, ratio: bool = False
    ) -> charts.Chart:
        lines = [
            (s, charts.placed(measure(p), run.months[0], run.months, start))
            for s, p in ((stroke, reference), (own, portfolio))
        ]
        panel = charts.Panel("", portfolio.colour, lines)
        return charts.Chart(title, "", run.months, [panel], baseline=float(start == 1), percent=not ratio)

    found = [
        chart("Growth of 1", lambda p: metrics.growth(p.net), start=1, ratio=True),
        chart("Drawdown", lambda p: metrics.drawdown(p.net), start=0),
        chart("Monthly returns", lambda p: p.net),
    ]
    if len(run.months) > _ROLLING:
        found.append(
            chart(f"Volatility, {_ROLLING} months", lambda p: quant.rolling_volatility(p.net, _ROLLING))
        )
    if len(run.months) > (months := charts.ROLLING_MONTHS):
        found.append(
            chart(
                f"Sharpe ratio, {months} months",
                lambda p: metrics.rolling_sharpe(p.excess, months),
                ratio=True,
            )
        )
        found.append(
            chart(
                f"Sortino ratio, {months} months",
                lambda p: quant.rolling_sortino(p.excess, months),
                ratio=True,
            )
        )
    return found


def _monthly_table(portfolio: Portfolio) -> Table:
    months = portfolio.months
    cells = {
        (month.year, month.month): return_cell(number(100 * value), value, 0.05)
        for month, value in zip(months, portfolio.net, strict=True)
    }
    body = [
        Row(
            str(year),
            [*(cells.get((year, m), "") for m in range(1, 13)), Cell(number(100 * total), emphasis="strong")],
        )
        for year, total in calendar_years(portfolio.net, months).items()
    ]
    return Table(
        "Monthly returns", ["", *calendar.month_abbr[1:], "Year"], body, "Percent; years are compounded."
    )


def _drawdown_table(portfolio: Portfolio) -> Table:
    months, body = portfolio.months, []
    for depth, first, trough, end in metrics.drawdown_episodes(portfolio.net)[:5]:
        recovered = formats.month(months[end]) if end < len(months) else "not yet"
        cells = [percent(depth, 2), formats.month(months[trough]), recovered, str(end - first)]
        body.append(Row(formats.month(months[first]), cells))
    headers = ["First loss", "Depth", "Trough", "Recovered", "Months under water"]
    return Table("Worst drawdowns", headers, body, "" if body else "There was none.")
