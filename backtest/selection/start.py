"""What a selection starts from: a book, holdings, or cash."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from backtest.config.settings import SelectSettings
from backtest.data.holdings import Held, read_held, read_purchases
from backtest.data.panel import Panel
from backtest.engine.restrictions import FundTerms
from backtest.errors import InputError, aside, mention, named
from backtest.selection.book import Book
from backtest.selection.carrying import carry
from backtest.selection.dealing import is_due
from backtest.selection.position import Position, of_book, of_holdings


class Start(NamedTuple):
    """What a selection starts from. With neither holdings nor a book, ``held`` is None and the position is cash."""

    position: Position
    held: Held | None
    from_book: bool


def starting_point(
    holdings: Any, book: Any, panel: Panel, terms: FundTerms, settings: SelectSettings, row: int
) -> Start:
    """As the row opens. The position has the warnings to give."""
    if book is None:
        held = None if holdings is None else read_held(holdings, panel, panel.month(row - 1))
        bought, notes = read_purchases(holdings, panel, panel.month(row))
        nothing = Held(pd.Series(index=panel.funds[:0], dtype=float))
        position = of_holdings(held or nothing, bought, panel, terms, settings, row)
        position.warnings += notes
        if held is not None and settings.rebalance_every > 1:
            position.warnings.append(
                "Holdings do not say when they were last rebalanced, so this is taken to be a rebalancing month. A "
                f"book{aside('book')} remembers."
            )
    elif holdings is not None:
        raise InputError(
            f"A book has its own holdings. Give {mention('book')} or {mention('holdings')}, not both."
        )
    elif not isinstance(book, Book):
        raise InputError(
            f"book must be a Book; got a {type(book).__name__}. Read a file or a table with fundsieve.read_book, or "
            "start from cash with fundsieve.Book()."
        )
    else:
        position = of_book(book._entries, panel, terms, row)
        carry(position, row, settings.cost_bps)
        position.warnings += [*terms.warnings, *_book_warnings(position, settings)]
        held = position.held
    _check_min_trade(settings.min_trade, held)
    return Start(position, held, from_book=book is not None)


def _book_warnings(position: Position, settings: SelectSettings) -> Iterator[str]:
    month, every = position.panel.month, settings.rebalance_every
    if position.since == month(position.row) and not is_due(position, every):
        yield (
            f"The book is already in {position.since}, so that month's orders are in it and none is placed again. To "
            "choose afresh, give the book of the month before."
        )
    if position.rebalanced is not None and position.rebalanced + every < position.row:
        yield f"The book missed the rebalancing of {month(position.rebalanced + every)}, so it is rebalanced now."
    if settings.min_trade:
        yield (
            f"{mention('min_trade')} only shortens the list of orders: the book records the small ones too. To place "
            f"none of them, use {mention('trade_band', 'WEIGHT')}."
        )


def _check_min_trade(size: float | None, held: Held | None) -> None:
    if size is None:
        return
    if held is None:
        raise InputError(
            f"{mention('min_trade')} leaves out small orders, and there are none without {named('holdings')}."
        )
    if held.value is None and size >= 1:
        raise InputError(
            f"{named('min_trade')} is {size:,g}, but the holdings are weights. Give a weight, such as 0.005 for "
            "0.5%, or give the holdings as amounts."
        )
    if held.value is not None and size < 1:
        raise InputError(
            f"{named('min_trade')} is {size:g}, but the holdings are amounts. Give an amount in their units, such "
            "as 50000, or give the holdings as weights."
        )
