"""The figures that the page, the workbook and the tear sheet share."""

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.regression import Fit, regress
from backtest.report.comparison import Portfolio


def factor_fit(portfolio: Portfolio) -> Fit:
    return regress(portfolio.excess, portfolio.run.factors.to_numpy(float))


def benchmark_figures(portfolio: Portfolio, benchmark: np.ndarray) -> dict[str, float]:
    fit = regress(portfolio.excess, (benchmark - portfolio.run.risk_free)[:, None])
    active = portfolio.net - benchmark
    return {
        "alpha": metrics.MONTHS_A_YEAR * fit.coefficients[0],
        "alpha_t": fit.t_statistics[0],
        "beta": fit.coefficients[1],
        "tracking_error": metrics.volatility(active),
        "information_ratio": metrics.sharpe(active),
    }


def cost_figures(portfolio: Portfolio) -> dict[str, float]:
    """For a run with terms: the portfolio with none, and with all but its trading costs."""
    free, gross = portfolio.run.frictionless[portfolio], portfolio.column("gross_return")
    return {
        "frictionless_cagr": metrics.cagr(free["return"].to_numpy(float)),
        "gross_cagr": metrics.cagr(gross),
        "frictionless_sharpe": metrics.sharpe(free["excess_return"].to_numpy(float)),
        "gross_sharpe": metrics.sharpe(gross - portfolio.run.risk_free),
    }


def calendar_years(returns: np.ndarray, months: pd.PeriodIndex) -> dict[int, float]:
    years = months.year.to_numpy()
    return {int(year): metrics.total_return(returns[years == year]) for year in np.unique(years)}
