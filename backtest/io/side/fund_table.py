"""The table of one row a fund: listing dates, flags and dealing terms."""

import math
import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.io import limits, vocabulary
from backtest.io.cells.dates import resolve
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import is_missing
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.axes import HEAD_ROWS
from backtest.io.layouts.table import find_column, require_whole_rows

HEADINGS = {
    "listing_date": "listingdate listed listing datelisted dateadded adddate addeddate dateaddedtotass "
    "dateaddedtodb dateaddedtodatabase",
    "net_of_fee": "netoffee netoffees netofallfees net grossnett grossnet netgross returnsnetoffees",
    "monthly_reporting": "monthlyreporting monthly reportsmonthly reportingfrequency trackingfrequency "
    "reportinginterval reporting",
    "lock_up": "lockup lockupperiod",
    "notice": "notice noticeperiod redemptionnotice redemptionnoticeperiod advancenotice",
    "dealing": "dealing dealingfrequency redemptionfrequency redemptions redemption liquidity",
}
_YES, _NO = {"yes", "y", "true", "t", "1", "1.0"}, {"no", "n", "false", "f", "0", "0.0"}
_EVERY = {
    "daily": 1, "weekly": 1, "biweekly": 1, "fortnightly": 1, "semimonthly": 1, "monthly": 1, "quarterly": 3,
    "semiannual": 6, "semiannually": 6, "halfyearly": 6, "annual": 12, "annually": 12, "yearly": 12,
}  # fmt: skip
_UNIT = re.compile(r"(?<![a-z])(day|week|month|quarter|year)s?(?![a-z])", re.IGNORECASE)
_DAYS_IN_MONTH = 365.25 / 12
# Bare numbers are months. Larger ones than these are more likely days.
_MOST_BARE_MONTHS = {"lock_up": 60, "notice": 12, "dealing": 36}


def read_fund_table(grid: Grid, known_funds: Collection[str], context: Context) -> pd.DataFrame:
    header_row, columns = _find_header(grid, context)
    headings = grid.row(header_row)
    rows = np.arange(header_row + 1, grid.n_rows)
    cells = np.array(grid.text(rows, np.arange(grid.n_columns)).to_pylist(), dtype=object).reshape(
        len(rows), len(headings)
    )
    key = _key_column(headings, cells, set(columns.values()), known_funds, context)
    described = (cells[:, list(columns.values())] != "").any(axis=1)
    described &= np.array(
        [not vocabulary.is_summary(name) or name in known_funds for name in cells[:, key]], dtype=bool
    )
    if (nameless := described & (cells[:, key] == "")).any():
        raise context.refusal(
            f"{grid.line(rows[nameless.argmax()])} names no fund. Fill it in, or remove the row."
        )
    rows, cells = rows[described], cells[described]
    if not len(rows):
        raise context.no_table("there are no rows of data. Export it again.")
    require_whole_rows(grid, rows, int(grid.widths[header_row]), context)
    limits.check_count(context.name, len(rows), limits.MAX_FUNDS, "funds")
    parsed = {}
    for name, column in columns.items():

        def place(at: int, column: int = column) -> str:
            return f"{grid.line(rows[at])}, {quoted(headings[column])}"

        parsed[name] = _parse_column(name, headings[column], list(cells[:, column]), place, context)
    frame = pd.DataFrame(parsed).set_axis(pd.Index(list(cells[:, key]), name="fund"))
    frame = frame[~frame.reset_index().duplicated().to_numpy()]
    if frame.index.has_duplicates:
        twice = frame.index[frame.index.duplicated()][0]
        lines = " and ".join(grid.line(row) for row in rows[cells[:, key] == twice][:2])
        raise context.refusal(f"{quoted(twice)} has two different rows ({lines}). Remove one.")
    taken = ", ".join(
        name if headings[at] == name else f"{name} from {quoted(headings[at])}"
        for name, at in columns.items()
    )
    ignored = [
        heading for at, heading in enumerate(headings) if heading and at not in (key, *columns.values())
    ]
    context.note(
        f"funds are named by {quoted(headings[key])}; read {taken}"
        + (f"; ignored {listed(ignored)}." if ignored else ".")
    )
    return frame


def _find_header(grid: Grid, context: Context) -> tuple[int, dict[str, int]]:
    for row in range(min(grid.n_rows, HEAD_ROWS)):
        plain = [_UNIT.sub("", heading) for heading in grid.row(row)]
        found = {
            name: at[0] for name, words in HEADINGS.items() if (at := vocabulary.ranked(plain, words.split()))
        }
        if found and sum(map(bool, plain)) + (not plain[0]) > len(found):
            return row, found
    raise context.no_table(
        f"found no table of funds. It needs a column of names and any of: {', '.join(HEADINGS)}."
    )


