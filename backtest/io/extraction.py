"""One file, from its bytes to a frame with a record of what was decided."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from backtest.config.sources import Reading
from backtest.errors import InputError, suggestion
from backtest.io.cells.files import File, Sheet, open_file
from backtest.io.cells.grid import Grid
from backtest.io.context import Context, NoTable, Role, listed, quoted
from backtest.io.layouts.detect import read_table
from backtest.io.layouts.table import Table, select_series
from backtest.io.monthly import monthly_returns, tidy
from backtest.io.side.aum import monthly_aum
from backtest.io.side.exchange_rates import monthly_exchange_rates
from backtest.io.side.fund_table import read_fund_table
from backtest.io.side.holdings import read_positions
from backtest.io.units.risk_free import find_risk_free, read_risk_free

T = TypeVar("T")
_SHEET_WORDS = {
    "returns": r"return|perf|\bror\b|rendite",
    "factors": r"factor",
    "benchmark": r"bench|index",
    "aum": r"aum|asset|tna",
    "funds": r"fund|term|static|detail|info",
    "holdings": r"holding|portfolio|position",
}
_SAYS_SIMULATED = re.compile(
    r"^\W*simulated\b|\bsimulated (?:data|returns|funds|factors|example)|\(simulated\)", re.I
)


@dataclass
class Found(Generic[T]):
    content: T
    file: File
    grid: Grid
    context: Context

    def stamp(self, frame: pd.DataFrame, notes: list[str] | None = None) -> pd.DataFrame:
        titles = self.content.titles if isinstance(self.content, Table) else self.grid.row(0)[:1]
        said = any(
            _SAYS_SIMULATED.search(title) and not re.search(r"(?i)\bno[rt]? (\w+ )?simul", title)
            for title in titles
        )
        frame.attrs["fundsieve"] = {
            "files": [{"name": self.file.name, "sha256": self.file.sha256}],
            "inferred": list(self.context.notes if notes is None else notes),
            "simulated": self.grid.simulated or said,
        }
        return frame


def find_table(path: Path, role: Role, reading: Reading, read: Callable[[Grid, Context], T]) -> Found[T]:
    """The first sheet that holds a table. A mistake in that table is refused, not skipped over."""
    outer = Context(path.name, role, reading)
    file = open_file(path, outer)
    failures = []
    for sheet in _sheets_to_try(file, outer):
        several = len(file.sheets) > 1
        context = Context(f"{path.name} [{sheet.name}]" if several else path.name, role, reading)
        try:
            grid = sheet.load(context)
            content = read(grid, context)
        except NoTable as failure:
            failures.append(failure)
            continue
        if several and reading.sheet is None:
            others = [other.name for other in file.sheets if other is not sheet]
            choose = "" if role == "holdings" else f"; {context.flag('sheet', 'NAME')} takes another"
            context.note(f"took {quoted(sheet.name)}, not {listed(others)}{choose}.")
        return Found(content, file, grid, context)
    others_too = " No other sheet holds a table either." if len(failures) > 1 else ""
    raise InputError(f"{failures[0]}{others_too}")


def _sheets_to_try(file: File, context: Context) -> list[Sheet]:
    wanted = context.reading.sheet
    if wanted is None:

        def standing(sheet: Sheet) -> tuple[bool, ...]:
            about = {role for role, words in _SHEET_WORDS.items() if re.search(words, sheet.name, re.I)}
            elsewhere = bool(about & {"aum", "factors", "benchmark"} - {context.role})
            aside = bool(re.search(r"gross|summary|readme|notes", sheet.name, re.I))
            return sheet.hidden, elsewhere, aside, context.role not in about

        return sorted(file.sheets, key=standing)
    names = [sheet.name for sheet in file.sheets]
    if names == [""]:
        raise context.refusal(f"the file has no sheets. Leave out {context.flag('sheet', wanted)}.")
    for sheet in file.sheets:
        if wanted.casefold() in (sheet.name.casefold(), sheet.name.rpartition("/")[2].casefold()):
            return [sheet]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return [file.sheets[int(wanted) - 1]]
    raise context.refusal(f"there is no sheet {quoted(wanted)}. {suggestion(wanted, names)}")


def _tidy_table(grid: Grid, context: Context) -> Table:
    return tidy(read_table(grid, context), context)


def extract_returns(
    path: Path, reading: Reading, role: Role = "returns"
) -> tuple[pd.DataFrame, Found[Table]]:
    found = find_table(path, role, reading, _tidy_table)
    frame, _ = monthly_returns(found.content, found.grid.percent_formatted, found.context)
    if role == "returns" and (at := find_risk_free(found.content.names[:50])) is not None:
        found.context.note(
            f"{quoted(frame.columns[at])} is read as a fund. If this is a factor file, give it with --factors."
        )
    texts = found.content.headings + found.content.titles
    if role == "returns" and any(re.search(r"excess[ _-]?ret", text, re.I) for text in texts):
        found.context.note(
            "a heading calls these excess returns. If so, run with --excess, or the rate is taken off twice."
        )
    found.stamp(frame).attrs["fundsieve"]["absent_months"] = found.context.absent_months
    return frame, found


def extract_aum(path: Path, reading: Reading, units: str | None) -> pd.DataFrame:
    found = find_table(path, "aum", reading, _tidy_table)
    return found.stamp(monthly_aum(found.content, units, found.context))


def aum_beside_returns(found: Found[Table], units: str | None) -> pd.DataFrame | None:
    """The AUM column of a returns file. A fault in it matters only to the AUM screen, which raises it."""
    if not found.content.has_aum:
        return None
    context = Context(
        found.context.name, "aum", replace(found.context.reading, value_column=None, units=None)
    )
    try:
        frame = monthly_aum(_tidy_table(found.grid, context), units, context)
    except InputError as refusal:
        empty = pd.DataFrame(index=pd.PeriodIndex([], freq="M"))
        empty.attrs["fundsieve"] = {"refusal": str(refusal)}
        return empty
    return found.stamp(frame, context.notes[-1:])


def extract_factors(
    path: Path, reading: Reading, keep: Callable[[str], bool], rf_units: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """The wanted factors of one file with its risk-free rate as RF, and the names of all its factors."""
    found = find_table(path, "factors", reading, _tidy_table)
    table, context = found.content, found.context
    filled = ~np.isnan(table.values).all(axis=0)
    rate = find_risk_free([name if full else "" for name, full in zip(table.names, filled, strict=True)])
    factors = [at for at in np.flatnonzero(filled).tolist() if at != rate]
    wanted = [at for at in factors if keep(table.names[at])]
    parts: list[Any] = []
    units = reading.units
    # Even unwanted factors tell the units of the rate beside them.
    if wanted or (factors and rate is not None and not (rf_units or units)):
        frame, units = monthly_returns(
            select_series(table, wanted or factors), found.grid.percent_formatted, context
        )
        parts.append(frame if wanted else frame.iloc[:, :0])
    if rate is not None:
        parts.append(read_risk_free(select_series(table, [rate]), units, rf_units, context))
    joined = (
        pd.concat(parts, axis=1, sort=True) if parts else pd.DataFrame(index=pd.PeriodIndex([], freq="M"))
    )
    return found.stamp(joined), [table.names[at] for at in factors]


def extract_funds(path: Path, reading: Reading, known_funds: Collection[str] = ()) -> pd.DataFrame:
    found = find_table(
        path, "funds", reading, lambda grid, context: read_fund_table(grid, known_funds, context)
    )
    return found.stamp(found.content)


def extract_fx(path: Path, reading: Reading) -> pd.DataFrame:
    found = find_table(path, "fx", reading, _tidy_table)
    return found.stamp(monthly_exchange_rates(found.content, found.context))


def extract_holdings(path: Path, reading: Reading, mixed_currencies: bool) -> pd.DataFrame:
    found = find_table(
        path, "holdings", reading, lambda grid, context: read_positions(grid, mixed_currencies, context)
    )
    return found.stamp(found.content)
