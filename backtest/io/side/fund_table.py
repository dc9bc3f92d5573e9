"""The table of one row a fund: its terms, and any other column that describes it."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.io import currencies, limits, vocabulary
from backtest.io.cells.dates import Sureness, spell
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import is_missing
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.axes import HEAD_ROWS
from backtest.io.layouts.table import fund_columns, heading_or_number, require_whole_rows
from backtest.io.side.terms import (
    DEALING_TERMS,
    HEADINGS,
    find_terms,
    holds_amounts,
    parse_term,
    sounds_like_a_term,
)

_PLAIN_NUMBER = re.compile(r"-?\d*\.?\d+|-?\d+,\d\d?", re.ASCII)


def read_fund_table(grid: Grid, known_funds: Collection[str], context: Context) -> pd.DataFrame:
    header_row = _find_header(grid, context)
    headings = grid.row(header_row)
    rows = np.arange(header_row + 1, grid.n_rows)
    limits.check_count(context.name, len(rows) * len(headings), limits.MAX_WORKBOOK_CELLS, "cells")
    texts = grid.text(rows, np.arange(grid.n_columns)).to_pylist()
    cells = np.array(texts, dtype=object).reshape(len(rows), len(headings))
    amounts = [heading for at, heading in enumerate(headings) if holds_amounts(heading, cells[:, at])]
    terms = find_terms(["" if heading in amounts else heading for heading in headings])
    if amounts := [amounts[at] for at in find_terms(amounts).values()]:
        context.note(f"{listed(amounts)} holds amounts, and is not used as a dealing term.")
        headings = [f"{each} amount" if each in amounts and each in HEADINGS else each for each in headings]
    key, *more = fund_columns(headings, context) or [
        _key_column(headings, cells, set(terms.values()), known_funds, context)
    ]
    context.chose("fund_column", context.reading.fund_column or heading_or_number(headings, key), headings)
    for at in more:
        cells[:, key] = [" ".join(pair).strip() for pair in cells[:, [key, at]]]
    others = [at for at, heading in enumerate(headings) if heading and at not in (key, *terms.values())]
    named, whole = cells[:, key] != "", grid.widths[rows] >= grid.widths[header_row]
    described = (cells[:, list(terms.values())] != "").any(axis=1)
    described |= (cells[:, others] != "").any(axis=1) & named & (whole | (not terms))
    described &= ~_totals(cells, key, described, known_funds)
    if (nameless := described & ~named).any():
        raise context.refusal(
            f"{grid.line(rows[nameless.argmax()])} names no fund. Fill it in, or remove the row."
        )
    rows, cells = rows[described], cells[described]
    if not len(rows):
        raise context.no_table("there are no rows of data. Export it again.")
    if all((date := spell(name)) and date.sureness == Sureness.SPELLED for name in cells[:20, key]):
        raise _no_table(context)
    require_whole_rows(grid, rows, int(grid.widths[header_row]), context)
    limits.check_count(context.name, len(rows), limits.MAX_FUNDS, "funds")
    unread = [headings[at] for at in others if sounds_like_a_term(headings[at], cells[:, at])]
    _require_terms_understood(unread, terms, context)
    parsed = {}
    for name, column in terms.items():

        def place(at: int, column: int = column) -> str:
            return f"{grid.line(rows[at])}, {quoted(headings[column])}"

        parsed[name] = parse_term(name, headings[column], list(cells[:, column]), place, context)
    parsed |= descriptions({headings[at]: list(cells[:, at]) for at in others}, taken=terms)
    frame = pd.DataFrame(parsed).set_axis(pd.Index(list(cells[:, key]), name="fund"))
    distinct = frame[~frame[list(terms) or slice(None)].reset_index(names=" fund").duplicated().to_numpy()]
    if distinct.index.has_duplicates:
        twice = distinct.index[distinct.index.duplicated()][0]
        lines = " and ".join(grid.line(row) for row in rows[cells[:, key] == twice][:2])
        raise context.refusal(f"{quoted(twice)} has two different rows ({lines}). Remove one.")
    if len(distinct) < len(frame):
        context.note(f"took the first row of {listed(list(frame.index[frame.index.duplicated()].unique()))}.")
    read = [
        name if headings[at] == name else f"{name} from {quoted(headings[at])}" for name, at in terms.items()
    ]
    context.note(
        f"funds are named by {quoted(headings[key])}; read {', '.join(read) or 'no terms'}"
        + (f"; kept {listed([headings[at] for at in others])}." if others else ".")
    )
    return distinct


def _totals(cells: np.ndarray, key: int, described: np.ndarray, known_funds: Collection[str]) -> np.ndarray:
    """Rows named like a total that lack what every fund has, or hold the funds' sum or mean."""
    found = np.array(
        [vocabulary.is_summary(name) and name not in known_funds for name in cells[:, key]], bool
    )
    if found.any() and not len(known_funds):
        funds, numbers = described & ~found, pd.DataFrame(cells).apply(pd.to_numeric, errors="coerce")
        lacking = ((cells == "") & (cells[funds] != "").all(axis=0)).any(axis=1)
        varied = numbers.loc[funds, numbers[funds].std() > 0]
        derived = [
            np.isclose(numbers[varied.columns], varied.agg(name), 0.01).all(axis=1)
            for name in ("sum", "mean")
        ]
        found &= lacking | (np.logical_or(*derived) & (varied.shape[1] > 0))
    return found


