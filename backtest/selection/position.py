"""Where a portfolio stands as a month opens: from a book, or from holdings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from backtest.config.settings import SelectSettings
from backtest.data.holdings import Held
from backtest.data.names import spelled_as
from backtest.data.panel import Panel
from backtest.engine.orders import ENTRY, Account, Queue, by_fund
from backtest.engine.restrictions import FundTerms
from backtest.engine.weights import DUST
from backtest.errors import InputError, mention, suggestion, with_marks
from backtest.io.side import book
from backtest.io.side.book import Entries, Entry
from strategies.arrays import Integers

# Amounts that differ by less, as a share of either, are the same but for a spreadsheet's rounding.
_ROUNDING = 1e-5
# Corrected values move an open purchase from its target, but seldom by this share of that target.
_ASTRAY = 0.1
_NO_FUNDS = np.empty(0, np.intp)


@dataclass
class Position:
    """A portfolio at the start of ``row``, before that month's orders and fills.

    The account's funds are ``names``: the panel's, then any holdings that it lacks. ``value`` is 1 for weights.
    ``selected`` are the picks of the rebalancing that was due in the row ``rebalanced``. ``own_classes`` came from
    the user and not from the policy, so each is kept in place of a pick that it is merged into. ``estimates`` has,
    by fund and row, the returns that were assumed.
    """

    panel: Panel
    row: int
    names: pd.Index
    account: Account
    value: float = 1.0
    in_money: bool = False
    currency: str = ""
    rebalanced: int | None = None
    selected: Integers = field(default_factory=_NO_FUNDS.copy)
    own_classes: Integers = field(default_factory=_NO_FUNDS.copy)
    estimates: dict[tuple[int, int], float] = field(default_factory=dict)
    since: pd.Period | None = None
    earned: pd.DataFrame | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def held(self) -> Held:
        weights = pd.Series(self.account.held, self.names.rename(None))
        return Held(weights[weights > 0], self.value if self.in_money else None, self.currency)


def _queue(rows: Sequence[tuple[int, int, int, float]]) -> Queue:
    return np.array(sorted((row for row in rows if row[3] > DUST), key=lambda row: row[1]), ENTRY)


def of_holdings(
    held: Held,
    bought: Mapping[str, pd.Period],
    panel: Panel,
    terms: FundTerms,
    settings: SelectSettings,
    row: int,
) -> Position:
    """A holding with no purchase date was bought last month at the latest."""
    strangers = held.weights.index.difference(panel.funds)
    names = panel.funds.append(strangers)
    account, funds = (
        Account(terms.with_more(len(strangers), settings), remembers=True),
        names.get_indexer(held.weights.index),
    )
    account.held[funds] = held.weights
    rows = {names.get_loc(name): panel.row(str(month)) for name, month in bought.items() if name in names}
    account.lots = _queue(
        [(fund, rows.get(fund, row - 1), fund not in rows, account.held[fund]) for fund in funds]
    )
    own = funds[funds < len(panel.funds)]
    return Position(
        panel, row, names, account, held.value or 1.0, held.value is not None, held.currency, None, own, own
    )


def of_book(entries: Entries, panel: Panel, terms: FundTerms, row: int) -> Position:
    """The book in its own month, which is this row or an earlier one."""
    months = {
        entry.kind: entry.month for entry in entries.rows if entry.kind in (book.MONTH, book.REBALANCED)
    }
    since = months.get(book.MONTH)
    first = row if since is None else panel.row(str(since))
    _require_months(entries.rows, panel, first, row)
    rows, currency = _in_one_currency(_matched(entries.rows, panel), panel, panel.month(first - 1))
    position = _opened(rows, panel, Account(terms, remembers=True), first)
    position.in_money, position.currency, position.since = entries.in_money, currency, since
    if currency and {entry.currency for entry in entries.rows} - {"", currency}:
        position.warnings.append(
            f"The book's amounts are converted to {currency}, at the end of {panel.month(first - 1)}."
        )
    if (rebalanced := months.get(book.REBALANCED)) is not None:
        position.rebalanced = panel.row(str(rebalanced))
    elif since is None and not len(position.selected):
        position.selected = position.own_classes = position.account.held.nonzero()[0]
    return position


def _require_months(rows: Sequence[Entry], panel: Panel, first: int, row: int) -> None:
    start = panel.month(first)
    for entry in rows:
        if entry.kind == book.MONTH and first > row:
            raise InputError(
                f"{entry.place} says that the book is of {start}, later than {panel.month(row)}, for which funds "
                f"are being chosen. Use an earlier book, or newer returns and {mention('as_of', start - 1)} or "
                "later."
            )
        if entry.kind == book.MONTH and first < 0:
            raise InputError(
                f"{entry.place} says that the book is of {start}, but the returns begin in {panel.months[0]}. Correct "
                "the month, or give returns that go back to it."
            )
    for entry in rows:
        if entry.month is not None and entry.month > start:
            remedy = (
                "Correct the date; or, if it is yet to be dealt, list the money as cash."
                if entry.kind == book.STAKE
                else "Correct the month."
            )
            raise InputError(
                f"{entry.place} ({entry.fund or entry.kind}) is dated in the future: it counts from "
                f"{entry.month}, and the book stands at the start of {start}. {remedy}"
            )


def _matched(rows: Sequence[Entry], panel: Panel) -> list[Entry]:
    """With the funds' names as the returns spell them. A pick that is neither held nor known is forgotten."""
    given = pd.Index([entry.fund for entry in rows], dtype=str).unique()
    spelling = dict(zip(given, spelled_as(given, panel.funds), strict=True))
    rows = [entry._replace(fund=spelling[entry.fund]) for entry in rows]
    for entry in rows:
        if entry.kind in (book.STAKE, book.SALE, book.PURCHASE) and entry.fund not in panel.funds:
            raise InputError(
                f"{entry.place} has the fund {entry.fund!r}, which is not among the returns. Correct its name, or give "
                f"the returns a column for it, which may be empty. {suggestion(entry.fund, panel.funds)}"
            )
    return [entry for entry in rows if not entry.fund or entry.fund in panel.funds]


