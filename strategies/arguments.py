"""Checks on the returns and factors that a user hands to ``test``."""

from typing import Any

import numpy as np
import pandas as pd

from strategies.arrays import Floats
from strategies.batch import Batch, Labels
from strategies.errors import InputError


def _matrix(given: Any, what: str, remedy: str, gaps: bool = False) -> Floats:
    try:
        values = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers ({error}). Put dates in the index.") from None
    if values.ndim == 1:
        values = values.reshape(-1, 1)
    if values.ndim != 2:
        raise InputError(f"{what} must be a table with one row a month; got shape {values.shape}.")
    if (faults := np.isinf(values) if gaps else ~np.isfinite(values)).any():
        row, column = np.argwhere(faults)[0]
        place = f"row {row}, column {column}"
        if isinstance(given, pd.DataFrame):
            place = f"{given.index[row]}, column {given.columns[column]!r}"
        raise InputError(f"{what} has a missing or infinite value at {place}. {remedy}")
    return values


def _months(given: Any) -> list[str] | None:
    index = getattr(given, "index", None)
    return list(index.strftime("%Y-%m")) if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) else None


def checked_batch(X: Any, F: Any, *, gaps: bool) -> Batch:
    returns = _matrix(X, "X", "Test only funds that are complete over the window: X.dropna(axis=1).", gaps)
    factors = np.empty((len(returns), 0)) if F is None else _matrix(F, "F", "Fill it or drop that factor.")
    if len(factors) != len(returns):
        raise InputError(f"X has {len(returns)} months and F has {len(factors)}. Give both the same months.")
    months, factor_months = _months(X), _months(F)
    if months and months != sorted(months):
        raise InputError("The months of X are not in order. Put the oldest first: X.sort_index().")
    for ours, theirs in zip(months or [], factor_months or [], strict=False):
        if ours != theirs:
            raise InputError(f"X has {ours} where F has {theirs}. Give both the same months.")
    factor_names = list(F.columns) if isinstance(F, pd.DataFrame) else range(factors.shape[1])
    if any(str(name).strip().upper() == "RF" for name in factor_names):
        raise InputError(
            "F has an RF column, but the risk-free rate is no factor. Subtract it from the returns and "
            "leave it out: test(X.sub(F['RF'], axis=0), F.drop(columns='RF'))."
        )
    funds = list(X.columns) if isinstance(X, pd.DataFrame) else range(returns.shape[1])
    return Batch.of(returns, factors, Labels(funds, factor_names)).with_gaps_apart()