def descriptions(columns: dict[str, list[str]], taken: Collection[str]) -> dict[str, Any]:
    """Columns under their own headings, but for `currency`. Whole numbers stay text, as they may be ids."""
    headings = [heading for heading in columns if heading not in taken]
    currency = [headings[at] for at in vocabulary.ranked(headings, currencies.HEADINGS)][:1]
    found: dict[str, Any] = {}
    for heading in headings:
        # Among regions and tickers, NA is a name.
        texts = [None if text != "NA" and is_missing(text) else text for text in columns[heading]]
        filled = set(filter(None, texts))
        if heading in currency:
            found["currency"] = [text and (currencies.currency_code(text) or text.upper()) for text in texts]
        elif all(map(_PLAIN_NUMBER.fullmatch, filled)) and not all(map(str.isdigit, filled)):
            found[heading] = np.array([text and text.replace(",", ".") for text in texts], dtype=float)
        else:
            found.setdefault(heading, texts)
    return found


def _find_header(grid: Grid, context: Context) -> int:
    """The first row that fills half the table's width. A later one with known headings may take its place."""
    rows = [grid.row(row) for row in range(min(grid.n_rows, HEAD_ROWS))]
    filled = [sum(map(bool, row)) + (not row[0] and any(row)) for row in rows]
    wide = [at for at, count in enumerate(filled) if count >= 2]
    keyed = [at for at in wide if vocabulary.ranked(rows[at], vocabulary.FUND_KEYS)]
    # Words such as Monthly head a column, but also fill one.
    with_terms = [
        at
        for at in wide
        if 0 < len(terms := find_terms(rows[at])) < filled[at]
        and (at in keyed or not {rows[at][column].lower() for column in terms.values()} <= {"monthly", "net"})
    ]
    full = [at for at in wide if 2 * filled[at] > max(filled)]
    for candidates in (with_terms, [at for at in keyed if at in full[:3]], full):
        if candidates:
            return candidates[0]
    raise _no_table(context)


def _no_table(context: Context) -> Exception:
    return context.no_table(
        f"found no table of funds. It needs a column of names, and others such as category, {', '.join(HEADINGS)}."
    )


def _require_terms_understood(unread: Sequence[str], terms: Collection[str], context: Context) -> None:
    if unread:
        advice = (
            f"The accepted headings are {', '.join(DEALING_TERMS)}; rename the column if it is one of them"
        )
        if not terms:
            raise context.refusal(f"{listed(unread)} may hold dealing terms. {advice}, and remove it if not.")
        context.note(f"{listed(unread)} is not used as a dealing term. {advice}.")


def _key_column(
    headings: list[str], cells: np.ndarray, taken: set[int], known_funds: Collection[str], context: Context
) -> int:
    likeliest = vocabulary.ranked(headings, vocabulary.FUND_KEYS)
    free = [at for at in [*likeliest, *range(len(headings))] if at not in taken]
    if not free:
        raise context.no_table("no column names the funds. Add one, headed fund.")
    known = set(map(vocabulary.as_seen, known_funds))
    return max(
        free,
        key=lambda at: (len(known.intersection(map(vocabulary.as_seen, cells[:, at]))), any(cells[:, at])),
    )
