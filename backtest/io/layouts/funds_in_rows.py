"""A row for each fund and a column for each date, as Morningstar Direct exports them."""

import re

import numpy as np

from backtest.config.sources import LAYOUTS
from backtest.config.wording import counted
from backtest.io import vocabulary
from backtest.io.cells.dates import Dates, Sureness, resolve, spell
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import is_number, is_word, read_numbers
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.axes import dates_in, heading_date
from backtest.io.layouts.body import looks_like_date
from backtest.io.layouts.fields import choose_field
from backtest.io.layouts.labels import Line, Naming, name_series
from backtest.io.layouts.table import (
    Table,
    choose_table,
    facts_at,
    keep_named,
    require_readable,
    require_whole_rows,
    title_lines,
    word_series,
)

_COMPARISONS = re.compile(
    r"(?:\w+ ){0,2}(?:benchmarks?|indices|indexes|averages|medians|(?:exchange|fx|interest) rates|peer groups"
    r"|categories)\W*|(?:sector|morningstar) category|category (?:average|median)",
    re.IGNORECASE,
)
_PERHAPS_COMPARISONS = re.compile(
    r"currenc|\bfx\b|sector|categor|peer|index|indices|bench|average|compar|refer", re.I
)


def read_funds_in_rows(grid: Grid, date_row: int, context: Context) -> Table:
    context.chose("layout", "funds-in-rows", LAYOUTS)
    date_rows, end, titles = _choose_block(grid, date_row, context)
    columns, dates, headings = _date_columns(grid, date_rows, context)
    header_rows = list(range(max(0, date_rows[0] - 1), date_rows[-1] + 1))
    while header_rows[-1] + 1 < end and _holds_words(grid, header_rows[-1] + 1, columns):
        header_rows.append(header_rows[-1] + 1)
    fields = headings
    for row in header_rows:
        labels = [grid.row(row)[column] for column in columns]
        if row not in date_rows and all(vocabulary.key(label) in vocabulary.FIELDS for label in labels):
            fields = labels
        elif row not in date_rows and len(set(labels)) == 1:
            titles.append(labels[0])
    all_dated, has_aum = columns, bool(vocabulary.ranked(list(set(fields)), vocabulary.AUM))
    field = fields[0]
    if len(set(fields)) > 1:
        field = _field_of_columns(fields, context)
        wanted = np.array([label == field for label in fields])
        columns, dates = columns[wanted], Dates(dates.days[wanted], dates.has_day)

    rows = np.arange(header_rows[-1] + 1, end)
    tops = {row: grid.row(row)[columns[0]] for row in header_rows}
    repeats = [cell for row, cell in tops.items() if is_word(cell) or row in date_rows]
    rows = rows[~np.isin(grid.column(columns[0], rows), repeats)]
    numbers = read_numbers(grid, rows, columns, context).transposed()
    # Group headings, blank rows and footers have no figure under any date.
    has_figures = ~np.isnan(numbers.values).all(axis=0) | numbers.unreadable.any(axis=0)
    has_figures &= ~word_series(
        numbers, lambda at: grid.text([rows[at]], columns).to_pylist(), lambda at: grid.row(rows[at])[0]
    )
    if not has_figures.any():
        raise context.no_table("there is a row of dates but no values under it. Check the export.")
    filled = np.flatnonzero(has_figures)
    require_whole_rows(grid, rows[filled], int(grid.widths[header_rows[-len(date_rows) :]].max()), context)
    attributes = [*range(all_dated[0]), *range(all_dated[-1] + 1, grid.n_columns)]
    lines = [
        Line(
            next((cell for row in reversed(header_rows) if (cell := grid.row(row)[column])), ""),
            grid.column(column, rows[filled]),
        )
        for column in attributes
    ]
    if not lines:
        raise context.refusal("the rows have no fund names. Put them in a column before the dates.")
    naming = name_series(lines, lambda at: grid.text([rows[filled[at]]], columns).to_pylist(), context)
    sections = _sections(grid, rows, attributes, has_figures)[filled[naming.positions]]
    kept = keep_named(naming.names, context)
    if context.role in ("returns", "aum") and context.reading.columns is None:
        kept = _without_comparisons(kept, sections, naming, context)
    facts = facts_at(naming.facts, kept)
    if len(set(sections[kept])) > 1:
        facts.setdefault("Group", list(sections[kept]))
    chosen, names = filled[naming.positions][kept], [naming.names[at] for at in kept]
    if empty := [name for name in grid.column(attributes[0], rows[~has_figures]) if name]:
        context.note(f"left out {counted(len(empty), 'row')} with no figures ({listed(empty, 3)}).")
    rows = rows[chosen]
    if "" in names:
        raise context.refusal(f"{grid.line(rows[names.index('')])} has values but no fund name. Give it one.")
    numbers = numbers.of_columns(chosen)
    require_readable(
        numbers, lambda i, j: (rows[j], columns[i]), lambda _, j: quoted(names[j]), grid, context
    )
    return Table(
        "funds in rows",
        dates,
        names,
        numbers.values,
        numbers.percent,
        lambda date, fund: grid.place(rows[fund], columns[date]),
        [field, *naming.headings[:1]] if field else naming.headings[:1],
        titles,
        has_aum or naming.has_aum,
        facts,
    )


