"""Today's holdings: a row for each fund, with its weight or its value."""

import re

import numpy as np
import pandas as pd

from backtest.errors import mention
from backtest.io import currencies, vocabulary
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import read_numbers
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
    rf"(?:(?:{currencies.CODE}) )?cash(?: (?:&|and) (?:cash )?equivalents?| balance| \(?(?:{currencies.CODE})\)?)?",
    re.I,
)
_SURELY_TOTAL = re.compile(
    r"sub[ -]?total\b.*|.*\bsub[ -]?total|total (?:portfolio|holdings|assets)|portfolio total", re.I
)
# "Total Macro" may add up a group. "Total Return" and "Total Bond Market" are funds whatever they weigh.
_PERHAPS_TOTAL = re.compile(r"|total (?!return|stock|bond|market|world|international).*|.* total", re.I)


def read_positions(grid: Grid, mixed_currencies: bool, context: Context) -> pd.DataFrame:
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
        return pd.DataFrame({"weight": np.empty(0)}, pd.Index([], dtype=str, name="fund"))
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
    amounts, seen = numbers.values[funds, 0], set()
    for row, name, amount in zip(rows, names, amounts, strict=True):
        if not name or not amount >= 0:
            fault = "a missing or negative holding" if name else "no fund name"
            raise context.refusal(f"{grid.line(row)} has {fault}. Correct it, or remove the row.")
        if vocabulary.as_seen(name) in seen:
            raise context.refusal(f"{quoted(name)} is listed again on {grid.line(row)}. Add its rows up.")
        seen.add(vocabulary.as_seen(name))
    index = pd.Index(names, name="fund")
    is_cash = np.array([bool(_CASH.fullmatch(name)) for name in names], dtype=bool)
    if vocabulary.key(headings[column]) in _WEIGHTS:
        weights = _from_weights(amounts, numbers.percent[funds, 0], headings[column], grid, context)
        return pd.DataFrame({"weight": weights}, index)[~is_cash]
    held = pd.DataFrame({"amount": amounts, "is_cash": is_cash}, index)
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
    elif not mixed_currencies:
        raise context.refusal(
            f"the amounts are in different currencies ({listed(distinct)}), so they cannot be added up. Write them "
            f"in one currency or as weights, or give exchange rates with {mention('fx', 'FILE')}."
        )
    return held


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
