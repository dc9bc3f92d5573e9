"""The figures of risk and reward of one series of returns."""

import numpy as np

from backtest.analytics import metrics


def risk_figures(net: np.ndarray, excess: np.ndarray) -> dict[str, float]:
    return {
        "cagr": metrics.cagr(net),
        "volatility": metrics.volatility(net),
        "sharpe": metrics.sharpe(excess),
        "lo_sharpe": metrics.lo_sharpe(excess),
        "sortino": metrics.sortino(excess),
        "calmar": metrics.calmar(net),
        "max_drawdown": metrics.max_drawdown(net),
        "cvar": metrics.cvar(net),
    }
