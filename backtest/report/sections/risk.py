"""Risk figures, factor exposures and the benchmark."""

from collections.abc import Callable

from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.report.blocks import Block, Cell, Paragraph, Section, Table
from backtest.report.comparison import Comparison, Portfolio, Run
from backtest.report.figures import benchmark_figures, factor_fit
from backtest.report.formats import number, percent
from backtest.report.sections.rows import abreast, estimate_cell, rows

_FACTORS_ABREAST = 9
RISK_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "cagr": ("CAGR", percent),
    "volatility": ("Volatility", percent),
    "sharpe": ("Sharpe", number),
    "lo_sharpe": ("Sharpe, Lo-adjusted", number),
    "sortino": ("Sortino", number),
    "calmar": ("Calmar", number),
    "max_drawdown": ("Worst drawdown", percent),
    "cvar": ("Monthly CVaR, 95%", percent),
}


def section(comparison: Comparison) -> Section:
    blocks: list[Block] = [_risk_table(comparison)]
    blocks += [table for run in comparison.runs for table in _factor_tables(run)]
    blocks += [_benchmark_table(run, run.benchmark) for run in comparison.runs if run.benchmark is not None]
    return Section("risk", "Risk", blocks)


def _risk_table(comparison: Comparison) -> Table:
    body = rows(comparison.compared, lambda p: [show(p.risk[key]) for key, (_, show) in RISK_COLUMNS.items()])
    note = (
        "Smoothed fund returns flatter the plain Sharpe ratio; Lo's adjustment allows for their "
        "autocorrelation (where that is negative, it raises the ratio); it needs 36 months and is itself "
        "noisy. CVaR is the mean of the worst 5% of months."
    )
    return Table("", ["Portfolio", *(title for title, _ in RISK_COLUMNS.values())], body, note)


def _factor_tables(run: Run) -> list[Block]:
    if run.factors.columns.empty:
        return [Paragraph(f"{run.prefix}No factors were given, so there is no alpha or beta to show.")]
    headers = ["Alpha a year", *map(str, run.factors.columns), "R²"]
    body = rows(run.compared, _factor_cells)
    note = (
        "Excess returns regressed on the factors. In brackets, t statistics from Newey-West (HAC) errors; "
        "bold where 2 or more in size, with no allowance for the number of tests."
    )
    return abreast(
        Table(f"{run.prefix}Alpha and betas", ["Portfolio", *headers], body, note), _FACTORS_ABREAST
    )


def _factor_cells(portfolio: Portfolio) -> list[Cell | str]:
    fit = factor_fit(portfolio)
    texts = [percent(MONTHS_A_YEAR * fit.coefficients[0]), *(number(x, 3) for x in fit.coefficients[1:])]
    return [*map(estimate_cell, texts, fit.t_statistics), number(fit.r_squared)]


def _benchmark_table(run: Run, benchmark: Portfolio) -> Table:
    def cells(portfolio: Portfolio) -> list[Cell | str]:
        found = benchmark_figures(portfolio, benchmark)
        alpha = estimate_cell(percent(found["alpha"]), found["alpha_t"])
        return [
            alpha,
            number(found["beta"]),
            percent(found["tracking_error"]),
            number(found["information_ratio"]),
        ]

    headers = ["Portfolio", "Alpha a year", "Beta", "Tracking error", "Information ratio"]
    note = f"The benchmark is {getattr(run.result.benchmark, 'name', '')}. All but beta are annualised."
    return Table(
        f"{run.prefix}Against the benchmark", headers, rows([*run.selections, run.universe], cells), note
    )
