"""Dealing without restrictions: every order is filled the moment it is placed."""

from functools import partial
from typing import Protocol

import numpy as np

from backtest.engine.book import DUST, Book
from backtest.engine.events import Fills, MonthOpened, OrdersFilled
from backtest.engine.policy import Target
from strategies.kernels.compile import Floats, Integers, kernel


class Desk(Protocol):
    def deal(self, opened: MonthOpened, book: Book, target: Target | None, row: int) -> OrdersFilled:
        """Place the orders that a new target calls for, and fill those that can be filled."""


@kernel
def _differences(
    held: Integers,
    held_weights: Floats,
    wanted: Integers,
    wanted_weights: Floats,
    funds: Integers,
    amounts: Floats,
) -> tuple[int, float, float, float]:
    """Fills ``funds`` and ``amounts``. Returns their count, the cash left, the value traded and the turnover."""
    i = j = count = 0
    cash, traded, net = 1.0, 0.0, 0.0
    while i < len(held) or j < len(wanted):
        was_held = j == len(wanted) or (i < len(held) and held[i] <= wanted[j])
        is_wanted = i == len(held) or (j < len(wanted) and wanted[j] <= held[i])
        funds[count], amount = held[i] if was_held else wanted[j], 0.0
        if was_held:
            amount -= held_weights[i]
            i += 1
        if is_wanted:
            amount += wanted_weights[j]
            cash -= wanted_weights[j]
            j += 1
        if abs(amount) > DUST:
            amounts[count] = amount
            count += 1
            traded += abs(amount)
            net += amount
    return count, cash if cash > 100 * DUST else 0.0, traded, (traded + abs(net)) / 2


def list_fills(held: Integers, held_weights: Floats, wanted: Integers, wanted_weights: Floats) -> Fills:
    """The trades that turn one portfolio into another. Funds ascend in both."""
    most = len(held) + len(wanted)
    funds, amounts = np.empty(most, np.intp), np.empty(most)
    count = _differences(held, held_weights, wanted, wanted_weights, funds, amounts)[0]
    return Fills(funds[:count], amounts[:count])


class InstantDesk:
    """The loop needs only the totals, so the fills are listed when somebody asks for them."""

    def __init__(self, n_funds: int) -> None:
        self._scratch = np.empty(n_funds, np.intp), np.empty(n_funds)

    def deal(self, opened: MonthOpened, book: Book, target: Target | None, row: int) -> OrdersFilled:
        if target is None or target.weights is None:
            alive = book.weights > 0
            funds, weights = book.funds[alive], book.weights[alive]
        else:
            funds, weights = target.funds, target.weights
        change = book.funds, book.weights, funds, weights
        _, cash, traded, turnover = _differences(*change, *self._scratch)
        fills = partial(list_fills, *change)
        return OrdersFilled(
            opened.month, opened.method, opened.level, funds, weights, cash, fills, traded, turnover, 0.0
        )
