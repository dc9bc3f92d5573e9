"""The book: what `select` remembers from one month to the next."""

import os
from pathlib import Path
from typing import Any, Self

import pandas as pd

from backtest.config import options
from backtest.config.keywords import takes
from backtest.config.settings import currency_code
from backtest.config.sources import Reading
from backtest.config.wording import counted
from backtest.errors import InputError, mention, notify
from backtest.io.cells.files import Source
from backtest.io.search import find_table
from backtest.io.side.book import (
    CASH,
    MONTH,
    PURCHASE,
    SALE,
    SELECTED,
    STAKE,
    Entries,
    Entry,
    as_table,
    read_entries,
)
from backtest.store.writing import ensure_writable, write_csv


def _require_csv(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() != ".csv":
        raise InputError(f"A book is saved as CSV, so not as {path}. End its name in .csv.")


class Book:
    """A portfolio at the start of its `month`, after that month's fills: stakes, cash, open orders and picks.

    `select` takes one and gives the next, as `Selection.book`. A book never changes.

    Args:
        cash: The money to start with, such as 100e6 or "100m". Without it, the book is kept in weights.
        currency: That of the money, such as "USD".

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> policy = {"methods": "top_alpha", "top": 5, "lock_up": 12}
        >>> book = fundsieve.select(returns, factors, book=fundsieve.Book(cash=1e6), as_of="2019-11", **policy).book
        >>> book.month, book.weights.round(2).tolist()
        ('2019-12', [0.2, 0.2, 0.2, 0.2, 0.2])
    """

    def __init__(self, cash: float | str | None = None, currency: str | None = None) -> None:
        if cash is None and currency is not None:
            raise InputError("A book with no cash is kept in weights, which have no currency. Give cash too.")
        amount = 1.0 if cash is None else options.parsed("cash", options.amount, cash)
        code = "" if currency is None else options.parsed("currency", currency_code, currency)
        self._entries = Entries([Entry(CASH, amount=amount, currency=code)], cash is not None)

    @classmethod
    def _of(cls, entries: Entries) -> Self:
        book = cls()
        book._entries = entries
        return book

    def _rows(self, *kinds: str) -> list[Entry]:
        return [entry for entry in self._entries.rows if entry.kind in kinds]

    def _total(self) -> float:
        _ = self.currency  # which refuses amounts that cannot be added
        return float(sum(entry.amount for entry in self._rows(CASH, STAKE)))

    def _table(self, entries: list[Entry], **columns: list[Any]) -> pd.DataFrame:
        amounts = pd.Series([entry.amount for entry in entries], dtype=float)
        table = pd.DataFrame(
            {"fund": [entry.fund for entry in entries], **columns, "weight": amounts / self._total()}
        )
        return table.assign(amount=amounts) if self._entries.in_money else table

    @property
    def month(self) -> str | None:
        """None for a new book or a list of holdings, which stand for whatever month `select` is choosing for."""
        return next((str(entry.month) for entry in self._rows(MONTH)), None)

    @property
    def currency(self) -> str | None:
        """That of its amounts, if it states one."""
        codes = sorted({entry.currency for entry in self._entries.rows} - {""})
        if len(codes) > 1:
            raise InputError(
                f"The book's amounts are in {', '.join(codes)}, so they cannot be added up. Give it to select "
                f"with {mention('fx', 'FILE')}, and use the book that comes back."
            )
        return codes[0] if codes else None

    @property
    def value(self) -> float | None:
        """Stakes and cash together, after costs. None for a book in weights."""
        return self._total() if self._entries.in_money else None

    @property
    def weights(self) -> pd.Series:
        """Decimals by fund. What they leave of 1 is cash."""
        return self.stakes.groupby("fund", sort=False)["weight"].sum().astype(float)

    @property
    def stakes(self) -> pd.DataFrame:
        """A row for each purchase still held. Unless `date_known`, `bought` is the latest month that it can be."""
        stakes = self._rows(STAKE)
        bought = [None if entry.month is None else str(entry.month) for entry in stakes]
        return self._table(stakes, bought=bought, date_known=[entry.dated for entry in stakes])

    @property
    def open_orders(self) -> pd.DataFrame:
        """A row for each order that waits to be filled, with its `action` and `month_ordered`."""
        orders = self._rows(SALE, PURCHASE)
        actions = ["sell" if entry.kind == SALE else "buy" for entry in orders]
        return self._table(orders, action=actions, month_ordered=[str(entry.month) for entry in orders])

    @property
    def selected(self) -> list[str]:
        """The picks of the last rebalancing, which `keep_level` and `keep_top` favour at the next."""
        return [entry.fund for entry in self._rows(SELECTED)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the book as one CSV file, whole or not at all. `read_book` reads it.

        Args:
            path: The file to write, ending in .csv.
        """
        _require_csv(path)
        write_csv(as_table(self._entries), path)

    @staticmethod
    def check_path(path: str | os.PathLike[str]) -> None:
        """Raise now, before the work, the error that `save` would raise for this path.

        Args:
            path: As for `save`.
        """
        _require_csv(path)
        ensure_writable(Path(path).parent)

    def __repr__(self) -> str:
        funds, orders = {entry.fund for entry in self._rows(STAKE)}, self._rows(SALE, PURCHASE)
        when = f" for {self.month}" if self.month else ""
        return f"<Book{when}: {counted(len(funds), 'fund')}, {counted(len(orders), 'open order')}>"


@takes(Reading)
def read_book(path: Source, **options: Any) -> Book:
    """Read a book that was saved, or start one from a list of holdings.

    Args:
        path: A book's own file. Or a file or DataFrame with a column of funds, one of weights or of values, and
            one of purchase dates; a fund may have several rows, and a date may be blank.

    Returns:
        The book, to give to `select`.

    Examples:
        >>> with open("start.csv", "w") as file:
        ...     print("fund,value,purchase date", file=file)
        ...     print("Alder,600,2019-03", "Alder,300,2019-09", "Cash,100,", sep="\\n", file=file)
        >>> fundsieve.read_book("start.csv").weights.round(2).to_dict()
        {'Alder': 0.9}
    """
    found = find_table(path, "holdings", Reading.build(options), read_entries)
    for sentence in found.context.notes:
        notify(sentence)
    return Book._of(found.content)
