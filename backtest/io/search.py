"""Finding the tables of a source: which of its files to read, and which sheet of each."""

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import pandas as pd

from backtest.config.sources import Reading
from backtest.errors import InputError, offer, spelled, suggestion, with_marks
from backtest.io import vocabulary
from backtest.io.cells.files import File, Sheet, Source, open_source, stem
from backtest.io.cells.grid import UNCALCULATED, Grid
from backtest.io.context import Choice, Context, NoHistory, NoTable, Role, listed, quoted
from backtest.io.layouts.table import Table

T = TypeVar("T")
_SHEET_WORDS = {
    "returns": r"return|perf|\bror\b|rendite",
    "factors": r"factor",
    "benchmark": r"bench|index",
    "aum": r"aum|asset(?!.?val)|tna",
    "funds": r"fund|term|static|detail|info",
    "holdings": r"holding|portfolio|position",
    "fx": r"\bfx\b|exchange",
}
# Whole names. "PIMCO Total Return" and "Global Asset Allocation" are funds.
_ROLE_NAMES = {
    "returns": r"returns?|performance",
    "factors": r"(?:\w+ )?factors?|rf|risk free(?: rate)?",
    "benchmark": r"benchmarks?|ind(?:ex|ices|exes)",
    "aum": r"aum|assets|tna",
    "fx": r"fx|exchange rates?",
    "other": r"terms|holdings|read ?me|notes?|summary|overview|contents|disclaimer|gross(?: returns?)?",
}
_FILLER = re.compile(r"\b(?:monthly|daily|weekly|net|all|data|simulated)\b|\bfunds? (?=[a-z])|\d+")
_SAYS_SIMULATED = re.compile(
    r"^\W*simulated\b|\bsimulated (?:data|returns|funds|factors|example)|\(simulated\)", re.I
)
# A sheet with fewer dates gives way to one with several times as many.
_FEW_DATES = 6
_CORNER = 8


@dataclass
class Found(Generic[T]):
    content: T
    file: File
    grid: Grid
    context: Context
    sheet: str = ""
    # Whether an earlier sheet of its workbook was a list of funds.
    after_a_list: bool = False
    # Whether another table of its file was tried and left out, which an option for the whole file would reach too.
    beside_a_failure: bool = False
    # The tables that were stacked to make this one.
    parts: "Sequence[Found[T]]" = ()

    def stamp(self, frame: pd.DataFrame, **marks: Any) -> pd.DataFrame:
        titles = self.content.titles if isinstance(self.content, Table) else self.grid.row(0)[:1]
        said = any(
            _SAYS_SIMULATED.search(title) and not re.search(r"(?i)\bno[rt]? (\w+ )?simul", title)
            for title in titles
        )
        frame.attrs["fundsieve"] = {
            "files": self.file.hashes,
            "inferred": list(self.context.notes),
            "readings": [self._record(part) for part in self.parts or [self]],
            "simulated": self.grid.marks.get("simulated") is True or said,
        } | {name: mark for name, mark in marks.items() if mark is not None}
        return frame

    def _record(self, part: "Found[T]") -> str:
        """As JSON text, since pandas copies a frame's attrs at every step, and text costs nothing to copy."""
        grid, given = part.grid, vars(part.context.reading).items()
        rows, width = range(min(grid.n_rows, _CORNER)), min(grid.n_columns, _CORNER)
        cells = [cell[:60] for cell in grid.text(rows, range(width)).to_pylist()]
        stated = {name: Choice(value, "stated", []) for name, value in given if value is not None}
        choices = stated | part.context.choices | self.context.choices
        for name in ("layout", "date_column", "fund_column", "value_column") * part.beside_a_failure:
            if name in choices and name not in stated:
                choices[name] = choices[name]._replace(value=None)
        return json.dumps(
            {
                "name": part.file.name,
                "path": part.file.path,
                "choices": choices,
                "corner": [cells[row * width : (row + 1) * width] for row in rows],
                "left_out": part.context.left_out | self.context.left_out,
            }
        )


