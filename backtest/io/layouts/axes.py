"""Finding where the dates are: down a column or along a row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from backtest.io import vocabulary
from backtest.io.cells.dates import Spelling, Sureness, month_number, spell, year_number
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import is_word, spread
from backtest.io.context import Context
from backtest.io.layouts.table import find_column, heading_or_number

HEAD_ROWS = 100
_SIDE_COLUMNS = 40
_EMBEDDED = re.compile(r"(?<![\d.])\d{4}[-._/]\d\d(?:[-._/]\d\d)?(?![\d.])|\d\d?[./]\d\d?[./]\d{4}")


@dataclass
class DateColumn:
    column: int
    first_row: int
    sureness: Sureness
    # Where the year has a column of its own, ``column`` holds the month.
    year_column: int | None = None
    day_column: int | None = None

    @property
    def columns(self) -> set[int]:
        return {at for at in (self.column, self.year_column, self.day_column) if at is not None}

    def headings(self, grid: Grid) -> list[str]:
        return grid.row(self.first_row - 1) if self.first_row else [""] * grid.n_columns

    def record(self, headings: list[str], context: Context) -> None:
        if self.year_column is None:
            context.chose("date_column", heading_or_number(headings, self.column), headings[:_SIDE_COLUMNS])

    def coded(self, grid: Grid, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        codes, texts = grid.coded(self.column, rows)
        if self.year_column is None:
            return codes, texts
        year_codes, years = grid.coded(self.year_column, rows)
        # The year is often written once, beside its first month.
        written = np.array([bool(year) for year in years])[year_codes]
        year_codes = year_codes[np.maximum.accumulate(np.where(written, np.arange(len(rows)), 0))]
        pairs, codes = np.unique(year_codes * len(texts) + codes, return_inverse=True)
        texts = [_year_and_month(years[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs]
        if self.day_column is None:
            return codes, texts
        day_codes, days = grid.coded(self.day_column, rows)
        pairs, codes = np.unique(codes * len(days) + day_codes, return_inverse=True)
        return codes, [_with_day(texts[pair // len(days)], days[pair % len(days)]) for pair in pairs]


def _with_day(month: str, day: str) -> str:
    return f"{month}-{day.removesuffix('.0')}" if day[:1].isdigit() else month


def _year_and_month(year: str, month: str) -> str:
    number = month_number(month) or month.removesuffix(".0")
    return f"{year_number(year)}-{number}" if year_number(year) and str(number).isdigit() else month


def head(grid: Grid) -> tuple[np.ndarray, list[list[str]]]:
    """The top of the sheet, by column. Of a wide sheet, only the columns at either side."""
    columns = np.arange(grid.n_columns)
    if len(columns) > _SIDE_COLUMNS + 3:
        columns = np.concatenate([columns[:_SIDE_COLUMNS], columns[-3:]])
    cells = grid.text(np.arange(min(grid.n_rows, HEAD_ROWS)), columns).to_pylist()
    return columns, [cells[at :: len(columns)] for at in range(len(columns))]


def find_date_column(grid: Grid, context: Context) -> DateColumn | None:
    columns, tops = head(grid)
    if wanted := context.reading.date_column:
        rows = [grid.row(row) for row in range(min(grid.n_rows, HEAD_ROWS))]
        named = (row for row in rows if wanted.casefold() in map(str.casefold, row))
        column = find_column(next(named, max(rows, key=_count_words)), wanted, "date_column", context)
        columns, tops = np.array([column]), [[row[column] for row in rows]]
    candidates = [
        found for column, top in zip(columns, tops, strict=True) if (found := _judge(grid, int(column), top))
    ]
    best = max(candidates, key=lambda candidate: candidate[0], default=None)
    if best is None or not best[0][0]:
        return _year_and_month_columns(columns, tops) or (best[1] if best else None)
    return best[1]


def _count_words(row: list[str]) -> int:
    return sum(map(is_word, row[:_SIDE_COLUMNS]))


def _judge(grid: Grid, column: int, top: list[str]) -> tuple[tuple[int, ...], DateColumn] | None:
    """How good a column of dates this is, if it is one."""
    spellings = [spell(text) for text in top]
    dated = [row for row, spelling in enumerate(spellings) if spelling]
    if not dated:
        return None
    sureness = sorted(spelling.sureness for spelling in spellings if spelling)[len(dated) // 2]
    dated = _after_stray_dates(grid, dated, top)
    heading = next((text for text in reversed(top[: dated[0]]) if text), "")
    named = vocabulary.key(heading) in vocabulary.DATES
    below = [text for text in top[dated[0] : dated[-1] + 1] if text]
    if not named and 2 * len(dated) < len(below):
        return None
    if sureness < Sureness.SPELLED and not named:
        described = vocabulary.key(heading) in {*vocabulary.FIELDS, *vocabulary.FUND_IDS}
        figures = sum(not is_word(text) for text in top[dated[0] :] if text)
        if described or not _evenly_spaced([spellings[row] for row in dated], figures):
            return None
    distinct = len({top[row] for row in dated})
    if distinct == 1 and not named and len(dated) == 1:
        return None
    standing = len(vocabulary.DATES) - vocabulary.DATES.index(vocabulary.key(heading)) if named else 0
    observed = not vocabulary.NOT_THE_DATE.search(heading)
    # Of a period's start and end, the end dates it: the start may be the last day of the month before.
    latest = max(spelling.any_date.toordinal() for spelling in spellings if spelling)
    merit = (named, observed, sureness, distinct > 1, standing, distinct, latest)
    return tuple(map(int, merit)), DateColumn(column, dated[0], sureness)


def _after_stray_dates(grid: Grid, dated: list[int], top: list[str]) -> list[int]:
    """Skip dates in the title lines ("As of, 2018-06-30"): those above a heading, with no figure beside them."""
    for skip, row in enumerate(dated[:6]):
        beside = grid.text([row], np.arange(min(grid.n_columns, 400))).to_pylist()
        if any(cell and not is_word(cell) and cell != top[row] for cell in beside):
            headings = [at for at in range(dated[0], row) if at not in dated and any(grid.row(at))]
            return [at for at in dated if at > headings[-1]] if skip and headings else dated
    headings = [at for at in range(dated[0], dated[:6][-1]) if at not in dated and any(grid.row(at))]
    return [at for at in dated if at > headings[-1]] if headings else dated


def _in_each_order(spellings: Sequence[Spelling | None]) -> Iterator[np.ndarray]:
    for order in ("dmy", "mdy", "ymd"):
        dates = [each.readings.get("") or each.readings.get(order) for each in spellings if each]
        yield np.array([date.toordinal() for date in dates if date])


def _evenly_spaced(spellings: Sequence[Spelling | None], n_figures: int) -> bool:
    """Whether they step through time as a history's dates do, and prices, ids or launch dates do not."""
    return any(_step_evenly(days, n_figures) for days in _in_each_order(spellings))


