"""Performance figures of one monthly series of decimal returns, in NumPy alone.

A figure that does not exist (the Sharpe ratio of cash, a ten-year return after one year) is NaN.
"""

import math

import numpy as np

MONTHS_A_YEAR = 12
ANNUALISE = math.sqrt(MONTHS_A_YEAR)
# Returns that differ by less than this differ by rounding alone.
ROUNDING = 1e-12


def varies(returns: np.ndarray) -> bool:
    return len(returns) > 1 and bool(np.ptp(returns) > ROUNDING)


def growth(returns: np.ndarray) -> np.ndarray:
    """The value of 1 after each month. What is wholly lost stays lost."""
    return np.cumprod(np.maximum(1 + returns, 0))


def total_return(returns: np.ndarray) -> float:
    return float(growth(returns)[-1] - 1) if len(returns) else math.nan


def cagr(returns: np.ndarray) -> float:
    return (1 + total_return(returns)) ** (MONTHS_A_YEAR / len(returns)) - 1 if len(returns) else math.nan


def trailing_return(returns: np.ndarray, months: int) -> float:
    """The return over exactly the last ``months``, annualised if they are more than a year."""
    if len(returns) < months:
        return math.nan
    return (cagr if months > MONTHS_A_YEAR else total_return)(returns[-months:])


def volatility(returns: np.ndarray) -> float:
    if len(returns) < 2:
        return math.nan
    return float(ANNUALISE * returns.std(ddof=1)) if varies(returns) else 0.0


def sharpe(excess: np.ndarray) -> float:
    """√12 × mean / sd (divisor n − 1) of excess returns."""
    return float(ANNUALISE * excess.mean() / excess.std(ddof=1)) if varies(excess) else math.nan


def drawdown(returns: np.ndarray) -> np.ndarray:
    """The fall from the highest value so far, the starting value included."""
    value = growth(returns)
    return value / np.maximum(np.maximum.accumulate(value), 1) - 1


def max_drawdown(returns: np.ndarray) -> float:
    return float(drawdown(returns).min()) if len(returns) else math.nan


def autocorrelations(values: np.ndarray, lags: int) -> np.ndarray:
    centred = values - values.mean()
    return np.array([centred[k:] @ centred[:-k] for k in range(1, lags + 1)]) / (centred @ centred)


def lo_sharpe(excess: np.ndarray) -> float:
    """The annual Sharpe ratio without assuming that months are independent (Lo, 2002).

    12 / √(12 + 2 Σ (12 − k) ρₖ) × mean / sd, over k = 1 … 11. Eleven autocorrelations need three years.
    """
    if len(excess) < 3 * MONTHS_A_YEAR or not varies(excess):
        return math.nan
    weights = 1 - np.arange(1, MONTHS_A_YEAR) / MONTHS_A_YEAR
    variance_ratio = 1 + 2 * weights @ autocorrelations(excess, MONTHS_A_YEAR - 1)
    return sharpe(excess) / math.sqrt(variance_ratio)


def cvar(returns: np.ndarray) -> float:
    """The mean of the worst 5% of months (their number rounded up). It needs twenty months."""
    if len(returns) < 20:
        return math.nan
    return float(np.sort(returns)[: math.ceil(len(returns) / 20)].mean())


def drawdown_episodes(returns: np.ndarray) -> list[tuple[float, int, int, int]]:
    """Deepest first: depth, and the rows of first loss, trough and recovery (past the end, if none)."""
    depths = drawdown(returns)
    edges = np.flatnonzero(np.diff(depths < -ROUNDING, prepend=False, append=False))
    return sorted(
        (float(depths[first:end].min()), int(first), int(first + depths[first:end].argmin()), int(end))
        for first, end in edges.reshape(-1, 2)
    )


def loses(returns: np.ndarray) -> bool:
    return varies(returns) and bool(returns.min() < -ROUNDING)


def sortino(excess: np.ndarray) -> float:
    if not loses(excess):
        return math.nan
    return float(ANNUALISE * excess.mean() / np.sqrt((np.minimum(excess, 0) ** 2).mean()))


def calmar(returns: np.ndarray) -> float:
    return cagr(returns) / -max_drawdown(returns) if loses(returns) else math.nan


def rolling_sharpe(excess: np.ndarray, months: int) -> np.ndarray:
    """Over the months that end in each; NaN until there are as many, and where they do not vary."""
    ratios = np.full(len(excess), np.nan)
    if len(excess) >= months:
        windows = np.lib.stride_tricks.sliding_window_view(excess, months)
        spread = np.where(np.ptp(windows, axis=1) > ROUNDING, windows.std(axis=1, ddof=1), np.nan)
        ratios[months - 1 :] = ANNUALISE * windows.mean(axis=1) / spread
    return ratios


def risk_figures(net: np.ndarray, excess: np.ndarray) -> dict[str, float]:
    return {
        "cagr": cagr(net),
        "volatility": volatility(net),
        "sharpe": sharpe(excess),
        "lo_sharpe": lo_sharpe(excess),
        "sortino": sortino(excess),
        "calmar": calmar(net),
        "max_drawdown": max_drawdown(net),
        "cvar": cvar(net),
    }
