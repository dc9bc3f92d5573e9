"""One month of the dealing engine for one portfolio, and what follows if it is run on with flat returns."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from backtest.engine.desk import dealt
from backtest.engine.orders import WAITED_FOR, Account, Filled, Queue
from backtest.engine.weights import DUST
from backtest.io.side import book
from backtest.io.side.book import Entries, Entry
from backtest.selection.position import Position
from strategies.arrays import Floats, Integers

# An order's fund, its row, and its sign: −1 for a sale.
Key = tuple[int, int, int]
# A smaller weight is a spreadsheet's rounding, and no order to show.
_UNSEEN = 1e-9
_LONG_AGO = -(10**6)
_ACTIONS = {-1: "sell", 1: "buy"}


def is_due(position: Position, every: int) -> bool:
    """Whether funds are chosen this month. A rebalancing that was missed is made up for."""
    return position.rebalanced is None or position.row - position.rebalanced >= every


def _orders(of: Account | Filled) -> Iterator[tuple[Key, int, float]]:
    """Each order with what it has waited for, and its size."""
    for sign, queue in ((-1, of.sales), (1, of.purchases)):
        for fund, row, marks, amount in queue.tolist():
            yield (fund, row, sign), marks, amount


def _sizes(*parts: Account | Filled) -> dict[Key, float]:
    sizes: dict[Key, float] = {}
    for part in parts:
        for key, _, amount in _orders(part):
            sizes[key] = sizes.get(key, 0.0) + amount
    return sizes


def _served(account: Account) -> Account:
    """A copy in which the stakes of unknown date have served their lock-up."""
    other = account.copy()
    other.lots["row"][other.lots["marks"] > 0] = _LONG_AGO
    return other


class _Course:
    """An account from its orders in one row to its last fill. ``now`` is how that row leaves it."""

    def __init__(self, account: Account, wanted: Floats | None, row: int) -> None:
        self.fills = [account.deal(wanted, row)]
        self.now, self.cash, terms = account.copy(), [account.cash], account.terms
        funds = np.append(account.sales["fund"], account.purchases["fund"])
        waits = (terms.lock_up, terms.notice, terms.dealing, terms.subscription)
        for later in range(row + 1, row + 1 + sum(each[funds].max(initial=0) for each in waits)):
            if not len(account.sales) + len(account.purchases):
                break
            self.fills.append(account.deal(None, later))
            self.cash.append(account.cash)
        while len(self.fills) > 1 and not any(size > _UNSEEN for size in _sizes(self.fills[-1]).values()):
            del self.fills[-1], self.cash[-1]
        self.settled, self.last_row = account, self.fills[-1].row

    def cash_after(self, months: int) -> float:
        return self.cash[min(months, len(self.cash) - 1)]

    @cached_property
    def progress(self) -> dict[Key, tuple[int, int, int]]:
        """For each order, the rows of its first and last fill, and all that it waits for."""
        found: dict[Key, tuple[int, int, int]] = {}
        for filled in self.fills:
            for key, marks, amount in _orders(filled):
                if amount > _UNSEEN:
                    first = found[key][0] if key in found else filled.row
                    found[key] = first, filled.row, marks * (filled is not self.fills[0])
        return found


class Dealing:
    """A month's orders and fills, and the book that they leave. Weights are shares of the month's opening value.

    ``wanted`` are the weights to order, or None for no new order. A stake of unknown date is taken to have been
    bought as late as it can have been; the ``earliest`` figures take it to have served its lock-up.
    """

    def __init__(self, position: Position, wanted: Floats | None, every: int) -> None:
        self._position, self._wanted, self._row = position, wanted, position.row
        self._course = _Course(position.account.copy(), wanted, self._row)
        lots, terms = position.account.lots, position.account.terms
        self.is_range = bool(
            ((lots["marks"] > 0) & (self._row - lots["row"] < terms.lock_up[lots["fund"]])).any()
        )
        self._earliest = (
            _Course(_served(position.account), wanted, self._row) if self.is_range else self._course
        )
        last = self._row if position.rebalanced is None else position.rebalanced
        self._rebalanced = self._row - (self._row - last) % every
        self.is_rebalancing = is_due(position, every)
        self.month, self.next_rebalancing, self.filled_by = map(
            position.panel.month, (self._row, self._rebalanced + every, self._course.last_row)
        )
        self.value, self.currency = position.value if position.in_money else None, position.currency
        self.since, self.earned = position.since, position.earned

    def _by_name(self, weights: Floats) -> pd.Series:
        funds = weights.nonzero()[0]
        return pd.Series(weights[funds], self._position.names[funds].rename(None))

    def _months(self, rows: list[int | None]) -> pd.PeriodIndex:
        return pd.PeriodIndex(
            [None if row is None else self._position.panel.month(row) for row in rows], freq="M"
        )

    def _table(self, keys: list[Key], sizes: list[float]) -> dict[str, object]:
        return {
            "fund": self._position.names[[fund for fund, _, _ in keys]],
            "action": pd.Index([_ACTIONS[sign] for _, _, sign in keys], dtype=str),
            "trade": np.array([sign for _, _, sign in keys]) * np.array(sizes, float),
            "month_ordered": self._months([row for _, row, _ in keys]),
        }

    @property
    def weights(self) -> pd.Series:
        """After this month's fills."""
        return self._by_name(self._course.now.held)

    @property
    def settled(self) -> pd.Series:
        """Once every order is filled."""
        return self._by_name(self._course.settled.held)

    @cached_property
    def _open(self) -> tuple[dict[Key, float], dict[Key, float]]:
        """The orders before this month's were placed, and after."""
        return _sizes(self._position.account), _sizes(self._course.fills[0], self._course.now)

    @cached_property
    def orders(self) -> pd.DataFrame:
        """This month's orders and the earlier ones that are still open. Sales first, the oldest first.

        ``to_send`` is the part of each ``trade`` that goes to the fund this month.
        """
        (before, after), never = self._open, (None, None, 0)
        keys = sorted(
            (key for key, size in after.items() if size > _UNSEEN),
            key=lambda key: (key[2], key[1], -after[key]),
        )
        courses = [self._course.progress.get(key, never) for key in keys]
        left = {
            key: (marks, amount) for key, marks, amount in _orders(self._course.settled) if amount > _UNSEEN
        }
        # Notice runs from the order, but a subscription goes with its money.
        send_rows = [
            row if sign < 0 else first for (_, row, sign), (first, _, _) in zip(keys, courses, strict=True)
        ]
        paid = _sizes(self._course.fills[0])
        now = [paid.get(key, 0.0) if key[2] > 0 else -after[key] * (key not in before) for key in keys]
        return pd.DataFrame(
            self._table(keys, [after[key] for key in keys])
            | {
                "is_new": np.array([key not in before for key in keys], bool),
                "month_to_send": self._months(send_rows),
                "to_send": np.array([size if abs(size) > _UNSEEN else 0.0 for size in now], float),
                "first_fill": self._months([first for first, _, _ in courses]),
                "month_filled": self._months([last for _, last, _ in courses]),
                "earliest_filled": self._months([self._earliest.progress.get(key, never)[1] for key in keys]),
                "waits_for": pd.Index(
                    [WAITED_FOR[left.get(key, own[2:])[0]] for key, own in zip(keys, courses, strict=True)],
                    dtype=str,
                ),
                "unfilled": np.array([left.get(key, (0, 0.0))[1] for key in keys], float),
            }
        )

    @cached_property
    def withdrawn(self) -> pd.DataFrame:
        """The open orders, or parts of them, that this month's choice no longer wants."""
        before, after = self._open
        cuts = {key: size - after.get(key, 0.0) for key, size in before.items() if self._wanted is not None}
        keys = [key for key, size in cuts.items() if size > _UNSEEN]
        return pd.DataFrame(self._table(keys, [cuts[key] for key in keys]))

    @cached_property
    def cash(self) -> pd.DataFrame:
        """Each month's fills and the cash that they leave, until the last."""
        fills = self._course.fills
        return pd.DataFrame(
            {
                "month": self._months([each.row for each in fills]),
                "sold": [each.sales["amount"].sum() for each in fills],
                "bought": [each.purchases["amount"].sum() for each in fills],
                "cash": self._course.cash,
                "cash_earliest": [self._earliest.cash_after(months) for months in range(len(fills))],
            }
        )

    @cached_property
    def _ways_out(self) -> dict[bool, list[_Course]]:
        nothing, courses = np.zeros(len(self._position.names)), (self._course, self._earliest)
        return {
            False: [_Course(each.now.copy(), nothing, self._row) for each in courses],
            True: [_Course(each.settled.copy(), nothing, self._course.last_row) for each in courses],
        }

    def redeemable(self, months: int, settled: bool = False) -> tuple[float, float]:
        """The least and the most that is cash so long after all is ordered out: now, or once the orders are filled."""
        shares = [min(course.cash_after(months), 1.0) for course in self._ways_out[settled]]
        return min(shares), max(shares)

    @cached_property
    def _lots(self) -> Queue:
        """What is left of each purchase, fund by fund. A sale takes the oldest first."""
        account = self._course.now
        lots, unplaced = account.lots.copy(), account.held.copy()
        for lot in lots[::-1]:
            lot["amount"] = min(lot["amount"], unplaced[lot["fund"]])
            unplaced[lot["fund"]] -= lot["amount"]
        lots = lots[lots["amount"] > DUST]
        return lots[lots["fund"].argsort(kind="stable")]

    @property
    def stakes(self) -> pd.DataFrame:
        lots = self._lots
        return pd.DataFrame(
            {
                "fund": self._position.names[lots["fund"]],
                "weight": lots["amount"],
                "bought": self._months(lots["row"].tolist()),
                "date_known": lots["marks"] == 0,
            }
        )

    @property
    def estimates(self) -> pd.DataFrame:
        assumed = self._position.estimates
        return pd.DataFrame(
            {
                "fund": self._position.names[[fund for fund, _ in assumed]],
                "month": self._months([row for _, row in assumed]),
                "assumed_return": np.array(list(assumed.values()), float),
            }
        )

    def entries(self, selected: Integers, own_classes: Integers, cost_rate: float) -> Entries:
        """The book to keep. Costs come out of the whole portfolio in proportion, so they change no weight."""
        position, account, names = self._position, self._course.now, self._position.names
        month, cost = position.panel.month, cost_rate * dealt([account], self._course.fills[:1]).traded[0]
        value = position.value * (1 - cost) if position.in_money else 1.0

        def entry(kind: str, fund: int, row: int, weight: float) -> Entry:
            return Entry(kind, names[fund], month(row), weight * value, position.currency)

        def may_arrive(fund: int, row: int) -> bool:
            return bool(
                account.held[fund] > 0 and np.isnan(position.panel.reported[row : self._row, fund]).all()
            )

        rows = [
            Entry(book.MONTH, month=self.month),
            Entry(book.REBALANCED, month=month(self._rebalanced)),
            Entry(book.CASH, amount=account.cash * value, currency=position.currency),
            *(
                entry(book.STAKE, fund, row, size)._replace(dated=not marks)
                for fund, row, marks, size in self._lots.tolist()
            ),
            *(
                entry(book.SALE if sign < 0 else book.PURCHASE, fund, row, size)._replace(
                    target=account.wanted[fund]
                )
                for (fund, row, sign), _, size in _orders(account)
            ),
            *(
                entry(book.ESTIMATE, fund, row, account.held[fund])._replace(assumed=assumed)
                for (fund, row), assumed in position.estimates.items()
                if may_arrive(fund, row)
            ),
            *(Entry(book.SELECTED, name) for name in names[selected]),
            *(Entry(book.SHARE_CLASS, name) for name in names[own_classes[account.held[own_classes] > 0]]),
        ]
        return Entries(rows, position.in_money)
