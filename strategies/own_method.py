"""A user's method beside the built-in ones: what it is handed, and the checks on what it returns."""

import copy
import hashlib
import inspect
import types
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from strategies.arrays import Floats
from strategies.batch import Batch
from strategies.context import NoPast, Past, context_of, group_of, read_only
from strategies.errors import InputError
from strategies.evidence import Evidence
from strategies.jobs import notify_once
from strategies.method import BuiltIn, Method
from strategies.scoring import Scorer, Scores, one_at_a_time
from strategies.window import Window

_ATOMS = (
    str,
    bytes,
    int,
    type,
    types.NoneType,
    types.FunctionType,
    types.BuiltinFunctionType,
    types.ModuleType,
)


def is_built_in(method: Method) -> TypeGuard[BuiltIn]:
    """Whether the kernels may be called directly. A subclass with its own ``test`` is the user's."""
    return isinstance(method, BuiltIn) and getattr(method.test, "__func__", None) is BuiltIn.test


def ranks(method: Method) -> bool:
    """Whether it is a ranking rule, whose level is a share of the funds and no FDR."""
    return not getattr(method, "requires_positive_alpha", True)


def learns(method: Method) -> bool:
    """Whether it must meet every window in order, as a copy of its own for each group."""
    return bool(getattr(method, "learns", False))


def refuse_learners(methods: Sequence[Method], job: str, remedy: str = "Leave it out.") -> None:
    """For a ``job`` that draws or simulates its windows."""
    for method in filter(learns, methods):
        raise InputError(
            f"The method {method.name!r} learns from earlier windows, and the months that {job} draws have no "
            f"past. {remedy}"
        )


def require_months(methods: Sequence[Method], n_months: int, n_factors: int) -> None:
    for method in methods:
        checked = method if isinstance(method, BuiltIn) else BuiltIn(name=method.name)
        checked._require_months(n_months, n_factors)


def private_copy(method: Method) -> Method:
    """Tasks run side by side, groups learn apart, and a user's method may keep state."""
    try:
        return copy.deepcopy(method)
    except Exception as error:
        raise InputError(
            f"The method {method.name!r} cannot be copied for each {'run' if learns(method) else 'task'} "
            f"({error}). Open files, locks and connections inside test(), or give it a __deepcopy__."
        ) from error


def state_of(method: Method) -> Hashable:
    """A snapshot of its class and attributes, which equals a later one if they have not changed.

    Functions, and things that cannot be copied such as locks, count by identity and not by content.
    """
    shared = {
        name: value
        for cls in type(method).__mro__[-2::-1]
        for name, value in vars(cls).items()
        if not name.startswith("__")
    }
    return type(method), _state([shared, object.__getstate__(method)], (id(method),))


def _state(thing: Any, within: tuple[int, ...]) -> Any:
    """``within`` are the ids of the objects that hold it."""
    if isinstance(thing, _ATOMS):
        return type(thing), thing
    if isinstance(thing, float):
        return repr(thing)  # NaN does not equal itself
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).digest()
    if id(thing) in within:
        return within.index(id(thing))
    try:
        parts = [_state(part, (*within, id(thing))) for part in _parts(thing)]
    except Exception:
        # Holding the object keeps its id from passing to another.
        return id(thing), thing if isinstance(thing, Hashable) else None
    return type(thing), frozenset(parts) if isinstance(thing, set | frozenset) else tuple(parts)


def _parts(thing: Any) -> Any:
    if type(thing) in (list, tuple, set, frozenset):
        return thing
    if type(thing) is dict:
        return [*thing, *thing.values()]
    if isinstance(thing, pd.DataFrame):
        return [thing.index, thing.columns, thing.to_numpy()]
    # What ``copy`` would rebuild it from, which leaves caches out.
    return [list(part) if isinstance(part, Iterator) else part for part in thing.__reduce_ex__(4)]


def _context_parameter(method: Method) -> inspect.Parameter | None:
    """One of that name, or a third that has no default."""
    try:
        parameters = inspect.signature(method.test).parameters
    except (TypeError, ValueError):
        return None
    third = [each for each in parameters.values() if each.kind <= each.POSITIONAL_OR_KEYWORD][2:3]
    return parameters.get("context") or next((each for each in third if each.default is each.empty), None)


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


def _returned(values: Any, name: str, funds: pd.Index) -> Floats:
    if values is None:
        raise InputError(f"test() returned no {name}. Return fundsieve.Evidence(alpha, statistic, q_value).")
    if isinstance(values, pd.Series) and len(values) == len(funds):
        values = _in_order(values, name, funds).to_numpy()
    if np.asarray(values).dtype == bool:
        raise InputError(
            f"test() returned true and false as {name}. Return numbers: a q_value is like a p-value."
        )
    values = np.array(values, dtype=np.float64)
    if values.shape != (len(funds),):
        raise InputError(f"test() returned {name} of shape {values.shape} for {len(funds)} funds.")
    return values


