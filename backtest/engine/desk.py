"""All portfolios' dealing in one month: at once where nothing restricts it, and else through their accounts."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from backtest.engine.events import Fills
from backtest.engine.orders import Account, Filled
from backtest.engine.policy import Target
from backtest.engine.restrictions import FundTerms
from backtest.engine.stages import Booked, Bus, Dealt, Stakes
from backtest.engine.weights import DUST
from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel


class Desk(Protocol):
    def deal(self, stakes: Stakes, targets: Sequence[Target], row: int) -> Dealt:
        """Place the orders that new targets call for, and fill those that can be filled."""


@kernel
def _trades(
    held: Integers, held_weights: Floats, wanted: Integers, wanted_weights: Floats
) -> tuple[Integers, Floats]:
    funds, amounts = np.empty(len(held) + len(wanted), np.intp), np.empty(len(held) + len(wanted))
    i = j = count = 0
    while i < len(held) or j < len(wanted):
        was_held = j == len(wanted) or (i < len(held) and held[i] <= wanted[j])
        is_wanted = i == len(held) or (j < len(wanted) and wanted[j] <= held[i])
        funds[count], amount = held[i] if was_held else wanted[j], 0.0
        if was_held:
            amount -= held_weights[i]
            i += 1
        if is_wanted:
            amount += wanted_weights[j]
            j += 1
        amounts[count] = amount
        count += abs(amount) > DUST
    return funds[:count], amounts[:count]


def list_fills(held: Integers, held_weights: Floats, wanted: Integers, wanted_weights: Floats) -> Fills:
    """The trades that turn one portfolio into another. Funds ascend in both."""
    return Fills(*_trades(held, held_weights, wanted, wanted_weights))


@kernel
def _totals(
    held_starts: Integers,
    held: Integers,
    held_weights: Floats,
    starts: Integers,
    funds: Integers,
    weights: Floats,
) -> Floats:
    """As rows: each portfolio's cash, the value that it trades, and its turnover."""
    totals = np.empty((3, len(starts) - 1))
    for i in range(len(starts) - 1):
        old, new = slice(held_starts[i], held_starts[i + 1]), slice(starts[i], starts[i + 1])
        wanted, (_, amounts) = weights[new], _trades(held[old], held_weights[old], funds[new], weights[new])
        cash, traded, net = 1.0, 0.0, 0.0
        for j in range(len(wanted)):
            cash -= wanted[j]
        for j in range(len(amounts)):
            traded, net = traded + abs(amounts[j]), net + amounts[j]
        totals[0, i], totals[1, i], totals[2, i] = (
            cash if cash > 100 * DUST else 0.0,
            traded,
            (traded + abs(net)) / 2,
        )
    return totals


class InstantDesk:
    """The loop needs only the totals, so the fills are listed when somebody asks for them."""

    def deal(self, stakes: Stakes, targets: Sequence[Target], row: int) -> Dealt:
        funds, weights = [], []
        for portfolio, target in enumerate(targets):
            if target.weights is not None:
                funds.append(target.funds)
                weights.append(target.weights)
            else:
                own, drifted = stakes.of(portfolio)
                funds.append(own[drifted > 0])
                weights.append(drifted[drifted > 0])
        held = Stakes.joined(funds, weights)
        cash, traded, turnover = _totals(*stakes, *held)
        return Dealt(
            held,
            cash,
            traded,
            turnover,
            np.zeros(len(cash)),
            lambda i: list_fills(*stakes.of(i), *held.of(i)),
        )


class QueuedDesk:
    """``bands`` has each portfolio's trade band."""

    def __init__(self, bus: Bus, terms: FundTerms, bands: Sequence[float | None]) -> None:
        self._accounts, self._bands = [Account(terms) for _ in bands], bands
        bus.subscribe(Booked, self._drift)

    def deal(self, stakes: Stakes, targets: Sequence[Target], row: int) -> Dealt:
        accounts = self._accounts
        filled = [
            account.deal(
                None if target.weights is None else account.aim(target.funds, target.weights, band), row
            )
            for account, target, band in zip(accounts, targets, self._bands, strict=True)
        ]
        return dealt(accounts, filled)

    def _drift(self, event: Booked) -> None:
        for portfolio, account in enumerate(self._accounts):
            account.drift(*event.drifted.of(portfolio))


def dealt(accounts: Sequence[Account], filled: Sequence[Filled]) -> Dealt:
    """The accounts as these fills have left them."""
    funds = [(account.held > 0).nonzero()[0] for account in accounts]
    sold, bought, waiting = np.array(
        [
            [queue["amount"].sum() for queue in (own.sales, own.purchases, account.sales)]
            for account, own in zip(accounts, filled, strict=True)
        ]
    ).T
    return Dealt(
        Stakes.joined(funds, [account.held[own] for account, own in zip(accounts, funds, strict=True)]),
        np.array([account.cash for account in accounts]),
        sold + bought,
        np.maximum(sold, bought),
        waiting,
        lambda portfolio: filled[portfolio].listed(),
    )
