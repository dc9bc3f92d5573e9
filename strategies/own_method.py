"""A user's method beside the built-in ones: what it is handed, and the checks on what it returns."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from strategies.arrays import Floats
from strategies.batch import Batch
from strategies.errors import InputError
from strategies.evidence import Evidence
from strategies.method import BuiltIn, Method
from strategies.scoring import Scorer, Scores, one_at_a_time
from strategies.window import Window


def is_built_in(method: Method) -> TypeGuard[BuiltIn]:
    """Whether the kernels may be called directly. A subclass with its own ``test`` is the user's."""
    return isinstance(method, BuiltIn) and getattr(method.test, "__func__", None) is BuiltIn.test


def require_months(methods: Sequence[Method], n_months: int, n_factors: int) -> None:
    for method in methods:
        checked = method if isinstance(method, BuiltIn) else BuiltIn(name=method.name)
        checked._require_months(n_months, n_factors)


def private_copy(method: Method) -> Method:
    """Tasks run side by side, and a user's method may keep state."""
    try:
        return copy.deepcopy(method)
    except Exception as error:
        raise InputError(
            f"The method {method.name!r} cannot be copied for each task ({error}). Open files, locks and "
            "connections inside test(), or give it a __deepcopy__."
        ) from error


def _private_frame(values: Floats, months: pd.Index | None, columns: Sequence[Any]) -> pd.DataFrame:
    # A copy, because a view would lead back to the whole panel, future included.
    own = values.copy()
    own.flags.writeable = False
    return pd.DataFrame(own, index=months, columns=columns, copy=False)


def _in_order(values: pd.Series, name: str, funds: pd.Index) -> pd.Series:
    """A Series is matched by fund name, unless its index merely counts its rows."""
    if values.index.equals(funds) or (
        isinstance(values.index, pd.RangeIndex) and values.index.equals(pd.RangeIndex(len(funds)))
    ):
        return values
    names, wanted = values.index.map(str), funds.map(str)
    if not wanted.isin(names).all():
        raise InputError(
            f"test() returned a {name} with no entry for {wanted[~wanted.isin(names)][0]!r}. Index it by "
            "X.columns, or return an array in their order."
        )
    return values.set_axis(names).reindex(wanted)


def _returned(evidence: Any, name: str, funds: pd.Index) -> Floats:
    values = getattr(evidence, name, None)
    if values is None:
        raise InputError(f"test() returned no {name}. Return fundsieve.Evidence(alpha, statistic, q_value).")
    if isinstance(values, pd.Series) and len(values) == len(funds):
        values = _in_order(values, name, funds)
    if np.asarray(values).dtype == bool:
        raise InputError(
            f"test() returned true and false as {name}. Return numbers: a q_value is like a p-value."
        )
    values = np.array(values, dtype=np.float64)
    if values.shape != (len(funds),):
        raise InputError(f"test() returned {name} of shape {values.shape} for {len(funds)} funds.")
    return values


@dataclass(frozen=True)
class _OwnScorer:
    """Hands the method read-only DataFrames, and F=None for no factors."""

    method: Method

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def accepts_gaps(self) -> bool:
        return bool(getattr(self.method, "accepts_gaps", False))

    def _evidence(self, batch: Batch) -> Evidence:
        said: list[Any] = [self.method]
        scores = one_at_a_time(partial(self._scores, said), batch, self.accepts_gaps)
        traits = {
            name: all(getattr(each, name, True) for each in said)
            for name in ("two_sided", "requires_positive_alpha")
        }
        return Evidence(*scores, method=self.name, **traits)

    def _scores(self, said: list[Any], window: Window) -> Scores:
        """``said`` gains what the method returned."""
        values, columns = (
            (window.with_short, window.columns_with_short)
            if self.accepts_gaps
            else (window.X, window.columns)
        )
        order = columns.argsort()
        names = [window.labels.funds[column] for column in columns[order].tolist()]
        X = _private_frame(values[:, order], window.months, names)
        F = _private_frame(window.F, window.months, window.labels.factors) if window.n_factors else None
        funds = X.columns
        said.append(returned := self.method.test(X, F))
        alpha, q_value = (_returned(returned, name, funds) for name in ("alpha", "q_value"))
        if np.isnan(alpha).all() or np.isnan(q_value).all():
            raise InputError("test() returned NaN for every fund. To select nothing, return q-values of 1.")
        if (q_value < 0).any():
            raise InputError(
                "test() returned a negative q_value. Return the least level that rejects each fund."
            )
        has_statistic = getattr(returned, "statistic", None) is not None
        statistic = _returned(returned, "statistic", funds) if has_statistic else alpha
        back = order.argsort()
        return alpha[back], statistic[back], q_value[back]


def ranks(method: Method) -> bool:
    """Whether it is a ranking rule, whose level is a share of the funds and no FDR."""
    return not getattr(method, "requires_positive_alpha", True)


def scorers(methods: Sequence[Method]) -> list[Scorer]:
    return [method if is_built_in(method) else _OwnScorer(method) for method in methods]