class OwnScorer:
    """Hands the method read-only DataFrames, F=None for no factors, and a context if it takes one."""

    def __init__(self, method: Method, past: Past | None = None) -> None:
        self.method, self.name = method, method.name
        self.accepts_gaps = bool(getattr(method, "accepts_gaps", False))
        self._past, self._parameter = past or NoPast(), _context_parameter(method)
        self._learners: dict[str, Method] = {}
        self._state = None if learns(method) else state_of(method)
        self._called = self._read_table = False

    def remarks(self) -> tuple[str, ...]:
        """What a reader of its evidence should know, from how it has behaved so far."""
        table = (
            f"The method {self.name!r} read context.funds. Its columns from the table of funds are today's, and "
            "are used for all of history: if they have changed, the method knew something too early."
        )
        return (table,) * self._read_table + self._changes()

    def _changes(self) -> tuple[str, ...]:
        if learns(self.method) or state_of(self.method) == self._state:
            return ()
        warning = (
            f"The method {self.name!r} changed its own attributes in test(), so its evidence may depend on what "
            "it saw before, later months included. If it is meant to remember, give it `learns = True`: each "
            "run then feeds a fresh copy every window in order."
        )
        notify_once(f"state of {self.name}", warning)
        return (warning,)

    def _evidence(self, batch: Batch) -> Evidence:
        said: list[Any] = [self.method]
        details: list[tuple[Any, str, Floats]] = []
        scores = one_at_a_time(partial(self._scores, said, details), batch, self.accepts_gaps)
        if not self._called:  # a look after every window would be slow for a method that holds much data
            self._called = True
            self._changes()
        traits = {
            name: all(getattr(each, name, True) for each in said)
            for name in ("two_sided", "requires_positive_alpha")
        }
        joined = {
            name: np.full(len(scores[0]), np.nan) for name in dict.fromkeys(each[1] for each in details)
        }
        for entries, name, values in details:
            joined[name][entries] = values
        return Evidence(*scores, method=self.name, details=joined, **traits)

    def _scores(self, said: list[Any], details: list[tuple[Any, str, Floats]], window: Window) -> Scores:
        """``said`` gains what the method returned, and ``details`` its further figures with their places."""
        columns = window.columns_with_short if self.accepts_gaps else window.columns
        order = columns.argsort()
        funds = pd.Index(window.labels.funds).take(columns[order]).rename(None)
        values = window.with_short if self.accepts_gaps else window.X
        X = read_only(values.take(order, axis=1), window.months, funds)
        F = read_only(window.F.copy(), window.months, window.labels.factors) if window.n_factors else None
        said.append(returned := self._call(window, columns[order], X, F))
        alpha, q_value = (
            _returned(getattr(returned, name, None), name, funds) for name in ("alpha", "q_value")
        )
        if np.isnan(alpha).all() or np.isnan(q_value).all():
            raise InputError("test() returned NaN for every fund. To select nothing, return q-values of 1.")
        if (q_value < 0).any():
            raise InputError(
                "test() returned a negative q_value. Return the least level that rejects each fund."
            )
        statistic = getattr(returned, "statistic", None)
        statistic = alpha if statistic is None else _returned(statistic, "statistic", funds)
        if isinstance(returned, Evidence):
            entries = window.entries[order]
            details += [
                (entries, name, _returned(each, name, funds)) for name, each in returned.details.items()
            ]
        back = order.argsort()
        return alpha[back], statistic[back], q_value[back]

    def _call(self, window: Window, columns: Any, X: pd.DataFrame, F: pd.DataFrame | None) -> Any:
        method: Any = self.method
        if learns(method):
            if (group := group_of(window)) not in self._learners:
                self._learners[group] = private_copy(method)
            method = self._learners[group]
        if (parameter := self._parameter) is None:
            return method.test(X, F)
        context, facts = context_of(self._past, window, columns, X.columns)
        by_place = parameter.kind is parameter.POSITIONAL_ONLY
        returned = method.test(X, F, context) if by_place else method.test(X, F, **{parameter.name: context})
        self._read_table |= facts.table is not None and "funds" in vars(context)
        return returned


def scorers(methods: Sequence[Method], past: Past | None = None) -> list[Scorer]:
    return [method if is_built_in(method) else OwnScorer(method, past) for method in methods]
