"""Amounts that stand in line, fund by fund."""

import numpy as np

from backtest.engine.weights import DUST
from strategies.arrays import Floats, Integers, Mask
from strategies.kernels.compile import kernel


@kernel
def allot(funds: Integers, amounts: Floats, budget: Floats) -> Floats:
    """Serve the amounts in order from each fund's budget, which is used up in place."""
    served = np.zeros(len(funds))
    for j in range(len(funds)):
        if budget[funds[j]] > DUST:
            served[j] = min(amounts[j], budget[funds[j]])
            budget[funds[j]] -= served[j]
    return served


class Queue:
    """Open orders (or locked subscriptions), oldest first, with the row in which each was placed.

    ``reasons`` gathers, as bits, everything that an order has waited for.
    """

    def __init__(self, n_funds: int) -> None:
        self._n_funds = n_funds
        self.funds: Integers = np.empty(0, np.intp)
        self.rows: Integers = np.empty(0, np.intp)
        self.reasons: Integers = np.empty(0, np.intp)
        self.amounts: Floats = np.empty(0)

    def by_fund(self, amounts: Floats) -> Floats:
        return np.bincount(self.funds, amounts, self._n_funds).astype(float, copy=False)

    def add(self, by_fund: Floats, row: int) -> None:
        new = np.flatnonzero(by_fund > DUST)
        self.funds = np.concatenate([self.funds, new])
        self.rows = np.concatenate([self.rows, np.full(len(new), row)])
        self.reasons = np.concatenate([self.reasons, np.zeros(len(new), np.intp)])
        self.amounts = np.concatenate([self.amounts, by_fund[new]])

    def keep(self, kept: Mask) -> None:
        self.funds, self.rows = self.funds[kept], self.rows[kept]
        self.reasons, self.amounts = self.reasons[kept], self.amounts[kept]

    def set_amounts(self, amounts: Floats) -> None:
        self.amounts = amounts
        self.keep(amounts > DUST)

    def scale(self, by_fund: Floats) -> None:
        self.set_amounts(self.amounts * by_fund[self.funds])

    def resize(self, wanted: Floats, row: int) -> None:
        """Make each fund's total the wanted one: withdraw the newest orders, or place another."""
        still_wanted = wanted.copy()
        self.set_amounts(allot(self.funds, self.amounts, still_wanted))
        self.add(still_wanted, row)
