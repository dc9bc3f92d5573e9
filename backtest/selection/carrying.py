"""Carrying a book from its own month to the present one, by the funds' returns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.config.settings import Terms
from backtest.config.wording import counted
from backtest.data.panel import Panel
from backtest.engine.accounts import Accountant
from backtest.engine.desk import dealt
from backtest.engine.orders import ENTRY, Filled
from backtest.engine.weights import DUST
from backtest.errors import InputError
from backtest.io.context import listed
from backtest.selection.position import Position
from strategies.arrays import Floats


def carry(position: Position, row: int, cost_bps: float) -> None:
    """In place: from after its own month's fills to the start of this row, filling what falls due on the way."""
    if position.row < row:
        _Carrying(position, row, cost_bps).carry()


class _Carrying:
    """The backtest's own account and accountant, with a tally of what each fund earns."""

    def __init__(self, position: Position, row: int, cost_bps: float) -> None:
        self._position, self._row, self._first = position, row, position.row
        self._known = _known_until(position.panel, row)
        self._accountant = Accountant(self._known, Terms(cost_bps=cost_bps))
        self._opening, self._weights = position.value, position.account.held.copy()
        self._gains, self._growth = np.zeros(len(self._weights)), np.ones(len(self._weights))
        self._interest = self._costs = 0.0

    def carry(self) -> None:
        position, none = self._position, np.empty(0, ENTRY)
        self._correct_estimates()
        for row in range(self._first, self._row):
            self._month(Filled(row, none, none) if row == self._first else position.account.deal(None, row))
        position.row, position.earned = self._row, self._earnings()
        position.value = position.value if position.in_money else 1.0
        if silent := [(fund, row) for fund, row in position.estimates if row >= self._first]:
            funds, rows = (sorted(set(each)) for each in zip(*silent, strict=True))
            months = " to ".join(dict.fromkeys(str(position.panel.month(rows[end])) for end in (0, -1)))
            position.warnings.append(
                f"The book's value is an estimate: {counted(len(funds), 'fund')} in it had no return for "
                f"{'some of ' * (len(rows) > 1)}{months} ({listed(list(position.names[funds]))}). Each is taken "
                "to have earned the risk-free rate, until its return arrives."
            )

    def _correct_estimates(self) -> None:
        """Returns that have since arrived replace the assumed ones, in the lots that were held in their month."""
        position, account = self._position, self._position.account
        for (fund, row), assumed in list(position.estimates.items()):
            if np.isnan(self._known.excess[row, fund]):
                continue
            del position.estimates[fund, row]
            change = max(1 + self._accountant.earned(row, np.array([fund]))[0], 0) / (1 + assumed)
            lots = (account.lots["fund"] == fund) & (account.lots["row"] <= row)
            gain = account.lots["amount"][lots].sum() * (change - 1)
            if not gain or gain <= DUST - 1:
                continue
            account.lots["amount"][lots] *= change
            account.sales["amount"][account.sales["fund"] == fund] *= 1 + gain / account.held[fund]
            self._growth[fund] *= 1 + gain / account.held[fund]
            account.held[fund] += gain
            account.drift(funds := account.held.nonzero()[0], account.held[funds] / (1 + gain))
            self._gains[fund] += gain * position.value
            position.value *= 1 + gain

    def _month(self, filled: Filled) -> None:
        position, row = self._position, filled.row
        month = dealt([position.account], [filled])
        booked, (funds, weights) = self._accountant.book(row, month), month.held.of(0)
        if booked.net_return[0] <= DUST - 1:
            raise InputError(
                f"The book lost everything in {position.panel.month(row)}. Check that month's returns, or start a "
                "new book."
            )
        invested, earned = position.value * (1 - booked.cost[0]), self._accountant.earned(row, funds)
        self._costs += position.value - invested
        self._interest += invested * month.cash[0] * self._known.rf[row]
        self._gains[funds] += invested * weights * earned
        self._growth[funds] *= 1 + earned
        position.estimates |= {
            (fund, row): self._known.rf[row]
            for fund in funds[np.isnan(self._known.excess[row, funds])].tolist()
        }
        position.value *= 1 + booked.net_return[0]
        position.account.drift(*booked.drifted.of(0))

    def _earnings(self) -> pd.DataFrame:
        position = self._position
        funds = np.flatnonzero((self._weights > 0) | (self._gains != 0))
        funds = funds[np.argsort(-self._gains[funds], kind="stable")]
        gains = np.append(self._gains[funds], [self._interest, -self._costs])
        estimated = [fund for fund, _ in position.estimates]
        return pd.DataFrame(
            {
                "fund": [*position.names[funds], "Cash", "Costs"],
                "is_fund": np.arange(len(gains)) < len(funds),
                "weight": [*self._weights[funds], max(1 - self._weights.sum(), 0.0), np.nan],
                "fund_return": [
                    *self._growth[funds] - 1,
                    np.prod(1 + self._known.rf[self._first :]) - 1,
                    np.nan,
                ],
                "contribution": gains / self._opening,
                "amount": gains if position.in_money else np.nan,
                "estimated": [*np.isin(funds, estimated), False, False],
            }
        )


def _known_until(panel: Panel, row: int) -> Panel:
    """The months before the row, also any beyond the data. Where the rate is not yet known, the last one stands."""

    def rows(values: Floats) -> Floats:
        missing = np.full((max(row - len(values), 0), *values.shape[1:]), np.nan)
        return np.concatenate([values[:row], missing])

    reported, rf = rows(panel.reported), pd.Series(rows(panel.rf)).ffill().fillna(0.0).to_numpy()
    return replace(
        panel, reported=reported, rf=rf, excess=reported if panel.is_excess else reported - rf[:, None]
    )