Reader = Callable[[Grid, Context], T]
# The options meant for each source.
Readings = Callable[[Source], Reading]


def find_table(source: Source, role: Role, reading: Reading, read: Reader[T]) -> Found[T]:
    """The first table of one file."""
    file = open_source(source, role, reading)
    found = _first_table(file, _chosen_sheets(file, role, reading), Context("", role, reading), read)
    _record_sheet([found], file, reading.sheet, [], stated=bool(reading.sheet))
    return found


def _record_sheet(
    tables: list[Found[T]], file: File, sheet: str | None, also: list[str], *, stated: bool
) -> None:
    if len(names := [each.name for each in file.sheets]) > 1:
        alone = len(tables) == 1
        unseen = alone and set(names) - {tables[0].sheet, *tables[0].context.left_out}
        basis = "stated" if stated else "assumed" if unseen else "inferred"
        why = "others may hold tables too" if basis == "assumed" else ""
        for found in tables:
            found.context.choices["sheet"] = Choice(
                sheet or (found.sheet if alone else None), basis, names + also, why
            )


def find_tables(
    sources: Sequence[Source], role: Role, reading_for: Readings, read: Reader[Table]
) -> list[Found[Table]]:
    """A table from each source; from each file of a folder or an archive; or, if asked, from each sheet."""
    found: list[Found[Table]] = []
    for source in sources:
        reading = reading_for(source)
        file = open_source(source, role, reading)
        own = _tables_in(file, role, reading, read, len(sources) > 1)
        # A workbook that opens with a list of funds, and goes on with a single one, has a sheet for each.
        if (
            role == "returns"
            and not reading.sheet
            and own[0].after_a_list
            and len(own[0].content.names) == len(own) == 1
        ):
            own = _tables_in(file, role, reading := replace(reading, sheet="all"), read, len(sources) > 1)
        _record_sheet(own, file, reading.sheet, ["all"], stated=bool(reading_for(source).sheet))
        found += own
    return found


def _tables_in(
    file: File, role: Role, reading: Reading, read: Reader[Table], joined: bool
) -> list[Found[Table]]:
    """``joined`` says that other sources are read too."""
    every_sheet, groups = _wants_every_sheet(file, reading), _groups(file, role, reading)
    labels = {name: sheets[0].label(every_sheet) for name, sheets in groups.items()}
    roles = {name: _role_of(label) for name, label in labels.items()}
    exact = not every_sheet and role == "returns" and role in roles.values()
    wanted = [name for name in groups if roles[name] == role or not (exact or roles[name])] or list(groups)
    several = len(wanted) > 1 or list(roles.values()).count(None) > 1
    tables: dict[str, Found[Table]] = {}
    failures: dict[str, InputError] = {}

    def table_of(name: str) -> Found[Table]:
        if not (several or joined):
            return _first_table(file, groups[name], Context("", role, reading), read)
        # Among several tables, the series that were asked for are chosen once all are read.
        options, label = replace(reading, columns=None), labels[name] or stem(file.name)
        return _first_table(file, groups[name], Context("", role, options, label, among_others=several), read)

    for name in wanted:
        try:
            tables[name] = table_of(name)
        except NoTable as failure:
            failures[name] = failure
    if not tables:
        raise next(iter(failures.values()), NoTable(f"{file.name}: every sheet is hidden. Name one."))
    passed_over = {}
    if (
        role == "returns"
        and several
        and (reading.columns or all(len(each.content.names) == 1 for each in tables.values()))
    ):
        for name in (name for name in groups if name not in wanted):
            with suppress(InputError):
                passed_over[name] = table_of(name)
        tables |= _funds_after_all(passed_over, tables, roles, reading)
    failures |= _snapshots(tables)
    own = [tables[name] for name in groups if name in tables and name not in failures]
    if role == "returns" and len(file.hashes) == 1 and not every_sheet:
        own = _one_view(own, file)
    context, own[0].beside_a_failure = own[0].context, bool(failures)
    context.leave_out([name for name in groups if name not in (*tables, *failures)], f"not named for {role}")
    for name, reason in failures.items():
        context.left_out[name] = str(reason).partition(": ")[2]
        context.notes.append(spelled(f"Left out {with_marks(str(reason))}"))
    return own


