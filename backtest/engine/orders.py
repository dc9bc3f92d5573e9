"""One portfolio's orders. Each waits until its fund's terms let it through, and nothing is bought on credit.

A redemption is for part of a stake, and drifts with it. A subscription is up to a target weight.
"""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtest.engine.events import Fills
from backtest.engine.restrictions import FundTerms
from backtest.engine.weights import DUST
from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel

# Open orders, or the lots in which stakes were bought, oldest first. ``row`` is when each was placed or filled.
# An order's ``marks`` gather all that it has waited for. A lot is marked if its row is only the latest possible.
ENTRY = np.dtype([("fund", np.intp), ("row", np.intp), ("marks", np.intp), ("amount", np.float64)])
Queue = NDArray[Any]
_REASONS = ("notice", "lock-up", "dealing date", "cash")
_NOTICE, _LOCK_UP, _DEALING_DATE, _CASH = 1, 2, 4, 8
WAITED_FOR = [
    ", ".join(reason for place, reason in enumerate(_REASONS) if marks >> place & 1)
    for marks in range(2 ** len(_REASONS))
]
# What rounding leaves when many weights are added up.
_CRUMBS = 100 * DUST


@kernel
def by_fund(queue: Queue, n_funds: int) -> Floats:
    totals = np.zeros(n_funds)
    for entry in queue:
        totals[entry["fund"]] += entry["amount"]
    return totals


@kernel
def _without_dust(queue: Queue) -> Queue:
    count = 0
    for j in range(len(queue)):
        if queue[j]["amount"] > DUST:
            queue[count] = queue[j]
            count += 1
    return queue[:count]


@kernel
def _scaled(queue: Queue, factors: Floats) -> Queue:
    for entry in queue:
        entry["amount"] *= factors[entry["fund"]]
    return _without_dust(queue)


@kernel
def _extended(queue: Queue, amounts: Floats, row: int) -> Queue:
    """With a new entry for each fund that has an amount."""
    count = len(queue)
    for amount in amounts:
        count += amount > DUST
    longer, count = np.empty(count, queue.dtype), len(queue)
    for j in range(count):
        longer[j] = queue[j]
    for fund in range(len(amounts)):
        if amounts[fund] > DUST:
            new = longer[count]
            new["fund"], new["row"], new["marks"], new["amount"] = fund, row, 0, amounts[fund]
            count += 1
    return longer


@kernel
def _resized(queue: Queue, wanted: Floats, row: int) -> Queue:
    """Make each fund's total the wanted one, which is used up: withdraw the newest orders, or place another."""
    for order in queue:
        order["amount"] = max(min(order["amount"], wanted[order["fund"]]), 0.0)
        wanted[order["fund"]] -= order["amount"]
    return _extended(_without_dust(queue), wanted, row)


@kernel
def _following(purchases: Queue, wanted: Floats, held: Floats) -> Queue:
    """Between rebalancings, a purchase is for whatever its fund still lacks."""
    ordered = by_fund(purchases, len(held))
    for order in purchases:
        fund = order["fund"]
        order["amount"] *= max(wanted[fund] - held[fund], 0.0) / max(ordered[fund], DUST)
    return _without_dust(purchases)


@kernel
def _redeem(
    sales: Queue,
    lots: Queue,
    held: Floats,
    lock_up: Integers,
    notice: Integers,
    every: Integers,
    row: int,
    month: int,
) -> Floats:
    """What each sale gets, which leaves ``held``. Each lot is locked, with its gains, from its own fill."""
    free, sold = held.copy(), np.empty(len(sales))
    for lot in lots:
        if row - lot["row"] < lock_up[lot["fund"]]:
            free[lot["fund"]] -= lot["amount"]
    for j in range(len(sales)):
        order, fund = sales[j], sales[j]["fund"]
        unlocked = min(order["amount"], free[fund]) if free[fund] > DUST else 0.0
        free[fund] -= unlocked
        waits = _NOTICE * (row - order["row"] < notice[fund]) + _DEALING_DATE * (month % every[fund] != 0)
        order["marks"] |= waits + _LOCK_UP * (unlocked < order["amount"] - DUST)
        sold[j] = 0.0 if waits else unlocked
        held[fund] = held[fund] - sold[j] if held[fund] - sold[j] > DUST else 0.0
    return sold


@kernel
def _subscribe(purchases: Queue, held: Floats, every: Integers, month: int) -> tuple[Floats, Floats]:
    """What each purchase gets, and the same by fund, which joins ``held``.

    Too little cash is shared out in proportion, so that no fund is favoured.
    """
    bought, added, cash, due = np.zeros(len(purchases)), np.zeros(len(held)), 1.0, 0.0
    for weight in held:
        cash -= weight
    for j in range(len(purchases)):
        if month % every[purchases[j]["fund"]] == 0:
            bought[j] = purchases[j]["amount"]
            due += bought[j]
        else:
            purchases[j]["marks"] |= _DEALING_DATE
    for j in range(len(purchases)):
        if bought[j] > 0.0 and due > cash + _CRUMBS:
            purchases[j]["marks"] |= _CASH
            bought[j] = bought[j] * (cash / due) if bought[j] * (cash / due) > DUST else 0.0
        added[purchases[j]["fund"]] += bought[j]
        held[purchases[j]["fund"]] += bought[j]
    return bought, added