def _key_column(
    headings: list[str], cells: np.ndarray, taken: set[int], known_funds: Collection[str], context: Context
) -> int:
    if context.reading.fund_column:
        return find_column(headings, context.reading.fund_column, "fund_column", context)
    free = [
        at
        for at in vocabulary.ranked(headings, vocabulary.FUND_NAMES + vocabulary.FUND_IDS)
        + list(range(len(headings)))
        if at not in taken
    ]
    known = set(map(vocabulary.as_seen, known_funds))
    return max(
        free,
        key=lambda at: (len(known.intersection(map(vocabulary.as_seen, cells[:, at]))), any(cells[:, at])),
    )


def _parse_column(
    name: str, heading: str, texts: list[str], place: Callable[[int], str], context: Context
) -> Any:
    given = [
        at
        for at, text in enumerate(texts)
        if (text.lower() == "none" and name in _MOST_BARE_MONTHS)
        or not (is_missing(text) or text.lower() in ("not defined", "-99", "-99.99", "-999"))
    ]
    if name == "listing_date":
        days = np.full(len(texts), np.datetime64("NaT", "D"))
        days[given] = resolve(
            [texts[at] for at in given], lambda at: place(given[at]), context, series=False
        ).days
        return days.astype("datetime64[s]")
    parse = partial(_months if name in _MOST_BARE_MONTHS else _flag, name, heading)
    values: list[Any] = [None] * len(texts)
    for at in given:
        try:
            values[at] = parse(texts[at].lower())
        except ValueError as remedy:
            raise context.refusal(f"{quoted(texts[at])} ({place(at)}) is unclear. {remedy}") from None
    return np.array(values, dtype=float) if name in _MOST_BARE_MONTHS else pd.array(values, dtype="boolean")


def _flag(name: str, heading: str, text: str) -> bool:
    if name == "net_of_fee":
        # Under TASS's heading GrossNett, N means net, not no.
        if "gross" in heading.lower() and text in ("n", "g"):
            return text == "n"
        if text.startswith(("net", "gross")):
            return text.startswith("net")
    elif (word := re.sub(r"\W", "", text)) in _EVERY or word in ("m", "q"):
        return word == "m" or _EVERY.get(word) == 1
    elif "frequency" in heading.lower() or "interval" in heading.lower():
        raise ValueError("Write monthly, quarterly or the like.")
    if text in _YES | _NO and "gross" not in heading.lower():
        return text in _YES
    raise ValueError("Write yes or no." if "gross" not in heading.lower() else "Write net or gross.")


def _months(name: str, heading: str, text: str) -> float:
    if text in ("none", "no"):
        return 1.0 if name == "dealing" else 0.0
    if name == "dealing" and (word := re.sub(r"\W", "", text)) in _EVERY:
        return _EVERY[word]
    found = re.fullmatch(
        r"(\d{1,4}(?:[.,]\d{1,2}|\.\d+)?) ?"
        r"(?:(d)(?:ays?)?|(w)(?:eeks?)?|(m)(?:onths?|os?)?|(q)(?:uarters?)?|(y)(?:ears?|rs?)?)?",
        text,
    )
    if found is None:
        raise ValueError("Write a number of months, or a period such as 45 days, 1 year or quarterly.")
    count, in_heading = float(found[1].replace(",", ".")), _UNIT.search(heading)
    unit = next(filter(None, found.groups()[1:]), in_heading[1][0].lower() if in_heading else None)
    if unit is None and vocabulary.key(heading) == "redemptionnoticeperiod":  # TASS counts it in days.
        unit = "d"
    if unit is None and count > _MOST_BARE_MONTHS[name]:
        raise ValueError(f"Is it days or months? Head the column {name}_days or {name}_months.")
    if unit in ("d", "w"):
        count = _days_as_months(count * (7 if unit == "w" else 1))
        return max(count, 1.0) if name == "dealing" else count
    return count * {"q": 3, "y": 12}.get(unit or "m", 1)


def _days_as_months(days: float) -> float:
    """30, 90 and 365 days are whole months; 45 days is a month and a half, near enough."""
    whole = round(days / _DAYS_IN_MONTH)
    return whole if 30 * whole <= days <= math.ceil(30.5 * whole) else days / _DAYS_IN_MONTH
