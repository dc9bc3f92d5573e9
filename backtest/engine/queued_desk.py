"""Dealing under restrictions: an order waits until it can be filled, and nothing is bought on credit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backtest.engine.events import Fills
from backtest.engine.orders import Queue
from backtest.engine.policy import Target
from backtest.engine.restrictions import FundTerms, Restriction, reason_bit
from backtest.engine.stages import Booked, Bus, Dealt, Stakes
from backtest.engine.weights import DUST
from strategies.arrays import Floats, Integers

_FIGURES = ("cash", "traded", "turnover", "awaiting_redemption")


class _Deal(NamedTuple):
    """One portfolio's part of ``Dealt``."""

    funds: Integers
    weights: Floats
    fills: Fills
    cash: float
    traded: float
    turnover: float
    awaiting_redemption: float


class QueuedDesk:
    def __init__(self, bus: Bus, terms: FundTerms, n_portfolios: int) -> None:
        self._accounts = [_Account(terms.restrictions(), len(terms.notice)) for _ in range(n_portfolios)]
        bus.subscribe(Booked, self._drift)

    def deal(self, stakes: Stakes, targets: Sequence[Target], row: int) -> Dealt:
        deals = [account.deal(*stakes.of(i), targets[i], row) for i, account in enumerate(self._accounts)]
        held, fills = (
            Stakes.joined([each.funds for each in deals], [each.weights for each in deals]),
            [each.fills for each in deals],
        )
        figures = {name: np.array([getattr(each, name) for each in deals]) for name in _FIGURES}
        return Dealt(held, fills=fills.__getitem__, **figures)

    def _drift(self, event: Booked) -> None:
        for portfolio, account in enumerate(self._accounts):
            account.drift(*event.drifted.of(portfolio))


class _Account:
    """One portfolio's orders. A redemption is for part of a stake, and drifts with it.

    A subscription is up to a target weight.
    """

    def __init__(self, restrictions: Sequence[Restriction], n_funds: int) -> None:
        self._restrictions, self._n_funds = restrictions, n_funds
        self._sales, self._purchases = Queue(n_funds), Queue(n_funds)
        self._held, self._wanted = np.zeros(n_funds), np.zeros(n_funds)

    def deal(self, funds: Integers, weights: Floats, target: Target, row: int) -> _Deal:
        held = self._by_fund(funds, weights)
        if target.weights is None:
            self._follow_shortfall(held)
        else:
            self._wanted = self._by_fund(target.funds, target.weights)
            self._sales.resize(held - self._wanted, row)
            self._purchases.resize(self._wanted - held, row)

        sales, purchases = self._sales, self._purchases
        sold = self._allowed(sales, [part.redeemable(sales, held, row) for part in self._restrictions])
        held -= sales.by_fund(sold)
        held[held <= DUST] = 0.0
        bought = self._allowed(purchases, [part.subscribable(purchases, row) for part in self._restrictions])
        bought = self._affordable(bought, 1 - held.sum())
        subscriptions = purchases.by_fund(bought)
        held += subscriptions
        for part in self._restrictions:
            part.subscribed(subscriptions, row)

        sides = zip(_take(sales, sold, -1, row), _take(purchases, bought, 1, row), strict=True)
        fills = Fills._make(np.concatenate(both) for both in sides)
        self._held, funds = held, np.flatnonzero(held)
        cash, out, into = float(1 - held.sum()), float(sold.sum()), float(bought.sum())
        waiting = float(sales.amounts.sum())
        cash = cash if cash > 100 * DUST else 0.0
        return _Deal(funds, held[funds], fills, cash, out + into, max(out, into), waiting)

    def _by_fund(self, funds: Integers, weights: Floats) -> Floats:
        dense = np.zeros(self._n_funds)
        dense[funds] = weights
        return dense

    def _follow_shortfall(self, held: Floats) -> None:
        ordered = self._purchases.by_fund(self._purchases.amounts)
        self._purchases.scale(np.maximum(self._wanted - held, 0) / np.maximum(ordered, DUST))

    def _allowed(self, orders: Queue, limits: list[Floats]) -> Floats:
        for part, limit in zip(self._restrictions, limits, strict=True):
            orders.reasons[limit < orders.amounts - DUST] |= reason_bit(part.reason)
        return np.minimum.reduce(limits)

    def _affordable(self, amounts: Floats, cash: float) -> Floats:
        """Too little cash is shared out in proportion, so that no fund is favoured."""
        total = amounts.sum()
        if total <= cash + 100 * DUST:
            return amounts
        self._purchases.reasons[amounts > 0] |= reason_bit("cash")
        shared = amounts * (cash / total)
        return shared * (shared > DUST)

    def drift(self, funds: Integers, drifted: Floats) -> None:
        growth = self._by_fund(funds, drifted / self._held[funds])
        self._sales.scale(growth)
        for part in self._restrictions:
            part.drift(growth)


def _take(orders: Queue, amounts: Floats, sign: int, row: int) -> tuple[Integers, Floats, Integers, Integers]:
    """Remove what was filled from the queue, and describe it."""
    filled, waited = amounts > 0, row - orders.rows
    # The part of an order that is filled at once has waited for nothing, whatever holds up the rest.
    fills = (
        orders.funds[filled],
        sign * amounts[filled],
        waited[filled],
        (orders.reasons * (waited > 0))[filled],
    )
    orders.set_amounts(orders.amounts - amounts)
    return fills
