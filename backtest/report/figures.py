"""The figures that the page, the workbook and the tear sheet share."""

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.attribution import Split, split_return
from backtest.analytics.regression import Fit, regress
from backtest.report.comparison import Portfolio


def factor_fit(portfolio: Portfolio) -> Fit:
    return regress(portfolio.excess, portfolio.factors)


def return_split(portfolio: Portfolio) -> Split:
    gross, risk_free = portfolio.column("gross_return"), portfolio.column("risk_free")
    excess, factors = gross - risk_free, portfolio.factors
    betas = regress(excess, factors).coefficients[1:] if metrics.varies(excess) else np.zeros(len(factors.T))
    return split_return(gross, portfolio.net, risk_free, factors, betas)


def benchmark_figures(portfolio: Portfolio, benchmark: Portfolio) -> dict[str, float]:
    shared = slice(min(len(portfolio.net), len(benchmark.net)))
    fit = regress(portfolio.excess[shared], benchmark.excess[shared, None])
    active = portfolio.net[shared] - benchmark.net[shared]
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
        "gross_sharpe": metrics.sharpe(gross - portfolio.column("risk_free")),
    }


def calendar_years(returns: np.ndarray, months: pd.PeriodIndex) -> dict[int, float]:
    years = months.year.to_numpy()
    return {int(year): metrics.total_return(returns[years == year]) for year in np.unique(years)}