@kernel
def _take(queue: Queue, amounts: Floats) -> tuple[Queue, Queue]:
    """The orders as far as they are filled, and what is left of them."""
    filled = queue.copy()
    for j in range(len(queue)):
        filled[j]["amount"] = amounts[j]
        queue[j]["amount"] -= amounts[j]
    return _without_dust(filled).copy(), _without_dust(queue)


@kernel
def _still_locked(lots: Queue, lock_up: Integers, row: int) -> Queue:
    for lot in lots:
        if row - lot["row"] >= lock_up[lot["fund"]]:
            lot["amount"] = 0.0
    return _without_dust(lots)


def large_enough(trades: Floats, least: Floats, cash: float) -> Floats:
    """Without the trades that are under their least size. Purchases shrink to the money that the sales still bring."""
    kept = np.where(np.abs(trades) < least - DUST, 0.0, trades)
    budget, buys = max(cash - kept[kept < 0].sum(), 0.0), np.flatnonzero(kept > 0)
    while len(buys) and kept[buys].sum() > budget + _CRUMBS:
        scale = budget / kept[buys].sum()
        too_small = buys[kept[buys] * scale < least[buys]]
        if not len(too_small):
            kept[buys] *= scale
            break
        smallest = too_small[kept[too_small].argmin()]
        kept[smallest], buys = 0.0, buys[buys != smallest]
    return kept


class Filled(NamedTuple):
    """The orders of one month, as far as they were filled."""

    row: int
    sales: Queue
    purchases: Queue

    def listed(self) -> Fills:
        both = np.concatenate([self.sales, self.purchases])
        amounts, waited = np.append(-self.sales["amount"], self.purchases["amount"]), self.row - both["row"]
        # The part of an order that is filled at once has waited for nothing, whatever holds up the rest.
        return Fills(both["fund"].copy(), amounts, waited, both["marks"] * (waited > 0))


class Account:
    """One portfolio: ``held`` and ``wanted`` are weights by fund, and the rest is cash.

    A backtest needs only the lots that are still locked. A book ``remembers`` them all.
    """

    def __init__(self, terms: FundTerms, *, remembers: bool = False) -> None:
        self.terms, self._remembers = terms, remembers
        self.held, self.wanted = np.zeros((2, len(terms.notice)))
        self.sales, self.purchases, self.lots = (np.empty(0, ENTRY) for _ in range(3))

    @property
    def cash(self) -> float:
        cash = 1 - float(self.held.sum())
        return cash if cash > _CRUMBS else 0.0

    def copy(self) -> "Account":
        """With the same terms, and a state of its own."""
        return deepcopy(self, {id(self.terms): self.terms})

    def aim(self, funds: Integers, weights: Floats, band: float | None) -> Floats:
        """The weights to order, by fund: these, but for new orders to add or trim less than the band."""
        wanted = np.zeros(len(self.held))
        wanted[funds] = weights
        if not band:
            return wanted
        gaps, size = wanted - self.held, len(wanted)
        ordered = self.held + gaps.clip(-by_fund(self.sales, size), by_fund(self.purchases, size))
        is_adjustment = (ordered > DUST) & (wanted > 0)
        new = large_enough(wanted - ordered, band * is_adjustment, 1 - ordered.sum())
        return np.where(new == wanted - ordered, wanted, ordered + new)

    def deal(self, wanted: Floats | None, row: int) -> Filled:
        """Place the orders that lead to these weights, if any are given, and fill those that can be filled."""
        terms, held, month = self.terms, self.held, self.terms.first_ordinal + row
        if wanted is None:
            self.purchases = _following(self.purchases, self.wanted, held)
        else:
            self.wanted = wanted
            self.sales = _resized(self.sales, held - wanted, row)
            self.purchases = _resized(self.purchases, wanted - held, row)
        sold = _redeem(self.sales, self.lots, held, terms.lock_up, terms.notice, terms.dealing, row, month)
        bought, added = _subscribe(self.purchases, held, terms.subscription, month)
        self.lots = _extended(self.lots, added, row)
        if not self._remembers:
            self.lots = _still_locked(self.lots, terms.lock_up, row)
        sales, self.sales = _take(self.sales, sold)
        purchases, self.purchases = _take(self.purchases, bought)
        return Filled(row, sales, purchases)

    def drift(self, funds: Integers, weights: Floats) -> None:
        """The month has left the stakes, which are in these funds, with these weights."""
        growth = np.zeros(len(self.held))
        growth[funds] = weights / self.held[funds]
        self.held[funds] = weights
        self.sales, self.lots = _scaled(self.sales, growth), _scaled(self.lots, growth)
