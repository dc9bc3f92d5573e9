"""Weights from skfolio, which is an extra and is imported only here."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.extras import require_extra
from backtest.errors import InputError
from strategies.arrays import Floats

# A solver leaves weights this small where it means zero. A cap would share money out to them.
_SOLVER_NOISE = 1e-6


def named(name: str) -> Any:
    """Long-only minimum variance or risk parity, on Ledoit and Wolf's shrunk covariance."""
    require_extra("optimise", f"Weighting by {name}")
    from skfolio.moments import LedoitWolf
    from skfolio.optimization import MeanRisk, RiskBudgeting
    from skfolio.prior import EmpiricalPrior

    optimiser = {"min-variance": MeanRisk, "risk-parity": RiskBudgeting}[name]
    return optimiser(prior_estimator=EmpiricalPrior(covariance_estimator=LedoitWolf()))


def scale_free(optimiser: Any, X: pd.DataFrame, evidence: pd.DataFrame) -> Floats:
    """For weights that no change of units alters. Steady funds' variances are below a solver's tolerance."""
    return np.ones(1) if X.shape[1] == 1 else solve(optimiser, X / X.std().median(), evidence)


def _last(estimator: Any) -> Any:
    """The optimiser inside any pipelines and searches: once a search is fitted, the one that it chose."""
    from sklearn.pipeline import Pipeline

    if isinstance(estimator, Pipeline):
        return _last(estimator[-1])
    if _is_search(estimator):
        return _last(getattr(estimator, "best_estimator_", estimator.estimator))
    return estimator


def _is_search(estimator: Any) -> bool:
    return hasattr(estimator, "refit") and hasattr(estimator, "estimator")


def needs_holdings(optimiser: Any) -> bool:
    """Whether the stakes held can change its answer, as they may under any search. Its own stated ones stand."""
    last = _last(optimiser)
    is_open = getattr(last, "previous_weights", False) is None
    return is_open and (_is_search(optimiser) or getattr(last, "needs_previous_weights", True))


def solve(
    optimiser: Any, X: pd.DataFrame, evidence: pd.DataFrame, held: Mapping[str, float] | None = None
) -> Floats:
    """A missing month gets the fund's mean, and its other months are stretched to keep its variance."""
    from sklearn.base import clone

    if X.isna().any(axis=None):
        X = X.mean() + ((X - X.mean()) * np.sqrt((len(X) - 1) / (X.count() - 1))).fillna(0.0)
    X, optimiser = X.to_timestamp(how="end").rename(pd.Timestamp.normalize), clone(optimiser)
    last = _last(optimiser)
    if held is not None:
        last.set_params(previous_weights=dict(held))
        if hasattr(last, "max_turnover") and not X.columns.isin(held).any():
            last.set_params(max_turnover=None)  # it could not buy a first portfolio
    try:
        return _fitted(optimiser, X)
    except Exception:
        if X.shape[1] > 1:
            raise
    return _alone(clone(last), X)


def _fitted(optimiser: Any, X: pd.DataFrame) -> Floats:
    from sklearn import config_context

    # A pipeline must hand the funds' names on, since a step may drop some.
    with config_context(transform_output="pandas"):
        last = _last(optimiser.fit(X))
        if last.weights_ is None:
            raise InputError("the solver found no solution. Loosen its constraints, or use other weights.")
        solved = pd.Series(last.weights_, X.columns if last is optimiser else optimiser.predict(X).assets)
    weights = solved.mask(solved.abs() < _SOLVER_NOISE, 0.0).reindex(X.columns, fill_value=0.0).to_numpy()
    return weights / weights.sum() if abs(solved.sum() - 1) < _SOLVER_NOISE else weights


def _alone(optimiser: Any, X: pd.DataFrame) -> Floats:
    """One fund cannot be clustered, nor fill a budget above its cap. It gets its cap, and the rest is cash."""
    limits = [value for name, value in optimiser.get_params().items() if name.endswith("max_weights")]
    caps = [each.get(X.columns[0]) if isinstance(each, dict) else each for each in limits]
    cap = min([1.0, *(float(np.min(each)) for each in caps if each is not None)])
    if not hasattr(optimiser, "budget"):
        return np.array([cap])
    budget = optimiser.budget and min(optimiser.budget, cap)
    return _fitted(optimiser.set_params(budget=budget), X)
