"""What every layout is reduced to, and the steps they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from backtest.config.sources import Reading
from backtest.config.wording import counted
from backtest.errors import suggestion
from backtest.io import limits, vocabulary
from backtest.io.cells.dates import Dates
from backtest.io.cells.grid import UNCALCULATED, Grid
from backtest.io.cells.numerals import Numbers, has_figure
from backtest.io.context import Context, listed, quoted


@dataclass
class Table:
    """Values as written, a row for each entry of ``dates``. Dates may repeat and come in any order."""

    layout: str
    dates: Dates
    names: list[str]
    values: np.ndarray
    percent: np.ndarray
    # Where the file has the value at (row, column).
    place: Callable[[int, int], str]
    # Headings over the values, and the lines above the table. Either may state the units.
    headings: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    has_aum: bool = False
    # What else the file says of each series, such as its category, by caption.
    facts: dict[str, list[str]] = field(default_factory=dict)

    def facts_by_name(self) -> pd.DataFrame:
        return pd.DataFrame(self.facts, index=pd.Index(self.names), dtype=object)

    def reported(self, at: int) -> np.ndarray:
        return self.values[~np.isnan(self.values[:, at]), at]

    def filled(self) -> list[int]:
        """The series that have a value."""
        return np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist()

    def first(self, marked: np.ndarray) -> str:
        """The first of those values, with its place and its series."""
        row, column = first_marked(marked)
        return f"{self.values[row, column]:g} ({self.place(row, column)}, {quoted(self.names[column])})"


def select_rows(table: Table, rows: np.ndarray) -> Table:
    return replace(
        table,
        dates=Dates(table.dates.days[rows], table.dates.has_day),
        values=table.values[rows],
        percent=table.percent[rows],
        place=lambda row, column: table.place(rows[row], column),
    )


def select_series(table: Table, kept: list[int]) -> Table:
    return replace(
        table,
        names=[table.names[at] for at in kept],
        values=table.values[:, kept],
        percent=table.percent[:, kept],
        place=lambda row, column: table.place(row, kept[column]),
        facts=facts_at(table.facts, kept),
    )


def facts_at(facts: dict[str, list[str]], kept: Sequence[int] | np.ndarray) -> dict[str, list[str]]:
    return {caption: [labels[at] for at in kept] for caption, labels in facts.items()}


def first_marked(mask: np.ndarray) -> tuple[int, int]:
    return divmod(int(mask.argmax()), mask.shape[1])


def find_column(headings: Sequence[str], wanted: str, option: str, context: Context) -> int:
    """The column that an option names, by heading or by number."""
    for fold in (str, str.casefold):
        if fold(wanted) in (folded := [fold(heading) for heading in headings]):
            return folded.index(fold(wanted))
    if wanted.isdecimal() and 1 <= int(wanted) <= len(headings):
        return int(wanted) - 1
    known = [heading for heading in headings if heading]
    raise context.refusal(
        f"there is no column {quoted(wanted)} for {context.flag(option, '', among=known)}. {suggestion(wanted, known)}"
    )


def heading_or_number(headings: Sequence[str], column: int) -> str:
    """What ``find_column`` takes for that column."""
    return headings[column] if headings[column] and headings.count(headings[column]) == 1 else str(column + 1)


def fund_columns(headings: Sequence[str], context: Context) -> list[int]:
    """Those that the user named. Their labels are joined, as a fund's and its share class's are."""
    wanted = context.reading.fund_column or ()
    if isinstance(wanted, str):
        whole = wanted.casefold() in map(str.casefold, headings)
        wanted = (wanted,) if whole else Reading(columns=wanted).columns or ()  # type: ignore[arg-type]
    return [find_column(headings, name, "fund_column", context) for name in wanted]


def keep_named(names: Sequence[str], context: Context) -> np.ndarray:
    """The positions of the series to read: those asked for, or else all that have a name and not a caption."""
    limits.check_count(context.name, len(set(names)), limits.MAX_FUNDS, "funds")
    if UNCALCULATED in names:
        raise context.refusal(f"a series is named {UNCALCULATED}. Give it a name.")
    context.chose("columns", context.reading.columns, names)
    if context.reading.columns is None:
        captions = set(filter(vocabulary.is_caption, set(names))) - context.asked
        if not captions or captions.issuperset(names):
            return np.arange(len(names))
        context.leave_out(sorted(captions), "statistics, not funds")
        return np.flatnonzero([name not in captions for name in names])
    order = {name: place for place, name in enumerate(context.reading.columns)}
    present = set(names)
    for name in order:
        if name not in present:
            raise context.refusal(
                f"there is no series {quoted(name)}. {suggestion(name, dict.fromkeys(names))}"
            )
    kept = [at for at, name in enumerate(names) if name in order]
    return np.array(sorted(kept, key=lambda at: order[names[at]]))


def require_readable(
    numbers: Numbers,
    cell: Callable[[int, int], tuple[int, int]],
    name: Callable[[int, int], str],
    grid: Grid,
    context: Context,
) -> None:
    """Refuse the first cell that is neither a number nor a known way of saying "missing"."""
    if numbers.unreadable.any():
        at = first_marked(numbers.unreadable)
        row, column = cell(*at)
        others = int(numbers.unreadable.sum()) - 1
        text = grid.column(column, [row])[0]
        context.blemish(
            f"{quoted(text)} at {grid.place(row, column)} "
            f"({name(*at)}) is not a number"
            + (f", nor {'is' if others == 1 else 'are'} {counted(others, 'other cell')}" if others else ""),
            "Correct it, or leave it blank if it is missing.",
            others + 1,
            among=0
            if grid.first_uncalculated or context.role == "holdings"
            else int(np.count_nonzero(~np.isnan(numbers.values))),
        )
    if numbers.letter_codes:
        count, codes = numbers.letter_codes.total(), listed(sorted(numbers.letter_codes))
        context.note(f"{counted(count, 'cell')} with a letter code ({codes}) taken as missing.")


def word_series(
    numbers: Numbers, texts: Callable[[int], list[str]], name: Callable[[int], str]
) -> np.ndarray:
    """Which columns hold no number, and are attributes, comments or totals rather than badly typed returns."""
    wordy = numbers.unreadable.any(axis=0) & np.isnan(numbers.values).all(axis=0)
    for at in np.flatnonzero(wordy):
        figures = [has_figure(text) for text in texts(int(at)) if text]
        wordy[at] = 2 * sum(figures) < len(figures) or vocabulary.is_summary(name(int(at)))
    return wordy


def require_whole_rows(grid: Grid, rows: np.ndarray, width: int, context: Context) -> None:
    """A line with a separator too few or too many has its values under the wrong headings."""
    widths = grid.widths[rows]
    if grid.separator is None or (widths == width).all():
        return
    odd = []
    for column in range(width, min(int(widths.max()), width + 50)):
        longer = rows[widths > column]
        odd += [row for row, cell in zip(longer, grid.column(column, longer), strict=True) if cell][:1]
    usual = min(width, int(widths.max()))
    short = rows[widths < usual]
    if len(short):
        # Some programs leave off the blanks that end a line. Then no line ends in one.
        last_cells = grid.pool.take(grid.starts[rows] + widths - 1).to_pylist()
        if len(short) == 1 or "" in last_cells or grid.separator == " ":
            odd.append(short[0])
    if odd:
        row = min(odd)
        raise context.refusal(
            f"{grid.line(row)} has {counted(int(grid.widths[row]), 'cell')} but the heading has {width}, so its "
            "values may be under the wrong names. Correct the line; a name or number that contains the "
            "separator needs quotation marks."
        )


def title_lines(grid: Grid, rows: Sequence[int]) -> list[str]:
    lines = (" ".join(dict.fromkeys(cell for cell in grid.row(row)[:12] if cell)) for row in rows)
    return [line for line in lines if line]


def choose_table(captions: Sequence[str], context: Context) -> int:
    """The position of the table to read, among those stacked in one sheet."""
    number = context.reading.table or 1
    if number > len(captions):
        raise context.refusal(
            f"there is no table {number}; found {counted(len(captions), 'table')} of months."
        )
    if len(captions) > 1:
        numbers = map(str, range(1, len(captions) + 1))
        context.chose("table", number, numbers, assumed="the first of several tables")
        caption = f" ({quoted(captions[number - 1])})" if captions[number - 1] else ""
        context.note(
            f"took table {number} of {len(captions)}{caption}; {context.flag('table', 'N')} takes another."
        )
    return number - 1


def pivot(
    layout: str,
    dates: Dates,
    names: list[str],
    date_codes: np.ndarray,
    fund_codes: np.ndarray,
    numbers: Numbers,
    place: Callable[[int], str],
    context: Context,
    better_key: Callable[[], str] = lambda: "NAME",
) -> Table:
    """A list of observations as a table. ``place`` says where the file has the observation of that number."""
    values, percent = numbers.values.ravel(), numbers.percent.ravel()
    names, fund_codes = _one_spelling(names, fund_codes, context)
    days, date_codes = _shared_days(dates.days, date_codes, fund_codes, len(names))
    limits.check_count(context.name, len(days) * len(names), limits.MAX_CELLS, "dates times funds")
    present = np.flatnonzero(~np.isnan(values))
    cells = date_codes * len(names) + fund_codes
    shape = (len(days), len(names))
    table, marks = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    table.ravel()[cells[present]], marks.ravel()[cells[present]] = values[present], percent[present]
    clashes = present[table.ravel()[cells[present]] != values[present]]
    if len(clashes):
        first = clashes[0]
        second = present[cells[present] == cells[first]][-1]
        context.blemish(
            f"{quoted(names[fund_codes[first]])} has two different values for "
            f"{str(days[date_codes[first]])[: 10 if dates.has_day else 7]} ({place(first)} and {place(second)})",
            f"Remove one or, if they are different funds, give {context.flag('fund_column', better_key())}.",
            len(clashes),
            among=len(present),
        )
        table.ravel()[cells[clashes]] = np.nan
    elif repeats := len(present) - int(np.count_nonzero(~np.isnan(table))):
        context.note(f"ignored {counted(repeats, 'exact repeat')} of a value.")

    def locate(row: int, column: int) -> str:
        return place(int(np.argmax(cells == row * len(names) + column)))

    return Table(layout, Dates(days, dates.has_day), names, table, marks, locate)


def _one_spelling(names: list[str], codes: np.ndarray, context: Context) -> tuple[list[str], np.ndarray]:
    """Names that look the same are one fund's."""
    firsts: dict[str, int] = {}
    owners = [firsts.setdefault(vocabulary.as_seen(name), at) for at, name in enumerate(names)]
    if len(firsts) == len(names):
        return names, codes
    context.note(
        f"joined {listed([name for at, name in enumerate(names) if owners[at] != at])} to the name it looks like."
    )
    kept, renumbered = np.unique(owners, return_inverse=True)
    return [names[at] for at in kept], renumbered[codes]


def _shared_days(
    days: np.ndarray, date_codes: np.ndarray, fund_codes: np.ndarray, n_funds: int
) -> tuple[np.ndarray, np.ndarray]:
    """Distinct days. Where funds date the same month's one value differently, a month's ends share a row."""
    days, inverse = np.unique(days, return_inverse=True)
    date_codes = inverse[date_codes]
    months = days.astype("datetime64[M]")
    if len(np.unique(months)) == len(days):
        return days, date_codes
    fund_months = np.sort(months.astype(np.int64)[date_codes] * n_funds + fund_codes)
    if (fund_months[1:] == fund_months[:-1]).any():
        return days, date_codes
    groups = 2 * months.astype(np.int64) + near_month_end(days)
    last_of_group = np.append(groups[1:] != groups[:-1], True)
    return days[last_of_group], (np.cumsum(last_of_group) - last_of_group)[date_codes]


def near_month_end(days: np.ndarray, within: int = 5) -> np.ndarray:
    """Whether each day could be the last business day of its month, holidays allowed for."""
    next_month = (days.astype("datetime64[M]") + np.timedelta64(1, "M")).astype("datetime64[D]")
    return next_month - days <= np.timedelta64(within, "D")