def _funds_after_all(
    passed_over: dict[str, Found[Table]],
    taken: dict[str, Found[Table]],
    roles: dict[str, str | None],
    reading: Reading,
) -> dict[str, Found[Table]]:
    """Those with a series that was asked for. And where each fund has its own table, a table's name is a fund's."""
    known = {name for each in taken.values() for name in each.content.names}
    lone = [
        name
        for name, each in (taken | passed_over).items()
        if len(each.content.names) == 1 and not roles[name]
    ]
    shared = len(known) < len(taken)

    def is_fund(found: Found[Table]) -> bool:
        [heading, *more], label = found.content.names, found.context.label
        if reading.columns:
            return not (set(reading.columns) - known).isdisjoint([heading, *more, label])
        own = (
            heading != label
            and vocabulary.key(heading) not in vocabulary.FIELDS
            and not (shared and heading in known)
        )
        return (
            len(lone) > 1
            and not more
            and not (own and (heading in known or vocabulary.is_benchmark_name(heading)))
        )

    return {name: found for name, found in passed_over.items() if is_fund(found)}


def _snapshots(tables: dict[str, Found[Table]]) -> dict[str, InputError]:
    """Tables of one date that the histories beside them already cover."""
    ends = [each.content.dates.days[-1] for each in tables.values() if _n_dates(each) >= _FEW_DATES]
    return {
        name: each.context.no_history()
        for name, each in tables.items()
        if ends
        and _n_dates(each) == 1
        and len(each.content.names) > 1
        and each.content.dates.days[0] <= max(ends)
        and not each.context.asked
    }


def _groups(file: File, role: Role, reading: Reading) -> dict[str, list[Sheet]]:
    """The sheets among which to find one table each, in the file's order."""
    if _wants_every_sheet(file, reading):
        return {sheet.name: [sheet] for sheet in file.sheets if not sheet.hidden}
    groups: dict[str, list[Sheet]] = {sheet.member: [] for sheet in file.sheets}
    for sheet in _chosen_sheets(file, role, reading):
        groups[sheet.member].append(sheet)
    return {member: sheets for member, sheets in groups.items() if sheets}


def _one_view(members: list[Found[Any]], file: File) -> list[Found[Any]]:
    """Files of one archive with the same funds from the same date are views of one panel, such as net and gross."""
    shapes = {(frozenset(each.content.names), each.content.dates.days[0]) for each in members}
    first = members[0]
    if len(members) == 1 or len(shapes) > 1 or len(first.content.names) == 1:
        return members
    first.context.note(
        f"took {quoted(first.context.name[len(file.name) + 2 : -1])}, as the other files hold the same funds; "
        f"{first.context.flag('sheet', 'NAME')} takes another, and {first.context.flag('sheet', 'all')} joins them."
    )
    return [first]


def _wants_every_sheet(file: File, reading: Reading) -> bool:
    named_so = any(sheet.name.casefold() == "all" for sheet in file.sheets)
    return (reading.sheet or "").casefold() == "all" and not named_so


def _role_of(label: str) -> str | None:
    plain = _FILLER.sub("", re.sub(r"[\W_]+", " ", label.lower())).strip()
    return next((role for role, words in _ROLE_NAMES.items() if re.fullmatch(words, plain)), None)