def _step_evenly(days: np.ndarray, n_figures: int) -> bool:
    steps = np.diff(np.unique(days))
    if len(steps) < 1 or len(days) < 0.25 * n_figures:
        return False
    if np.mean((steps >= 26) & ((steps + 4) % 30.44 <= 8)) >= 0.8:
        return True
    in_order = (np.diff(days) >= 0).mean() > 0.95 or (np.diff(days) <= 0).mean() > 0.95
    return bool(in_order and len(steps) >= 10 and (np.mean(steps <= 4) >= 0.9 or np.mean(steps == 7) >= 0.8))


def _year_and_month_columns(columns: np.ndarray, tops: list[list[str]]) -> DateColumn | None:
    for row in range(len(tops[0]) - 1 if tops else 0):
        headings = [top[row] for top in tops]
        years, months, days = (
            [int(columns[at]) for at in vocabulary.ranked(headings, words)]
            for words in (vocabulary.YEARS, vocabulary.MONTHS, vocabulary.DAYS)
        )
        if years and months:
            return DateColumn(months[0], row + 1, Sureness.SPELLED, years[0], days[0] if days else None)
    return _unheaded_year_and_month(tops)


def _unheaded_year_and_month(tops: list[list[str]]) -> DateColumn | None:
    """A column of years, and after it one of months that come in turn."""
    if len(tops) < 3:
        return None
    rows = [row for row, cell in enumerate(tops[0]) if year_number(cell)]
    months = [
        month_number(cell) or (int(cell) if re.fullmatch("[01]?[0-9]", cell) else 0) for cell in tops[1]
    ]
    steps = [(months[later] - months[row]) % 12 for row, later in pairwise(rows)]
    if len(rows) >= 6 and set(steps) in ({1}, {11}) and all(1 <= months[row] <= 12 for row in rows):
        return DateColumn(1, rows[0], Sureness.SPELLED, year_column=0)
    return None


