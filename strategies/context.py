"""What a method may know beyond its window: the ``context`` of ``test``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from strategies.arrays import Floats, Integers
from strategies.window import Window

_KNOWN_THEN = ("age", "aum", "group")


class Context:
    """What was known at the end of a window. A `test` that has a third parameter, `context`, is given one.

    Its numbers are read-only, and nothing in it leads to a later month. In `calibrate`, `simulate` and the
    measured level the months are drawn, so `returns` and `factors` go no further back than the window.

    Args:
        returns: Every fund's excess returns up to the window's last month; NaN where it did not report.
        factors: The observed factors over the same months, without `RF` and the peers factor.
        funds: The table `funds`, or a function that makes it when it is first read.

    Examples:
        >>> class Seasoned:
        ...     name = "seasoned"
        ...     def test(self, X, F, context):
        ...         q_value = fundsieve.IND().test(X, F).q_value.where(context.funds["age"] >= 84, 1)
        ...         return fundsieve.Evidence(X.mean(), X.mean(), q_value)
        >>> result = fundsieve.run(*fundsieve.demo_data(n_funds=50), methods=[Seasoned()], start="2019-01")
    """

    def __init__(
        self, returns: pd.DataFrame, factors: pd.DataFrame, funds: pd.DataFrame | Callable[[], pd.DataFrame]
    ) -> None:
        self.returns, self.factors, self._funds = returns, factors, funds

    @cached_property
    def funds(self) -> pd.DataFrame:
        """A row for each column of `X`: `age` in reported months, `aum`, `group`, and the table of funds.

        `aum` is the latest of the last three months, or NaN. `group` is the one in which the fund is tested.
        The table's columns are today's, and one named like those three gains the suffix `_today`.
        """
        return self._funds() if callable(self._funds) else self._funds


@dataclass(frozen=True)
class Facts:
    """What was known of each of a panel's funds in one month, and today's ``table`` in the same order."""

    age: Integers
    aum: Floats
    table: pd.DataFrame | None = None

    def frame(self, columns: Integers, names: pd.Index, group: str) -> pd.DataFrame:
        known = pd.DataFrame({"age": self.age[columns], "aum": self.aum[columns], "group": group}, names)
        if self.table is None:
            return known
        today = self.table.take(columns).rename(columns={name: f"{name}_today" for name in _KNOWN_THEN})
        return pd.concat([known, today.set_axis(names)], axis=1)


class Past(Protocol):
    """Where contexts come from."""

    def at(self, window: Window) -> tuple[pd.DataFrame, pd.DataFrame, Facts]:
        """The returns, the factors and the facts that were known at the window's end."""


@dataclass(frozen=True)
class NoPast:
    """For months that were drawn or simulated. ``peers`` says that the last factor is not an observed one."""

    facts: Facts | None = None
    peers: bool = False

    def at(self, window: Window) -> tuple[pd.DataFrame, pd.DataFrame, Facts]:
        batch, labels, observed = window.batch, window.labels, window.n_factors - self.peers
        funds = pd.Index(labels.funds)
        own = batch.source[window.first_row : window.first_row + window.n_months]
        returns = read_only(
            own.copy(), window.months, funds if batch.origins is None else funds[batch.origins]
        )
        factors = read_only(window.F[:, :observed].copy(), window.months, labels.factors[:observed])
        facts = self.facts or Facts(np.full(len(funds), window.n_months), np.full(len(funds), np.nan))
        return returns, factors, facts


def read_only(values: Floats, months: pd.Index | None, columns: Any) -> pd.DataFrame:
    """``values`` must be no view of the panel, which would lead back to its future."""
    values.flags.writeable = False
    return pd.DataFrame(values, None if months is None else months.copy(deep=True), columns, copy=False)


def group_of(window: Window) -> str:
    return window.batch.groups[window.number] if window.batch.groups else ""


def context_of(past: Past, window: Window, columns: Integers, names: pd.Index) -> tuple[Context, Facts]:
    returns, factors, facts = past.at(window)
    return Context(returns, factors, partial(facts.frame, columns, names, group_of(window))), facts
