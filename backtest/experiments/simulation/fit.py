"""Factor and loading moments from a user's panel, as the paper takes them from its own (section 5.1)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.config.settings import Rates, Testing
from backtest.data.history import History
from backtest.data.panel import build_panel
from backtest.data.screens import Screened
from backtest.errors import InputError, named, notify
from backtest.experiments.simulation.generator import Moments
from strategies.window import Window

_DEFAULT_MONTHS = 120


class Fit(NamedTuple):
    moments: Moments
    description: str


def fit_moments(
    returns: pd.DataFrame, factors: pd.DataFrame, rates: Rates, start: str | None, end: str | None
) -> Fit:
    """The factors' covariance, and the mean and covariance of the OLS loadings of the complete funds.

    Simulated errors have variance one, so loadings are divided by the median residual standard deviation.
    Factors are scaled to variance one, and the loadings to match.
    """
    panel = build_panel(returns, factors, rates)
    for warning in panel.warnings:
        notify(warning)
    first, last = _span(panel.months, start, end)
    span, n, r = f"{panel.months[first]} to {panel.months[last]}", last - first + 1, len(panel.factor_names)
    if not r:
        raise InputError("The factors hold only RF, so there are no loadings to fit. Add a factor.")
    if n < r + 2:
        raise InputError(
            f"{span} is too short to fit {r} factors. Give start and end {r + 2} months or more."
        )
    panel.require_factors(first, last)
    window = Window(History.of(panel, Screened(None, None, []), Testing(window=n)).batch([last]))
    squares = window.regression.residual_squares
    X, F, squares = window.X[:, squares > 0], window.F, squares[squares > 0]
    if len(squares) < 2:
        raise InputError(
            f"Fitting moments takes at least 2 funds that report in every month of {span}; found "
            f"{len(squares)}. Choose a shorter span with {named('start')} and {named('end')}."
        )
    standard = (F - F.mean(axis=0)) / F.std(axis=0, ddof=1)
    loadings = np.linalg.lstsq(standard, X, rcond=None)[0] / np.median(np.sqrt(squares / (n - r - 1)))
    moments = Moments(standard.T @ standard / (n - 1), loadings.mean(axis=1), np.atleast_2d(np.cov(loadings)))
    return Fit(moments, f"Moments are fitted to the {len(squares):,} funds complete over {span}.")


def _span(months: pd.PeriodIndex, start: str | None, end: str | None) -> tuple[int, int]:
    def row(name: str, month: str) -> int:
        if pd.Period(month, "M") not in months:
            raise InputError(
                f"{name} is {month}, outside the returns. Choose from {months[0]} to {months[-1]}."
            )
        return int(months.get_loc(pd.Period(month, "M")))

    last = row("end", end) if end else len(months) - 1
    first = row("start", start) if start else max(0, last + 1 - _DEFAULT_MONTHS)
    if first > last:
        raise InputError(f"start ({start}) is after end ({end}). Swap them.")
    return first, last