def dates_in(text: str) -> list[str]:
    """The dates in a heading such as "Return 2016-01" or "01/01/2016 - 31/01/2016"."""
    if spell(text):
        return [text]
    inside = _EMBEDDED.findall(text) if len(text) > 7 and is_word(text) else []
    return [date for date in inside if spell(date)]


def heading_date(text: str) -> str:
    """The last date in a heading, or else ""."""
    return dates[-1] if (dates := dates_in(text)) else ""


def date_row_sureness(grid: Grid, row: int) -> Sureness | None:
    """How surely a row is a run of dates, one after another, and not of fund ids or launch dates."""
    cells = [cell for cell in grid.text([row], spread(np.arange(grid.n_columns), 150)).to_pylist() if cell]
    spellings = [spelling for cell in cells if (spelling := spell(heading_date(cell)))]
    if len(spellings) < 2 or (len(spellings) < 6 and 2 * len(spellings) < len(cells)):
        return None
    whole = [spelling for cell in grid.row(row)[:400] if (spelling := spell(heading_date(cell)))] or spellings
    sureness = sorted(spelling.sureness for spelling in whole)[len(whole) // 2]
    if sureness < Sureness.SPELLED and not _evenly_spaced(whole, len(whole)):
        return None
    return sureness if _run_in_order(whole) else None


def _run_in_order(spellings: Sequence[Spelling]) -> bool:
    for steps in map(np.diff, _in_each_order(spellings)):
        steps = steps[steps != 0]
        if max((steps > 0).sum(), (steps < 0).sum()) >= max(1, 0.8 * len(steps), 0.3 * len(spellings)):
            return True
    return False


def lists_funds(grid: Grid, axis: DateColumn) -> bool:
    """Whether each row is another fund with a date of its own, such as its launch, and so no step in a history."""
    rows, width = np.arange(axis.first_row, grid.n_rows), min(grid.n_columns, _SIDE_COLUMNS)
    first, headings = grid.row(axis.first_row), axis.headings(grid)

    def varied(column: int) -> bool:
        return all(len(grid.coded(column, part)[1]) > 0.6 * len(part) for part in (rows[:HEAD_ROWS], rows))

    once = [at for at in range(width) if is_word(first[at]) and not spell(first[at]) and varied(at)]
    if not once or axis.year_column is not None:
        return False
    dates = list(filter(None, map(spell, grid.column(axis.column, rows[:2000]))))
    if is_one_month(np.array([date.any_date for date in dates], dtype="datetime64[D]")):
        return False
    named = vocabulary.ranked([headings[at] for at in once], vocabulary.FUND_NAMES)
    launched = vocabulary.NOT_THE_DATE.search(headings[axis.column])
    return bool(named or launched or (varied(axis.column) and not _evenly_spaced(dates, len(dates))))


def is_one_month(days: np.ndarray) -> bool:
    """Mostly, as in a file of the latest figures, which others may continue."""
    return bool(
        2 * np.unique(days.astype("datetime64[M]"), return_counts=True)[1].max(initial=0) >= len(days)
    )


def month_name_columns(cells: Sequence[str]) -> dict[int, int]:
    """For the heading of a year-by-month grid, the month of each column; otherwise nothing."""
    months = {at: month for at, cell in enumerate(cells) if (month := month_number(cell))}
    if len(months) < 12 and vocabulary.ranked(cells, vocabulary.YEARS):
        numbered = {
            at: int(found[1])
            for at, cell in enumerate(cells)
            if (found := re.fullmatch(r"[Mm]?(\d\d?)", cell))
        }
        if list(numbered.values()) == list(range(1, 13)):
            return numbered
    return months if len(set(months.values())) >= 6 else {}
