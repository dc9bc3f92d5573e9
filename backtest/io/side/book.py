"""A book's file: one CSV with a row for each entry, which a person can correct in a spreadsheet."""

import math
import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.errors import InputError, suggestion
from backtest.io import currencies, vocabulary
from backtest.io.cells.dates import month_number
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import read_numbers
from backtest.io.context import Context, quoted
from backtest.io.layouts.axes import HEAD_ROWS
from backtest.io.layouts.table import require_readable, require_whole_rows
from backtest.io.side.holdings import MOST_WEIGHT, dealing_months, find_positions, is_cash, months_of

FORMAT = 1
MONTH, REBALANCED, CASH, STAKE = "book month", "last rebalancing", "cash", "stake"
SALE, PURCHASE, ESTIMATE, SELECTED, SHARE_CLASS = (
    "open sale",
    "open purchase",
    "estimate",
    "selected",
    "share class",
)
# The cells that each kind of row must have.
_NEEDS = {
    MONTH: ["month"],
    REBALANCED: ["month"],
    CASH: ["amount"],
    STAKE: ["fund", "amount"],
    SALE: ["fund", "month", "amount"],
    PURCHASE: ["fund", "month", "amount", "target"],
    ESTIMATE: ["fund", "month", "amount", "assumed"],
    SELECTED: ["fund"],
    SHARE_CLASS: ["fund"],
}
_TITLE, _END, _BY = "fundsieve book format", "end of book", "by "
_AMOUNT, _WEIGHT = "amount", "weight (%)"
_HEADINGS = {"currency": "currency", "target": "target (%)", "assumed": "assumed return (%)"}


class Entry(NamedTuple):
    """One row. ``amount`` is money, or a weight in decimals; ``place`` is where it was read.

    A stake that is not ``dated`` was bought in ``month`` at the latest. ``target`` is the weight that an order
    aims for. An estimate has the return that was ``assumed``, and the fund's whole stake as its amount.
    """

    kind: str
    fund: str = ""
    month: pd.Period | None = None
    amount: float = math.nan
    currency: str = ""
    target: float = math.nan
    assumed: float = math.nan
    dated: bool = True
    place: str = "The book"


class Entries(NamedTuple):
    rows: Sequence[Entry]
    in_money: bool


def _guarded(name: str) -> str:
    """An apostrophe keeps a spreadsheet from taking a name for a number, a date, a truth value or a formula."""
    like_date = re.fullmatch(r"([^\W\d_]+)[-/., ]*\d[-/., \d]*", name)
    is_safe = (
        name[:1].isalpha()
        and name.lower() not in ("true", "false")
        and not (like_date and month_number(like_date[1]))
    )
    return name if is_safe or not name else f"'{name}"


def as_table(entries: Entries) -> pd.DataFrame:
    """A spreadsheet leaves a month such as 2017M07 alone, and keeps more digits of a percent than of a decimal."""
    rows = [Entry(f"{_TITLE} {FORMAT}"), *entries.rows, Entry(_END)]
    table = pd.DataFrame(rows).assign(
        month=[
            "" if row.month is None else _BY * (not row.dated) + row.month.strftime("%YM%m") for row in rows
        ],
        fund=[_guarded(row.fund) for row in rows],
    )
    in_percent = ["target", "assumed", *["amount"] * (not entries.in_money)]
    table[in_percent] *= 100
    figures = ["amount", "target", "assumed"]
    table[figures] = table[figures].map(
        lambda figure: float(f"{figure:.15g}")
    )  # the rest is noise to a reader
    headings = {
        "kind": "entry",
        "fund": "fund",
        "month": "month",
        "amount": _AMOUNT if entries.in_money else _WEIGHT,
    } | _HEADINGS
    return table[list(headings)].rename(columns=headings)


def read_entries(grid: Grid, context: Context) -> Entries:
    """A book's own file, or else a list of holdings."""
    for row in range(min(grid.n_rows, HEAD_ROWS)):
        keys = list(map(vocabulary.key, grid.row(row)))
        if {"entry", "fund", "month"} <= set(keys):
            found = _own_file(grid, row, keys, context)
            break
    else:
        found = _list_of_holdings(grid, context)
    for entry in found.rows:
        if entry.currency and currencies.currency_code(entry.currency) is None:
            raise InputError(
                f"{entry.place} has the unknown currency {quoted(entry.currency)}. Write a code such as USD."
            )
    if not sum(entry.amount for entry in found.rows if entry.kind in (CASH, STAKE)) > 0:
        raise context.refusal("its stakes and cash add up to nothing. Fill in their amounts.")
    return found


def _list_of_holdings(grid: Grid, context: Context) -> Entries:
    table = find_positions(grid, context)
    in_money, sizes = "amount" in table, table["amount" if "amount" in table else "weight"]
    stated = table["currency"].fillna("") if "currency" in table else [""] * len(table)
    texts = table["purchase_date"].tolist() if "purchase_date" in table else [""] * len(table)
    places = [f"{context.name}: {line}" for line in table["line"]]
    months = dealing_months(texts, table["line"].tolist(), context)
    rows = [
        Entry(CASH, "", None, size, currency, place=place)
        if is_cash(name)
        else Entry(STAKE, name, month, size, currency, dated=month is not None, place=place)
        for name, month, size, currency, place in zip(table.index, months, sizes, stated, places, strict=True)
    ]
    if not in_money:
        rows.append(Entry(CASH, amount=max(1 - sizes.sum(), 0.0)))
    return Entries(rows, in_money)