def _first_table(file: File, sheets: list[Sheet], common: Context, read: Reader[T]) -> Found[T]:
    """A mistake in the first table is refused, not skipped over."""
    failures, best, names = [], None, {sheet.name for sheet in sheets}
    for sheet in sheets:
        name = f"{file.name} [{sheet.name}]" if len(file.sheets) > 1 else file.name
        context = common.anew(name=name, label=common.label or file.name.partition(".")[0], absent_months=[])
        others = [other.name for other in file.sheets if other is not sheet and other.name in names]
        choose = f"{context.flag('sheet', 'NAME', among=others)} takes another"
        try:
            found = _read_sheet(file, sheet, read, context)
        except NoTable as failure:
            failures.append(failure)
            continue
        except InputError as refusal:
            if best:
                continue
            if not others:
                raise
            raise InputError(
                f"{with_marks(str(refusal))} If it is the wrong sheet, {choose}: {listed(others)}."
            ) from None
        if others:
            every = (
                f", and {context.flag('sheet', 'all')} joins them" if isinstance(found.content, Table) else ""
            )
            advice = "" if context.role == "holdings" else f"; {choose}{every}"
            context.note(f"took {quoted(sheet.name)}, not {listed(others)}{advice}.")
        if best is None or _weight(found) > 4 * _weight(best):
            best = found
        if _weight(best) >= _FEW_DATES:
            break
    if best is None:
        raise NoTable(
            with_marks(str(failures[0])) + " No other sheet holds a table either." * (len(failures) > 1)
        )
    best.after_a_list = any(isinstance(failure, NoHistory) for failure in failures) and not sheets[0].member
    return best


def _n_dates(found: Found[Any]) -> int:
    return len(found.content.values) if isinstance(found.content, Table) else _FEW_DATES


def _weight(found: Found[Any]) -> int:
    """Where funds are sought, a sheet of factors gives way as one of a single date does."""
    sought = found.context.role == "returns" and not found.context.asked
    return 1 if sought and vocabulary.are_factors(found.content.names) else _n_dates(found)


def _read_sheet(file: File, sheet: Sheet, read: Reader[T], context: Context) -> Found[T]:
    grid = sheet.load(context)
    try:
        return Found(read(grid, context), file, grid, context, sheet.name)
    except InputError as refusal:
        if grid.first_uncalculated and (isinstance(refusal, NoTable) or UNCALCULATED in str(refusal)):
            raise context.refusal(
                f"its formulas were never calculated (the first is in {grid.first_uncalculated}), so their values "
                "are unknown. Open the file in Excel, and save it."
            ) from None
        raise


def _chosen_sheets(file: File, role: Role, reading: Reading) -> list[Sheet]:
    """Those that the option names, or else all, the likeliest first."""
    wanted, context = reading.sheet, Context(file.name, role, reading)
    if wanted is None:

        def standing(sheet: Sheet) -> tuple[bool, ...]:
            about = {role for role, words in _SHEET_WORDS.items() if re.search(words, sheet.name, re.I)}
            elsewhere = bool(about & {"aum", "factors", "benchmark"} - {role})
            aside = bool(re.search(r"gross|summary|readme|notes|dividend|distribution", sheet.name, re.I))
            return sheet.hidden, elsewhere, aside, role not in about

        return sorted(file.sheets, key=standing)
    names = [sheet.name for sheet in file.sheets]
    if names == [""]:
        raise context.refusal(f"the file has no sheets. Leave out {context.flag('sheet', wanted)}.")
    named = [sheet for sheet in file.sheets if f"/{sheet.name.casefold()}".endswith(f"/{wanted.casefold()}")]
    if named := named or [sheet for sheet in file.sheets if sheet.member.casefold() == wanted.casefold()]:
        return named
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return [file.sheets[int(wanted) - 1]]
    raise context.refusal(
        f"there is no sheet {quoted(wanted)}. {suggestion(wanted, names)}{offer('sheet', names, role=role)}"
    )
