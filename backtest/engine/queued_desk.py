"""Dealing under restrictions: an order waits until it can be filled, and nothing is bought on credit."""

from collections.abc import Sequence

import numpy as np

from backtest.engine.book import DUST, Book
from backtest.engine.events import Bus, Fills, MonthOpened, OrdersFilled, ReturnsBooked
from backtest.engine.orders import Queue
from backtest.engine.policy import Target
from backtest.engine.restrictions import Restriction, reason_bit
from strategies.kernels.compile import Floats, Integers


class QueuedDesk:
    """A redemption is for part of a stake, and drifts with it. A subscription is up to a target weight."""

    def __init__(self, bus: Bus, restrictions: Sequence[Restriction], n_funds: int) -> None:
        self._restrictions, self._n_funds = restrictions, n_funds
        self._sales, self._purchases = Queue(n_funds), Queue(n_funds)
        self._held, self._wanted = np.zeros(n_funds), np.zeros(n_funds)
        bus.subscribe(ReturnsBooked, self._drift)

    def deal(self, opened: MonthOpened, book: Book, target: Target | None, row: int) -> OrdersFilled:
        held = self._by_fund(book.funds, book.weights)
        if target is None or target.weights is None:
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
        return OrdersFilled(
            opened.month,
            opened.method,
            opened.level,
            funds,
            held[funds],
            cash,
            lambda: fills,
            traded=out + into,
            turnover=max(out, into),
            awaiting_redemption=waiting,
        )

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

    def _drift(self, event: ReturnsBooked) -> None:
        growth = self._by_fund(event.funds, event.drifted / self._held[event.funds])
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