def _in_one_currency(rows: list[Entry], panel: Panel, month: pd.Period) -> tuple[list[Entry], str]:
    """That of the returns, by which the amounts will grow. Rates are those of the month's end."""
    stated, exchange = [entry for entry in rows if entry.currency], panel.currencies.exchange
    if not stated:
        return rows, ""
    currency = panel.currencies.of_returns or stated[0].currency
    if all(entry.currency == currency for entry in stated):
        return rows, currency
    if exchange is None:
        odd = next(entry for entry in stated if entry.currency != currency)
        others = "the returns are" if panel.currencies.of_returns else "an earlier row is"
        raise InputError(
            f"{odd.place} is in {odd.currency}, but {others} in {currency}. Write the book in {currency}, or give "
            f"exchange rates with {mention('fx', 'FILE')}."
        )
    rates, months = {"": np.nan}, pd.PeriodIndex([month])
    for entry in rows:
        if entry.amount > 0 and not entry.currency:
            raise InputError(f"{entry.place} names no currency, while other rows do. Add it.")
        if entry.currency not in rates:
            try:
                exchange.require_rates(entry.currency, months, "amounts")
            except InputError as error:
                raise InputError(f"{entry.place} is in {entry.currency}. {with_marks(str(error))}") from None
            rates[entry.currency] = exchange.levels(np.array([entry.currency]), months)[0, 0]
    return [
        entry._replace(amount=entry.amount * rates[entry.currency]) if entry.currency else entry
        for entry in rows
    ], currency


def _opened(rows: list[Entry], panel: Panel, account: Account, row: int) -> Position:
    """The account as the rows describe it."""
    value, size = (
        sum(entry.amount for entry in rows if entry.kind in (book.CASH, book.STAKE)),
        len(panel.funds),
    )

    def of_kind(kind: str) -> list[tuple[int, int, Entry]]:
        return [
            (
                panel.funds.get_loc(entry.fund),
                row - 1 if entry.month is None else panel.row(str(entry.month)),
                entry,
            )
            for entry in rows
            if entry.kind == kind
        ]

    account.lots, account.sales, account.purchases = (
        _queue([(fund, when, not entry.dated, entry.amount / value) for fund, when, entry in of_kind(kind)])
        for kind in (book.STAKE, book.SALE, book.PURCHASE)
    )
    account.held = by_fund(account.lots, size)
    ordered_in, warnings = by_fund(account.purchases, size), {}
    for fund, _, entry in of_kind(book.PURCHASE):
        account.wanted[fund] = entry.target
        lacking = max(entry.target - account.held[fund], 0)
        if abs(ordered_in[fund] - lacking) > _ASTRAY * entry.target:
            warnings[fund] = (
                f"{entry.place} buys {ordered_in[fund]:.1%} of the book in {entry.fund!r}, but its target of "
                f"{100 * entry.target:.4g}% calls for {lacking:.1%}. The target decides: to change the "
                "purchase, change that."
            )
    for fund, _, entry in of_kind(book.SALE):
        own = account.sales["fund"] == fund
        ordered, held = account.sales["amount"][own].sum(), account.held[fund]
        if not held or (entry.target != 0 and ordered > held * (1 + _ROUNDING)):
            raise InputError(
                f"{entry.place} sells more of {entry.fund!r} than the book holds. Lower the sale, or remove it if "
                "it has been paid."
            )
        # An order to sell everything follows the stake, however that was corrected.
        if ordered and (entry.target == 0 or ordered > held):
            account.sales["amount"][own] *= held / ordered
        account.wanted[fund] = entry.target
    return Position(
        panel,
        row,
        panel.funds,
        account,
        value,
        warnings=list(warnings.values()),
        selected=np.unique([fund for fund, _, _ in of_kind(book.SELECTED)]).astype(np.intp),
        own_classes=np.unique([fund for fund, _, _ in of_kind(book.SHARE_CLASS)]).astype(np.intp),
        # A stake that was corrected by hand is no estimate any more.
        estimates={
            (fund, when): entry.assumed
            for fund, when, entry in of_kind(book.ESTIMATE)
            if when >= 0 and np.isclose(entry.amount / value, account.held[fund], rtol=_ROUNDING, atol=0)
        },
    )
