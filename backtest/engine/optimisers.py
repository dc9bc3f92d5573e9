"""Weights from skfolio, which is an extra and is imported only here."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import InputError
from strategies.arrays import Floats

# A solver leaves weights this small where it means zero. A cap would share money out to them.
_SOLVER_NOISE = 1e-6


def named(name: str) -> Any:
    """Long-only minimum variance or risk parity, on Ledoit and Wolf's shrunk covariance."""
    if find_spec("skfolio") is None:
        raise InputError(
            f'The weights {name!r} need skfolio. Install the extra "optimise": pip install ".[optimise]" in '
            "fundsieve's folder, or pip install skfolio."
        )
    from skfolio.moments import LedoitWolf
    from skfolio.optimization import MeanRisk, RiskBudgeting
    from skfolio.prior import EmpiricalPrior

    optimiser = {"min-variance": MeanRisk, "risk-parity": RiskBudgeting}[name]
    return optimiser(prior_estimator=EmpiricalPrior(covariance_estimator=LedoitWolf()))


def scale_free(optimiser: Any, X: pd.DataFrame, evidence: pd.DataFrame) -> Floats:
    """For weights that no change of units alters. Steady funds' variances are below a solver's tolerance."""
    return solve(optimiser, X / X.std().median(), evidence)


def solve(optimiser: Any, X: pd.DataFrame, evidence: pd.DataFrame) -> Floats:
    """A missing month gets the fund's mean, and its other months are stretched to keep its variance."""
    from sklearn.base import clone

    if X.shape[1] == 1:
        return np.ones(1)
    if X.isna().any(axis=None):
        X = X.mean() + ((X - X.mean()) * np.sqrt((len(X) - 1) / (X.count() - 1))).fillna(0.0)
    solved = clone(optimiser).fit(X.to_timestamp(how="end").rename(pd.Timestamp.normalize)).weights_
    if solved is None:
        raise InputError("the solver found no solution. Loosen its constraints, or use other weights.")
    weights = np.where(np.abs(solved) < _SOLVER_NOISE, 0.0, solved)
    return weights / weights.sum() if abs(np.sum(solved) - 1) < _SOLVER_NOISE else weights