def _sections(grid: Grid, rows: np.ndarray, attributes: list[int], has_figures: np.ndarray) -> np.ndarray:
    """The heading that each row stands under: the last row above it that has one label and no figure."""
    sections = np.full(len(rows), "", dtype=object)
    bare = np.flatnonzero(~has_figures)
    cells = np.array(grid.text(rows[bare], attributes).to_pylist(), dtype=object).reshape(
        len(bare), len(attributes)
    )
    starts = (cells != "").sum(axis=1) == 1
    for start, end, labels in zip(bare[starts], [*bare[starts][1:], len(rows)], cells[starts], strict=False):
        sections[start:end] = max(labels)
    return sections


def _without_comparisons(
    kept: np.ndarray, sections: np.ndarray, naming: Naming, context: Context
) -> np.ndarray:
    """Vendors list averages, indices and exchange rates below the funds, under headings of their own."""
    captions = list(naming.facts)
    telling = [naming.facts[captions[at]] for at in vocabulary.ranked(captions, ["isin"])] or list(
        naming.facts.values()
    )
    described = np.array([any(labels[at] for labels in telling) for at in kept], dtype=bool)
    others = np.zeros(len(kept), dtype=bool)
    for heading in set(sections[kept]):
        own = sections[kept] == heading
        # Currencies may head funds that trade them. Those are described as the other funds are.
        perhaps = _PERHAPS_COMPARISONS.search(heading) and described.any() and not described[own].any()
        others |= own & bool(perhaps or _COMPARISONS.fullmatch(heading))
    # A row that is named after a group of funds is their average.
    groups = {
        *sections,
        *(label for caption in captions if "categ" in caption.lower() for label in naming.facts[caption]),
    }
    averages = np.array([naming.names[at] in groups for at in kept], dtype=bool)
    others |= averages & (2 * averages.sum() < len(kept))
    others &= [naming.names[at] not in context.asked for at in kept]
    if others.all() or not others.any():
        return kept
    context.leave_out(
        [naming.names[at] for at in kept[others]], "averages, indices or exchange rates, not funds"
    )
    return kept[~others]


def _field_of_columns(fields: list[str], context: Context) -> str:
    """A few columns such as "Return (1Y) 2017-12" beside many bare dates describe the fund."""
    distinct = list(dict.fromkeys(fields))
    if 2 * fields.count("") > len(fields) and context.role != "aum" and not context.reading.value_column:
        context.note(f"left out the columns headed {listed([field for field in distinct if field])}.")
        return ""
    return choose_field(distinct, context)


def _holds_words(grid: Grid, row: int, columns: np.ndarray) -> bool:
    cells = [grid.row(row)[column] for column in columns[:50]]
    return all(is_word(cell) and not re.match(r"\W{0,2}\d", cell) for cell in cells)


