"""A row for each fund and date."""

import re
import unicodedata
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from backtest.config.sources import LAYOUTS
from backtest.io import vocabulary
from backtest.io.cells.grid import Grid
from backtest.io.cells.numerals import is_fraction, is_missing, is_number, read_numbers, spread
from backtest.io.context import Context, listed, quoted
from backtest.io.layouts.axes import DateColumn
from backtest.io.layouts.body import Body
from backtest.io.layouts.fields import best_known, choose_field, eligible, note_choice, says_return
from backtest.io.layouts.table import (
    Table,
    facts_at,
    find_column,
    fund_columns,
    heading_or_number,
    keep_named,
    pivot,
    require_readable,
    require_whole_rows,
)

_MOST_COLUMNS = 300
_MOST_PAIRED = 12
_FACT_SAMPLE = 5_000
_OF_FUNDS_ALONE = set(vocabulary.FUND_KEYS) - {"variable", "series", "name", "code", "id"}


def headings_of(grid: Grid, body: Body) -> list[str]:
    """The header row that has the most known headings."""
    known = {*vocabulary.FIELDS, *vocabulary.FUND_KEYS, *vocabulary.DATES}
    rows = [grid.row(row) for row in reversed(body.header_rows)] or [[""] * grid.n_columns]
    return max(rows, key=lambda row: len(known.intersection(map(vocabulary.key, row))))


def looks_long(grid: Grid, axis: DateColumn, body: Body, context: Context) -> bool:
    if grid.n_columns > _MOST_COLUMNS or grid.n_columns < 3:
        return False
    headings = headings_of(grid, body)
    labels = _label_columns(grid, axis, body)
    named = set(vocabulary.ranked(headings, vocabulary.FUND_KEYS)) & set(labels)
    if named and vocabulary.ranked(headings, [*vocabulary.FIELDS, "value"]):
        return True
    if context.reading.fund_column in headings or isinstance(context.reading.fund_column, tuple):
        return True
    repeats = len(body.rows) >= 1.3 * len(body.dates.days)
    if repeats and vocabulary.ranked(headings, vocabulary.RETURNS):
        return True
    return repeats and any(
        len(set(grid.column(column, body.rows[:5000]))) > 1 or column in named for column in labels
    )


def _label_columns(grid: Grid, axis: DateColumn, body: Body) -> list[int]:
    """Columns of words or whole numbers, filled on most rows."""
    sample = spread(body.rows, 60)
    found = []
    for column in set(range(grid.n_columns)) - axis.columns:
        cells = grid.column(column, sample)
        fractions = any(is_fraction(cell.removesuffix(".0")) for cell in cells)
        if any(cells) and not fractions and not all(is_missing(cell) and cell != "NA" for cell in cells):
            found.append(column)
    return sorted(found)


def read_long(grid: Grid, axis: DateColumn, body: Body, context: Context) -> Table:
    headings = headings_of(grid, body)
    if body.header_rows:
        require_whole_rows(grid, body.rows, int(grid.widths[body.header_rows].max()), context)
    body, field, fields = _rows_of_one_field(grid, axis, body, headings, context)
    if field:
        context = replace(context, reading=replace(context.reading, value_column=None))
    key = fund_columns(headings, context) or [_fund_column(grid, axis, body, headings, context)]
    value_column = _value_column(grid, body, headings, {*axis.columns, *key}, context)
    context.chose("layout", "long", LAYOUTS)
    axis.record(headings, context)
    context.chose("fund_column", context.reading.fund_column or heading_or_number(headings, key[0]), headings)
    if not field:
        context.chose("value_column", heading_or_number(headings, value_column), headings)
    if not context.reading.value_column and context.role != "aum":
        others = [heading for at, heading in enumerate(headings) if at != value_column]
        note_choice(headings[value_column], list(filter(says_return, others)), context)
    fund_codes, names = fund_names(grid, key, body.rows, context)
    kept = keep_named(names, context)
    # The averages of several groups share a name, and so have more rows than there are dates.
    crowded = kept[np.bincount(fund_codes)[kept] >= 2 * len(body.dates.days)]
    totals = [at for at in crowded if vocabulary.is_summary(names[at]) and names[at] not in context.asked]
    context.leave_out([names[at] for at in totals], "statistics, not funds")
    kept = kept[~np.isin(kept, totals)]
    renumbered = np.full(len(names), -1)
    renumbered[kept] = np.arange(len(kept))
    wanted = renumbered[fund_codes] >= 0
    rows, fund_codes, names = body.rows[wanted], renumbered[fund_codes][wanted], [names[at] for at in kept]
    numbers = read_numbers(grid, rows, np.array([value_column]), context)
    require_readable(
        numbers,
        lambda i, _: (rows[i], value_column),
        lambda i, _: quoted(names[fund_codes[i]]),
        grid,
        context,
    )
    date, fund, value = (
        " and ".join(quoted(headings[at]) if headings[at] else f"column {at + 1}" for at in columns)
        for columns in ([axis.column], key, [value_column])
    )
    layout = f"long form (dates {date}, funds {fund}, values {value})"
    table = pivot(
        layout,
        body.dates,
        names,
        body.codes[wanted],
        fund_codes,
        numbers,
        lambda at: grid.line(rows[at]),
        context,
        lambda: (
            _pair(grid, body, headings, _key_columns(grid, axis, body, headings), len(body.rows)) or "NAME"
        ),
    )
    plain = pd.Index([unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in table.names])
    if plain.has_duplicates:
        alike = pd.Index(table.names)[plain.duplicated(keep=False)].tolist()
        context.note(f"{listed(alike)} are read as different funds. If any are one fund, spell it one way.")
    table.headings = [cell for row in body.header_rows if (cell := grid.row(row)[value_column])]
    table.headings += [field] if field else []
    table.titles, table.has_aum = body.titles, bool(vocabulary.ranked(headings + fields, vocabulary.AUM))
    rest = set(range(grid.n_columns)) - {*axis.columns, value_column} - set(key if len(key) == 1 else [])
    facts = _facts(grid, {headings[at]: at for at in sorted(rest)}, rows, fund_codes)
    table.facts = facts_at(facts, pd.Index(names).get_indexer(table.names))
    return table


