"""Today's holdings: a row for each fund, with its weight or its value."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from backtest.errors import InputError, aside, mention
from backtest.io import currencies, vocabulary
from backtest.io.cells.dates import Sureness, resolve, spell
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import is_missing, read_numbers
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.axes import HEAD_ROWS
from backtest.io.layouts.table import require_readable, require_whole_rows
from backtest.io.units.inference import shifted

_NAMES = [
    *vocabulary.FUND_NAMES,
    "holding",
    *vocabulary.FUND_IDS,
    *vocabulary.words("schemename instrument description"),
]
_WEIGHTS = vocabulary.words("weight weights portfolioweight weighting allocation")
_VALUES = vocabulary.words(
    "value marketvalue amount positionvalue currentvalue totalvalue mktvalue mktval curval kurswert marktwert"
)
# Weights rounded for display may add up to a little over the whole.
MOST_WEIGHT = 1.005
_CASH = re.compile(
    rf"(?:(?:{currencies.CODE}|uninvested|free|available) )?"
    r"(?:cash(?: (?:&|and) (?:cash )?equivalents?| balances?| account| (?:at|in|on) (?:the )?(?:bank|hand|custodian))?"
    r"|bank (?:balance|account)|current account)"
    rf"(?: \(?(?:{currencies.CODE})\)?)?",
    re.I,
)
# Alone, words such as "trade" and "subscription" head amounts.
_DEAL = "(?:purchased?|bought|buy|acquired|acquisition|subscribed|subscription|investment|invested|trade|dealing|entry)"
_PURCHASE_DATES = re.compile(
    rf"(?:date|month)(?:of)?{_DEAL}|{_DEAL}(?:date|month|on)|purchased|bought|acquired|(?:held)?since|kaufdatum"
)
# A month's first dealing day can fall as late as this, after a holiday and a weekend.
_FIRST_DAYS = 4
_SURELY_TOTAL = re.compile(
    r"sub[ -]?total\b.*|.*\bsub[ -]?total|total (?:portfolio|holdings|assets)|portfolio total", re.I
)
# "Total Macro" may add up a group. "Total Return" and "Total Bond Market" are funds whatever they weigh.
_PERHAPS_TOTAL = re.compile(r"|total (?!return|stock|bond|market|world|international).*|.* total", re.I)


def is_cash(name: str) -> bool:
    return bool(_CASH.fullmatch(vocabulary.as_seen(name)))


def purchase_column(headings: Sequence[str]) -> int | None:
    keys = [vocabulary.key(heading) for heading in headings]
    found = [at for at, key in enumerate(keys) if _PURCHASE_DATES.fullmatch(key)]
    return min(found, key=lambda at: "date" not in keys[at], default=None)


def purchase_months(texts: Sequence[str], lines: Sequence[str], context: Context) -> list[pd.Period | None]:
    """As ``dealing_months``. Holdings need no dates, so those that cannot be read are only noted."""
    try:
        return dealing_months(texts, lines, context)
    except InputError as error:
        context.note(f"no purchase date is used: {str(error).removeprefix(f'{context.name}: ')}")
        return [None] * len(texts)


def read_positions(grid: Grid, mixed_currencies: bool, context: Context) -> pd.DataFrame:
    """A row for each fund."""
    table, seen = find_positions(grid, context), set()
    for name, line in table["line"].items():
        if (plain := vocabulary.as_seen(str(name))) in seen:
            remedy = (
                f"Give the file as a book{aside('book')}, which keeps each purchase apart"
                if "purchase_date" in table
                else "Add its rows up"
            )
            raise context.refusal(f"{quoted(str(name))} is listed again on {line}. {remedy}.")
        seen.add(plain)
    if "purchase_date" in table:
        months = purchase_months(table["purchase_date"].tolist(), table["line"].tolist(), context)
        table["purchase_date"] = [str(month or "") for month in months]
    if "weight" in table:
        return table.loc[[not is_cash(name) for name in table.index]].filter(["weight", "purchase_date"])
    if (
        "currency" in table
        and len(distinct := sorted(set(table["currency"].dropna()))) > 1
        and not mixed_currencies
    ):
        raise context.refusal(
            f"the amounts are in different currencies ({listed(distinct)}), so they cannot be added up. Write them "
            f"in one currency or as weights, or give exchange rates with {mention('fx', 'FILE')}."
        )
    return table.filter(["amount", "is_cash", "currency", "purchase_date"])


def _dates(texts: Sequence[str], lines: Sequence[str], context: Context) -> list[pd.Timestamp | None]:
    """None where a cell is blank."""
    filled = [at for at, text in enumerate(texts) if text and not is_missing(text)]
    try:
        days = resolve([texts[at] for at in filled], lambda at: lines[filled[at]], context, series=False).days
    except InputError as error:
        cause = str(error).partition(". Give ")[0].partition(". Write ")[0]
        raise InputError(f"{cause}. Write the dates like 2017-07-01.") from None
    found = dict(zip(filled, days, strict=True))
    return [pd.Timestamp(found[at]) if at in found else None for at in range(len(texts))]


def months_of(texts: Sequence[str], lines: Sequence[str], context: Context) -> list[pd.Period | None]:
    return [day and day.to_period("M") for day in _dates(texts, lines, context)]


def dealing_months(texts: Sequence[str], lines: Sequence[str], context: Context) -> list[pd.Period | None]:
    """The month from whose start each purchase counts. Part of a month serves no lock-up."""
    days = _dates(texts, lines, context)
    if late := [day for day in days if day and day.day > _FIRST_DAYS]:
        context.note(
            f"a purchase after a month's first days counts from the start of the next: {late[0]:%Y-%m-%d} from "
            f"{late[0].to_period('M') + 1}."
        )
    return [day and day.to_period("M") + int(day.day > _FIRST_DAYS) for day in days]


def find_positions(grid: Grid, context: Context) -> pd.DataFrame:
    """Each row that is a holding or cash, with its ``line`` and the text of any ``purchase_date``."""
    header_row, fund_column, column = _find_header(grid, context)
    headings = grid.row(header_row)
    rows = np.arange(header_row + 1, grid.n_rows)
    labels = np.array(grid.column(fund_column, rows), dtype=object)
    written = np.array([bool(cell) for cell in grid.column(column, rows)], dtype=bool)
    alone = np.array([sum(map(bool, grid.row(row))) == 1 for row in rows.tolist()], dtype=bool)
    # A line of text after a blank line, below the last figure, is a footer.
    below = np.arange(len(rows)) > (np.flatnonzero(written)[-1] if written.any() else -1)
    footer = alone & np.logical_or.accumulate(below & (labels == ""))
    summaries = np.array(
        [vocabulary.is_summary(label) or bool(_SURELY_TOTAL.fullmatch(label)) for label in labels], dtype=bool
    )
    if summaries.any():
        context.note(f"left out {listed(list(labels[summaries]))}: totals, not funds.")
    kept = (written | (labels != "")) & ~footer & ~summaries
    rows, names = rows[kept], [_unescaped(label) for label in labels[kept]]
    if not len(rows):
        context.note("no holdings are listed, so everything is cash.")
        return pd.DataFrame({"weight": np.empty(0), "line": ""}, pd.Index([], dtype=str, name="fund"))
    require_whole_rows(grid, rows, int(grid.widths[header_row]), context)
    _require_one_portfolio(grid, headings, rows, context)
    numbers = read_numbers(grid, rows, np.array([column]), context)
    require_readable(numbers, lambda i, _: (rows[i], column), lambda i, _: quoted(names[i]), grid, context)
    funds = ~_sums_of_rows_above(names, numbers.values[:, 0])
    if not funds.all():
        totals = [
            name or grid.line(row) for name, row, fund in zip(names, rows, funds, strict=True) if not fund
        ]
        context.note(f"left out {listed(totals)}: the sum of the rows above.")
    rows, names = rows[funds], [name for name, fund in zip(names, funds, strict=True) if fund]
    amounts = numbers.values[funds, 0]
    for row, name, amount in zip(rows, names, amounts, strict=True):
        if not name or not amount >= 0:
            fault = "a missing or negative holding" if name else "no fund name"
            raise context.refusal(f"{grid.line(row)} has {fault}. Correct it, or remove the row.")
    held = pd.DataFrame({"line": [grid.line(row) for row in rows]}, pd.Index(names, name="fund"))
    if (dated := _dated_column(grid, headings, rows, {fund_column, column}, context)) is not None:
        held["purchase_date"] = grid.column(dated, rows)
    if vocabulary.key(headings[column]) in _WEIGHTS:
        held["weight"] = _from_weights(amounts, numbers.percent[funds, 0], headings[column], grid, context)
        return held
    held["amount"], held["is_cash"] = amounts, np.array(list(map(is_cash, names)), bool)
    stated = _currencies(grid, header_row, rows, column)
    if any(stated):
        held["currency"] = stated
    if len(distinct := sorted(set(filter(None, stated)))) <= 1:
        context.note(f"weights are shares of the total of {quoted(headings[column])}, {amounts.sum():,.2f}.")
    elif None in stated:
        raise context.refusal(
            f"the amounts are in {listed(distinct)}, but {grid.line(rows[stated.index(None)])} names no currency. "
            "Add it."
        )
    return held


def _dated_column(
    grid: Grid, headings: list[str], rows: np.ndarray, taken: set[int], context: Context
) -> int | None:
    """That of the purchase dates. Dates under another heading may be those of the valuation, so they are only noted."""
    free = ["" if at in taken else heading for at, heading in enumerate(headings)]
    if (found := purchase_column(free)) is not None:
        return found
    for at, heading in enumerate(free):
        spellings = [spell(text) for text in set(grid.column(at, rows)) if text and heading]
        if len(spellings) > 1 and all(each and each.sureness == Sureness.SPELLED for each in spellings):
            context.note(
                f"the dates under {quoted(heading)} are not used. If they are those of purchase, head them so: "
                "purchase date."
            )
    return None


def _currencies(grid: Grid, header_row: int, rows: np.ndarray, column: int) -> list[str | None]:
    """Each amount's own sign, or else the heading's currency, or else that of a column of currencies."""
    headings = grid.row(header_row)
    of_all = currencies.stated_currency([headings[column]])
    beside = vocabulary.ranked(headings, currencies.HEADINGS)
    # A value "in base currency" has been converted from the one in that column.
    converted = re.search(r"(?i)\b(?:base|reporting|portfolio)\b", headings[column])
    written = grid.column(beside[0], rows) if beside and not (of_all or converted) else [""] * len(rows)
    found = []
    for amount, text in zip(grid.column(column, rows), written, strict=True):
        own = currencies.currency_code(text) or text.upper() or of_all
        sign = currencies.currency_of_amount(amount)
        # $ and ¥ each serve several currencies.
        shared_sign = (
            own and (sign, own[-1]) in (("USD", "D"), ("JPY", "Y")) and not re.search("[A-Z]", amount)
        )
        found.append(own if shared_sign else sign or own)
    return found


def _sums_of_rows_above(names: list[str], amounts: np.ndarray) -> np.ndarray:
    """Rows named like a total, or not at all, that add up their group or everything so far."""
    sums, group, whole = np.zeros(len(names), dtype=bool), 0.0, 0.0
    for at, (name, amount) in enumerate(zip(names, amounts, strict=True)):
        if (
            _PERHAPS_TOTAL.fullmatch(name)
            and amount > 0
            and np.isclose([group, whole], amount, rtol=MOST_WEIGHT - 1).any()
        ):
            sums[at], group = True, 0.0
        else:
            group, whole = group + amount, whole + amount
    return sums


def _find_header(grid: Grid, context: Context) -> tuple[int, int, int]:
    for row in range(min(grid.n_rows, HEAD_ROWS)):
        headings = grid.row(row)
        funds = vocabulary.ranked(headings, _NAMES)
        amounts = vocabulary.ranked(headings, _WEIGHTS + _VALUES)
        if amounts and (funds or (amounts[0] == 1 and not headings[0])):
            return row, funds[0] if funds else 0, amounts[0]
    raise context.no_table("found no holdings. Head one column fund, and another weight or value.")


def _unescaped(name: str) -> str:
    """Our own CSV files put an apostrophe before a name that a spreadsheet would run as a formula."""
    return (
        name[1:] if name.startswith("'") and name[1:].lstrip(" ").startswith(("=", "+", "-", "@")) else name
    )


def _require_one_portfolio(grid: Grid, headings: list[str], rows: np.ndarray, context: Context) -> None:
    for name in ("month", "method", "level"):
        if name in headings and len(set(grid.column(headings.index(name), rows))) > 1:
            raise context.refusal(
                f"there are several portfolios (see {name!r}). Keep the rows of the one you hold."
            )


def _from_weights(
    amounts: np.ndarray, signed: np.ndarray, heading: str, grid: Grid, context: Context
) -> np.ndarray:
    if signed.any() and (~signed & (amounts > 0)).any():
        raise context.refusal("some weights have a percent sign and some have none. Write them all one way.")
    total = amounts.sum()
    said = any(word in heading.lower() for word in ("%", "pct", "percent"))
    if said and not signed.any() and 0 < total <= MOST_WEIGHT and not grid.percent_formatted:
        raise context.refusal(
            f"the heading says percent, but the weights add up to {total:.4g}. Put a % after each, or head them weight."
        )
    # Decimals that add up to 1.2 are a mistake, and not 1.2% of the portfolio.
    percent = signed.any() or (
        total > MOST_WEIGHT and (said or (total > 5 and amounts.max() > 1) or total > 50)
    )
    weights = shifted(amounts, 2) if percent else amounts
    if weights.sum() > MOST_WEIGHT:
        raise context.refusal(
            f"the weights add up to {weights.sum():.1%}. They may add up to 100% or less; if these are amounts "
            "of money, head the column value."
        )
    context.note(f"weights are {'percent' if percent else 'decimals'}, and add up to {weights.sum():.1%}.")
    return weights
