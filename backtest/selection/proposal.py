"""The one portfolio of a selection that a paper proposes, with all that the paper needs to know of it."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.fund_data import FundData
from backtest.analytics.labels import portfolio_label
from backtest.analytics.windows import Selected
from backtest.config.settings import SelectSettings
from backtest.data.doubts import Doubt
from backtest.data.holdings import Held
from backtest.engine.calendar import first_held
from backtest.engine.policy import Mandate
from backtest.engine.weights import weightings
from backtest.errors import InputError, MethodError, notify
from backtest.selection.choice import Choice
from backtest.stages import Stages
from strategies.arrays import Floats, Mask
from strategies.method import Method
from strategies.own_method import is_built_in

_PAST_MONTHS = 36


class Remarks(NamedTuple):
    simulated: bool
    doubts: list[Doubt]
    warnings: list[str]
    notes: list[str]


class Past(NamedTuple):
    """The selections up to today's, oldest first. Arrays are months by funds, with NaN for the untested.

    ``picked`` is what `select` would have chosen with no holdings, so the keep level plays no part.
    """

    months: pd.PeriodIndex
    alpha: Floats
    q_value: Floats
    picked: Mask
    cuts: Floats


def is_ranking_rule(mandate: Mandate, method: str) -> bool:
    return not next(iter(mandate.findings[method].values())).requires_positive_alpha


def promises_fdr(mandate: Mandate, method: str) -> bool:
    """IND's level is a false discovery rate only if its cut was measured."""
    is_measured = any(cuts for (name, _), cuts in mandate.cuts.items() if name == method)
    return not is_ranking_rule(mandate, method) and (method != "ind" or is_measured)


def unused_copy(method: Method) -> Method | None:
    """For the paper's earlier months, taken before a user's method sees today's. None if it cannot be copied."""
    try:
        return method if is_built_in(method) else deepcopy(method)
    except Exception:  # a user's object may refuse in any way, and the selection itself needs no copy
        return None


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """``choices`` are all the selection's portfolios. ``method`` is an ``unused_copy``. ``gather_data`` is slow."""

    choice: Choice
    choices: Sequence[Choice]
    tested_by: str
    mandate: Mandate
    last_row: int
    settings: SelectSettings
    held: Held | None
    all_orders: pd.DataFrame | None
    remarks: Remarks
    gather_data: Callable[[], FundData]
    stages: Stages
    method: Method | None

    @property
    def label(self) -> str:
        return portfolio_label(self.choice.method, self.choice.level)

    @property
    def month(self) -> pd.Period:
        return self.mandate.history.panel.month(first_held(self.last_row, self.settings.lag))

    @property
    def ranks(self) -> bool:
        return is_ranking_rule(self.mandate, self.tested_by)

    @property
    def cut(self) -> float:
        return self.choice.explanation.cut

    @property
    def is_measured(self) -> bool:
        return self.last_row in self.mandate.cuts.get((self.tested_by, self.choice.level), ())

    @property
    def in_doubt(self) -> bool:
        return any(doubt.serious for doubt in self.remarks.doubts)

    @property
    def eligible(self) -> Mask:
        return self.mandate.history.eligible[self.last_row]

    @property
    def cash(self) -> float:
        return cash_of(self.choice)

    def own_rows(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["method"] == self.choice.method) & (table["level"] == self.choice.level)]

    @cached_property
    def orders(self) -> pd.DataFrame | None:
        """The trades alone, largest first."""
        if self.all_orders is None:
            return None
        orders = self.own_rows(self.all_orders)
        return orders[orders["action"] != "keep"].sort_values(
            "trade", key=lambda trade: -trade.abs(), kind="stable"
        )

    @cached_property
    def scorecard(self) -> pd.DataFrame:
        """In the order of the panel's columns."""
        return self.choice.scorecard()

    @cached_property
    def data(self) -> FundData:
        return self.gather_data()

    @cached_property
    def selected(self) -> Selected:
        history, funds = self.mandate.history, np.flatnonzero(self.eligible)
        groups = np.full(len(self.eligible), -1)
        groups[funds] = history.groups.tested_with(funds)
        row, window = first_held(self.last_row, self.settings.lag), history.rows(self.last_row)
        return Selected(
            self.data,
            row,
            window,
            {},
            groups,
            history.groups.names,
            self.settings.group_by,
            self.settings.peers,
        )

    @cached_property
    def earlier(self) -> Mandate | None:
        """The method on the windows before today's; None if there are none, or they cannot be tested."""
        history = self.mandate.history
        panel = history.panel
        unusable = np.isnan(np.column_stack([panel.factors, panel.rf])).any(axis=1)
        first_usable = 1 + np.flatnonzero(
            (unusable | panel.months.isin(panel.absent_months))[: self.last_row]
        ).max(initial=-1)
        first = max(first_usable + history.length - 1, self.last_row + 1 - _PAST_MONTHS)
        if first >= self.last_row:
            return None
        settings = replace(self.settings, levels=(self.choice.level,), weights=None)  # type: ignore[arg-type]
        try:
            # Copied again, as each of a selection's papers starts from the first month.
            if self.method is None or (method := unused_copy(self.method)) is None:
                raise InputError("The method cannot be copied, and must not be fed months out of order.")
            return self.stages.mandate(settings, [method], list(range(first, self.last_row)))
        except (InputError, MethodError) as error:
            notify(f"The paper shows no earlier months, as they could not be tested. {error}")
            return None

    @cached_property
    def past(self) -> Past:
        earlier = self.earlier
        steps = [(earlier, row) for row in earlier.findings[self.tested_by]] if earlier else []
        steps.append((self.mandate, self.last_row))
        alpha, q_value = np.full((2, len(steps), len(self.eligible)), np.nan)
        picked, cuts, level = np.zeros(alpha.shape, bool), np.empty(len(steps)), self.choice.level
        for number, (mandate, row) in enumerate(steps):
            tested = mandate.findings[self.tested_by][row]
            alone = replace(
                mandate,
                findings={self.tested_by: {row: tested}},
                levels=[level],
                weightings=weightings(["equal"]),
            )
            [policy] = alone.policies(self.settings.lag)
            alpha[number, tested.funds], q_value[number, tested.funds] = tested.alpha, tested.q_value
            picked[number, policy.target(row).selected.funds] = True
            cuts[number] = mandate.cut(self.tested_by, level, row)
        return Past(pd.period_range(end=self.month, periods=len(steps)), alpha, q_value, picked, cuts)


def cash_of(choice: Choice) -> float:
    return max(0.0, round(1 - choice.weights.sum(), 12))