def _facts(grid: Grid, columns: dict[str, int], rows: np.ndarray, funds: np.ndarray) -> dict[str, list[str]]:
    """The columns that never change within a fund. One that does would carry later knowledge into the past."""
    facts = {}
    for heading, column in columns.items():
        if not heading or vocabulary.key(heading) in vocabulary.FIELDS:
            continue
        # A sample goes first, and spares the rest of a column of figures.
        for size in (_FACT_SAMPLE, len(rows)):
            codes, texts = grid.coded(column, rows[:size])
            written = np.array([bool(text) for text in texts])[codes]
            owners, codes = funds[:size][written], codes[written]
            of_fund = np.full(funds.max(initial=0) + 1, len(texts))
            of_fund[owners] = codes
            if (of_fund[owners] != codes).any():
                break
        else:
            if len(codes):
                facts[heading] = np.array([*texts, ""], dtype=object)[of_fund].tolist()
    return facts


def _rows_of_one_field(
    grid: Grid, axis: DateColumn, body: Body, headings: list[str], context: Context
) -> tuple[Body, str, list[str]]:
    """Where a column says what each row holds (Return, AUM): the wanted rows, their field and all fields."""
    labels = _label_columns(grid, axis, body)
    for column in labels:
        if vocabulary.key(headings[column]) in _OF_FUNDS_ALONE:
            continue
        sample = list(set(grid.column(column, body.rows[:20]) + grid.column(column, spread(body.rows, 40))))
        kinds = (vocabulary.RETURNS, vocabulary.PRICES, vocabulary.AUM)
        if sum(bool(vocabulary.ranked(sample, kind)) for kind in kinds) > 1:
            codes, fields = grid.coded(column, body.rows)
            # Where no other column could name the funds, a few of them are merely named like fields.
            known = sum(vocabulary.key(field) in vocabulary.FIELDS for field in fields)
            if len(labels) == 1 and 2 * known <= len(fields):
                continue
            field = choose_field(fields, context)
            kept = codes == fields.index(field)
            return replace(body, rows=body.rows[kept], codes=body.codes[kept]), field, fields
    return body, "", []


def fund_names(
    grid: Grid, column: list[int], rows: np.ndarray, context: Context
) -> tuple[np.ndarray, list[str]]:
    """Each row's fund. A name written once, on the first of a run of rows, covers the run."""
    codes, names = grid.coded(column, rows)
    if "" not in names:
        return codes, names
    blank = codes == names.index("")
    if blank[0] or (~blank).sum() > len(names) - 1:
        raise context.refusal(
            f"{grid.line(rows[blank.argmax()])} names no fund. Fill it in, or remove the row."
        )
    context.note("rows with no fund name belong to the name above them.")
    return np.cumsum(~blank) - 1, [name for name in names if name]


def _key_columns(grid: Grid, axis: DateColumn, body: Body, headings: list[str]) -> list[int]:
    return [
        at for at in _label_columns(grid, axis, body) if vocabulary.key(headings[at]) not in vocabulary.FIELDS
    ]