def _own_file(grid: Grid, header_row: int, keys: list[str], context: Context) -> Entries:
    if grid.percent_share:
        raise context.refusal(
            "some cells are formatted as percentages, so 40% would be read as 0.4. Save the book as CSV, or write 40 "
            "in a plain cell."
        )
    rows = np.array([row for row in range(header_row + 1, grid.n_rows) if any(grid.row(row))], np.intp)
    kinds = [" ".join(text.lower().split()) for text in grid.column(keys.index("entry"), rows)]
    _require_whole_book(kinds, rows, grid, context)
    require_whole_rows(grid, rows[[kind != _END for kind in kinds]], int(grid.widths[header_row]), context)
    is_entry = [kind != _END and not kind.startswith(_TITLE) for kind in kinds]
    rows, kinds, in_money = rows[is_entry], list(compress(kinds, is_entry)), "amount" in keys
    columns = {"fund": keys.index("fund"), "month": keys.index("month")}
    for name, heading in ({"amount": _AMOUNT if in_money else _WEIGHT} | _HEADINGS).items():
        if vocabulary.key(heading) not in keys:
            raise context.refusal(
                f"{grid.line(header_row)} lacks the heading {heading!r}. Put its column back."
            )
        columns[name] = keys.index(vocabulary.key(heading))
    texts = {name: grid.column(column, rows) for name, column in columns.items()}
    figures = np.array([columns[name] for name in ("amount", "target", "assumed")])
    numbers = read_numbers(grid, rows, figures, context)
    require_readable(numbers, lambda i, j: (rows[i], figures[j]), lambda i, _: kinds[i], grid, context)
    values, lines = numbers.values / [1 if in_money else 100, 100, 100], [grid.line(row) for row in rows]
    dates = [re.sub(f"(?i)^{_BY}", "", text) for text in texts["month"]]
    # A day matters for a purchase alone: the others say which month is meant.
    bought = dealing_months(
        [date * (kind == STAKE) for date, kind in zip(dates, kinds, strict=True)], lines, context
    )
    others = months_of(
        [date * (kind != STAKE) for date, kind in zip(dates, kinds, strict=True)], lines, context
    )
    entries = [
        Entry(
            kind=kind,
            fund=texts["fund"][i].removeprefix("'"),
            month=bought[i] or others[i],
            amount=values[i, 0],
            currency=currencies.currency_code(texts["currency"][i]) or texts["currency"][i],
            target=values[i, 1],
            assumed=values[i, 2],
            dated=bool(dates[i]) and dates[i] == texts["month"][i],
            place=f"{context.name}: {lines[i]}",
        )
        for i, kind in enumerate(kinds)
    ]
    for entry in entries:
        _require_cells(entry)
    for kind in (MONTH, REBALANCED):
        if len(again := [entry for entry in entries if entry.kind == kind][1:]):
            raise InputError(f"{again[0].place} gives the {kind} again. Keep one such row.")
    total = sum(entry.amount for entry in entries if entry.kind in (CASH, STAKE))
    if not in_money and abs(total - 1) > MOST_WEIGHT - 1:
        raise context.refusal(
            f"the stakes and cash add up to {total:.1%}. Correct them so that they make 100%."
        )
    if MONTH not in kinds and {REBALANCED, SALE, PURCHASE, ESTIMATE} & set(kinds):
        raise context.refusal(
            f"it has no row {MONTH!r}. Put it back, with the month at whose start the amounts stand."
        )
    return Entries(entries, in_money)


def _require_whole_book(kinds: list[str], rows: np.ndarray, grid: Grid, context: Context) -> None:
    versions = [kind.removeprefix(_TITLE).strip() for kind in kinds if kind.startswith(_TITLE)]
    if versions and versions[0].isdecimal() and int(versions[0]) > FORMAT:
        raise context.refusal(
            f"it is a book of format {versions[0]}, from a later fundsieve. Upgrade fundsieve."
        )
    if _END not in kinds:
        last = grid.line(rows[-1] if len(rows) else grid.n_rows - 1)
        raise context.refusal(
            f"it stops at {last}, with no row {_END!r}, so it may have been cut off. Use a whole copy; or, if "
            "nothing is missing, add that row."
        )
    if versions != [str(FORMAT)]:
        raise context.refusal(
            f"it must say its format once. Give it one row '{_TITLE} {FORMAT}', below the headings."
        )


def _require_cells(entry: Entry) -> None:
    if entry.kind not in _NEEDS:
        raise InputError(
            f"{entry.place} has the entry {quoted(entry.kind)}, which a book cannot have. "
            f"{suggestion(entry.kind, _NEEDS)}"
        )
    if missing := [
        name
        for name in _NEEDS[entry.kind]
        if pd.isna(getattr(entry, name) or None) and getattr(entry, name) != 0
    ]:
        raise InputError(
            f"{entry.place} ({entry.kind}) has no {' or '.join(missing)}. Fill it in, or remove the row."
        )
    if entry.amount < 0 or entry.target < 0 or entry.target > 1 + 1e-9 or entry.assumed <= -1:
        fault = "a negative amount" if entry.amount < 0 else "a percentage out of range"
        raise InputError(
            f"{entry.place} ({entry.kind}{f' {quoted(entry.fund)}' * bool(entry.fund)}) has {fault}. A book "
            "neither sells short nor borrows: correct it, or remove the row."
        )