def _is_date_row(grid: Grid, row: int, columns: list[int], sureness: Sureness) -> bool:
    spellings = [spell(heading_date(grid.row(row)[column])) for column in columns]
    return 2 * sum(bool(each and each.sureness == sureness) for each in spellings) > len(columns)


def _choose_block(grid: Grid, first: int, context: Context) -> tuple[list[int], int, list[str]]:
    """One table's rows of dates (period starts, then ends), where it stops, and its titles."""
    spellings = {at: each for at, cell in enumerate(grid.row(first)) if (each := spell(heading_date(cell)))}
    columns = list(spellings)[-8:]
    sureness = spellings[columns[-1]].sureness
    cells = grid.column(columns[0], np.arange(first, grid.n_rows))
    dated = [first] + [
        row
        for row, cell in enumerate(cells[1:], first + 1)
        if (sureness == Sureness.SPELLED or row == first + 1 or cell == cells[0])
        and heading_date(cell)
        and _is_date_row(grid, row, columns, sureness)
    ]
    blocks = [[row, row + 1] if row + 1 in dated else [row] for row in dated if row - 1 not in dated]
    tops = [block[0] for block in blocks]
    # The same dates again above other funds continue the table; above the same funds they start another.
    funds = [
        set(grid.column(0, np.arange(block[-1] + 1, end))) - {""}
        for block, end in zip(blocks, [*tops[1:], grid.n_rows], strict=True)
    ]
    starts = [
        at
        for at in range(len(blocks))
        if at == 0
        or grid.row(tops[at])[1:] != grid.row(tops[at - 1])[1:]
        or 2 * len(funds[at] & funds[at - 1]) > len(funds[at])
    ]
    above = [range(max(0, tops[at] - (2 if at else 100)), tops[at]) for at in starts]
    titles = [
        title_lines(grid, [row for row in span if not any(map(is_number, grid.row(row)[1:]))])
        for span in above
    ]
    chosen = choose_table([lines[-1] if lines else "" for lines in titles], context)
    end = tops[starts[chosen + 1]] if chosen + 1 < len(starts) else grid.n_rows
    return blocks[starts[chosen]], end, titles[chosen]


def _without_dates(heading: str) -> str:
    for date in dates_in(heading):
        heading = heading.replace(date, " ")
    return " ".join(word for word in heading.split() if word.lower() not in ("from", "to", "-"))


def _date_columns(grid: Grid, date_rows: list[int], context: Context) -> tuple[np.ndarray, Dates, list[str]]:
    """The columns of single periods, their dates, and the words around each date."""
    cells = grid.row(date_rows[-1])
    texts = [heading_date(cell) for cell in cells]
    columns = np.flatnonzero([bool(text) for text in texts])
    for column in range(max(1, columns[0] - 1), min(len(cells), columns[-1] + 2)):
        label = cells[column]
        inside = columns[0] < column < columns[-1]
        if texts[column] or vocabulary.is_period_summary(label):
            continue
        if looks_like_date(label) or (
            inside and not label and any(grid.column(column, np.arange(date_rows[-1], grid.n_rows)))
        ):
            raise context.refusal(
                f"{quoted(label)} at {grid.place(date_rows[-1], column)} is not a date. Write it like 2016-01-31."
            )
    starts = [[*dates_in(grid.row(date_rows[0])[column]), texts[column]][0] for column in columns]
    both = resolve(
        [texts[column] for column in columns] + starts,
        lambda at: grid.place(date_rows[-1 if at < len(columns) else 0], columns[at % len(columns)]),
        context,
    )
    lower, upper = np.split(both.days, 2)
    single = np.abs(lower - upper) <= np.timedelta64(35, "D")
    if not single.any():
        raise context.refusal("every column spans several months. Export monthly returns.")
    if not single.all():
        context.note(f"left out {counted(int((~single).sum()), 'column')} spanning several months.")
    words = [_without_dates(cells[column]) for column in columns[single]]
    words = [word if re.search(r"[^\W\d]{3}", word) else "" for word in words]
    return columns[single], Dates(np.maximum(lower, upper)[single], both.has_day), words