def _pair(grid: Grid, body: Body, headings: list[str], labels: list[int], most: int) -> str:
    """The two columns that give each date one row in the fewest series, if those are under half of ``most``."""
    coded = {at: grid.coded(at, body.rows)[0] for at in labels[:_MOST_PAIRED]}
    sizes = {}
    for first, second in combinations([at for at in coded if 0 < 2 * coded[at].max() < most], 2):
        series, funds = pd.factorize(coded[first] * len(body.rows) + coded[second])
        if 2 * len(funds) <= most and _told_apart(series, body) >= 0.99 * len(body.rows):
            sizes[first, second] = len(funds)
    return ",".join(heading_or_number(headings, at) for at in min(sizes, key=sizes.__getitem__, default=()))


def _told_apart(funds: np.ndarray, body: Body) -> int:
    return len(pd.unique(funds * len(body.dates.days) + body.codes))


def _fund_column(grid: Grid, axis: DateColumn, body: Body, headings: list[str], context: Context) -> int:
    labels = _key_columns(grid, axis, body, headings)
    names, ids = (
        [column for column in vocabulary.ranked(headings, words) if column in labels]
        for words in (vocabulary.FUND_NAMES, vocabulary.FUND_IDS)
    )
    if len(known := names[:1] + ids[:1]) == 1 and len(names + ids) == 1 and len(labels) == 1:
        return known[0]
    coded = {column: grid.coded(column, body.rows) for column in labels}
    sizes = {column: len(texts) for column, (_, texts) in coded.items()}
    if names and ids:
        # Names read better, but two funds may share one and a fund may change its own.
        pairs = len(np.unique(coded[names[0]][0] * sizes[ids[0]] + coded[ids[0]][0]))
        if not (pairs == sizes[names[0]] == sizes[ids[0]] and "" not in coded[names[0]][1]):
            names, ids = ids, names
    unknown = [column for column in labels if column not in names + ids and sizes[column] < len(body.rows)]
    candidates = names + ids + unknown
    if not candidates:
        raise context.refusal(
            f"no column names the funds. Give {context.flag('fund_column', 'NAME', among=headings)}."
        )
    told_apart = {column: _told_apart(coded[column][0], body) for column in candidates}
    # A few repeated rows must not hand the job to some other column that happens to differ on them.
    able = [column for column in candidates if told_apart[column] >= 0.9 * max(told_apart.values())]
    if able[0] not in unknown and sizes[able[0]] < len(body.rows):
        return able[0]
    # A count or a row number also tells rows apart, but breaks the records into scraps.
    best = next(column for column in able if sizes[column] <= 2 * min(sizes[each] for each in able))
    if pair := _pair(grid, body, headings, labels, sizes[best]):
        raise context.refusal(
            f"no one column names the funds, but {' and '.join(map(quoted, pair.split(',')))} do together. Give "
            f"{context.flag('fund_column', pair, among=headings)}."
        )
    return best


def _value_column(grid: Grid, body: Body, headings: list[str], taken: set[int], context: Context) -> int:
    if context.reading.value_column:
        return find_column(headings, context.reading.value_column, "value_column", context)
    free = [column for column in range(grid.n_columns) if column not in taken]
    possible = [column for column in eligible(headings, context) if column in free]
    known = best_known(headings, possible, context)
    # An unfamiliar "1M return" is still a better source than "NAV", which may leave out distributions.
    if known is not None and (
        vocabulary.key(headings[known]) not in vocabulary.PRICES or context.reading.units
    ):
        return known
    sample = spread(body.rows, 200)
    is_value = is_number if context.role == "aum" else is_fraction
    numeric = [at for at in free if any(map(is_value, grid.column(at, sample)))]
    unknown = [
        at for at in numeric if at in possible and vocabulary.key(headings[at]) not in vocabulary.FIELDS
    ]
    pattern = "aum|asset" if context.role == "aum" else r"return|\bret\b|_ret|ret_|perf"
    likely = [column for column in unknown if re.search(pattern, headings[column], re.IGNORECASE)]
    if not any(headings):
        likely = [at for at in unknown if any(cell[:1] == "-" for cell in grid.column(at, sample))]
    if len(likely) == 1:
        return likely[0]
    if known is not None and not likely:
        return known
    if len(unknown) == 1:
        return unknown[0]
    raise (context.refusal if numeric else context.no_table)(
        f"it is unclear which column holds the {'AUM' if context.role == 'aum' else 'returns'}, among "
        f"{listed([headings[column] or str(column + 1) for column in numeric or free], 8)}. "
        f"Give {context.flag('value_column', 'NAME', among=[headings[at] or str(at + 1) for at in numeric or free])}."
    )
