"""The tables of several files or sheets as one."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.errors import InputError, spelled, suggestion, with_marks
from backtest.io import limits, vocabulary
from backtest.io.cells.dates import Dates
from backtest.io.context import listed, quoted
from backtest.io.currencies import currencies_by_name, one_or_each
from backtest.io.layouts.table import Table, select_series
from backtest.io.search import Found

# Publishers round to a hundredth of a percent, and revise the last digit.
SAME_FIGURE = 1.5e-4
_MOST_NOTES_ALIKE = 3


class Joined(NamedTuple):
    frame: pd.DataFrame
    # For each part, the series that had to take another name.
    renamed: list[dict[str, str]]


def name_lone_series(parts: list[Found[Table]]) -> None:
    """Among several files, a series headed NAV, or headed as all the others are, takes the name of its file."""
    in_sequence = bool(_in_sequence(parts))
    by_year = all(str(part.content.dates.days[-1])[:4] in part.context.label for part in parts)
    if len(parts) < 2 or (in_sequence and by_year):
        return
    alike = len({tuple(part.content.names) for part in parts}) == 1 and not in_sequence
    for part in parts:
        names = part.content.names
        generic = vocabulary.key(names[0]) in {*vocabulary.FIELDS, "value"}
        if len(names) == 1 and (generic or (alike and part.context.role == "returns")):
            part.content.names = [part.context.label]


def only_named(parts: list[Found[Table]], wanted: Sequence[str]) -> list[Found[Table]]:
    offered = dict.fromkeys(name for part in parts for name in part.content.names)
    for name in wanted:
        if name not in offered:
            raise InputError(f"None of the files has a series {quoted(name)}. {suggestion(name, offered)}")
    kept = [np.flatnonzero(np.isin(part.content.names, wanted)).tolist() for part in parts]
    return [
        replace(part, content=select_series(part.content, own))
        for part, own in zip(parts, kept, strict=True)
        if own
    ]


def _in_sequence(parts: list[Found[Table]]) -> list[Found[Table]]:
    """The parts in order if each continues the one before, as files of one year each do; otherwise none."""
    ordered = sorted(parts, key=lambda part: part.content.dates.days[0])
    tables = [part.content for part in ordered]
    continued = all(
        before.dates.days[-1] < after.dates.days[0] and not set(before.names).isdisjoint(after.names)
        for before, after in pairwise(tables)
    )
    return ordered if continued else []


def _differ_in_units(tables: list[Table]) -> bool:
    """Whether the size leaps from one period to the next. A few values, as of one month, say too little."""
    sizes = [np.nanmedian(np.abs(table.values)) for table in tables if len(table.values) >= 6]
    return any(max(pair) > 20 * min(pair) for pair in pairwise(sizes))


def stacked(parts: list[Found[Table]]) -> list[Found[Table]]:
    """Consecutive periods become one table, so that a price or a part of a month carries over between them."""
    ordered = _in_sequence(parts)
    tables = [part.content for part in ordered]
    if (
        len(ordered) < 2
        or len({part.grid.percent_formatted for part in parts}) > 1
        or _differ_in_units(tables)
    ):
        return parts
    first = ordered[0]
    names = list(dict.fromkeys(name for table in tables for name in table.names))
    starts = np.cumsum([0, *(len(table.values) for table in tables)])
    limits.check_count(
        first.context.name, int(starts[-1]) * len(names), limits.MAX_CELLS, "dates times funds"
    )
    values, percent = (
        np.full((starts[-1], len(names)), np.nan),
        np.zeros((starts[-1], len(names)), dtype=bool),
    )
    for table, rows in zip(tables, map(slice, starts, starts[1:]), strict=True):
        columns = pd.Index(names).get_indexer(table.names)
        values[rows, columns], percent[rows, columns] = table.values, table.percent

    def place(row: int, column: int) -> str:
        at = int(np.searchsorted(starts, row, side="right")) - 1
        own = max(0, pd.Index(tables[at].names).get_indexer([names[column]])[0])
        return f"{ordered[at].context.name}, {tables[at].place(row - starts[at], own)}"

    dates = Dates(np.concatenate([table.dates.days for table in tables]), first.content.dates.has_day)
    facts = pd.concat([table.facts_by_name() for table in tables]).groupby(level=0).first().reindex(names)
    table = replace(first.content, dates=dates, names=names, values=values, percent=percent, place=place)
    table.facts = facts.fillna("").to_dict("list")
    notes = _condensed([note for part in ordered for note in part.context.notes])
    context = first.context.anew(name=f"{first.context.name} and {len(parts) - 1} more", notes=notes)
    file = replace(first.file, hashes=_distinct([each for part in ordered for each in part.file.hashes]))
    return [Found(table, file, first.grid, context, parts=ordered)]


def side_by_side(frames: Sequence[pd.DataFrame], parts: Sequence[Found[Table]]) -> Joined:
    """Series of one name are one where they agree. Otherwise each is kept, and told apart by its label."""
    if len(frames) == 1:
        return Joined(frames[0], [{}])
    records, labels = [frame.attrs["fundsieve"] for frame in frames], [part.context.label for part in parts]
    ends = [month for frame in frames for month in (*frame.index[:1], *frame.index[-1:])]
    months = pd.period_range(min(ends), max(ends), freq="M", name="month") if ends else frames[0].index
    what, width = f"The table joined from {listed(labels, 2)}", sum(frame.shape[1] for frame in frames)
    limits.check_count(what, len(months), limits.MAX_MONTHS, "months")
    limits.check_count(what, len(months) * width, limits.MAX_CELLS, "months times funds")
    copies: dict[str, dict[int, np.ndarray]] = {}
    for part, frame in enumerate(frames):
        for name, values in zip(frame.columns, frame.reindex(months).to_numpy().T, strict=True):
            copies.setdefault(name, {})[part] = values
    series: dict[str, np.ndarray] = {}
    renamed: list[dict[str, str]] = [{} for _ in frames]
    taken, agreed, notes = set(copies), [], [note for record in records for note in record["inferred"]]
    for name, own in copies.items():
        block = np.array(list(own.values()))
        if not (np.fmax.reduce(block) - np.fmin.reduce(block) > SAME_FIGURE).any():
            series[name] = block[np.isnan(block).argmin(axis=0), np.arange(len(months))]
            agreed += [name] * (len(own) > 1)
            continue
        for part, values in own.items():
            renamed[part][name] = vocabulary.told_apart(name, labels[part], taken)
            taken.add(renamed[part][name])
            series[renamed[part][name]] = values
        notes.append(
            f"Different series are named {quoted(name)}; they are kept as {listed(list(series)[-len(own) :])}."
        )
    if agreed:
        notes.append(f"{listed(agreed)}: in several files that agree, and used once.")
    limits.check_count(what, len(series), limits.MAX_FUNDS, "funds")
    joined = pd.DataFrame(series, index=months)
    joined.attrs["fundsieve"] = {
        "files": _distinct([file for record in records for file in record["files"]]),
        "inferred": _condensed(notes),
        "readings": [reading for record in records for reading in record["readings"]],
        "simulated": any(record["simulated"] for record in records),
    }
    if "absent_months" in records[0]:
        absent = set(months.astype(str))
        for frame, record in zip(frames, records, strict=True):
            absent -= set(frame.index.astype(str)).difference(record["absent_months"])
        joined.attrs["fundsieve"]["absent_months"] = sorted(absent)
    currencies = {
        new.get(name, name): code
        for frame, new in zip(frames, renamed, strict=True)
        for name, code in currencies_by_name(frame.attrs["fundsieve"].get("currency"), frame.columns).items()
    }
    if currencies:
        joined.attrs["fundsieve"]["currency"] = one_or_each(currencies, len(series))
    return Joined(joined, renamed)


def _distinct(files: list[dict[str, str]]) -> list[dict[str, str]]:
    return list({tuple(file.values()): file for file in files}.values())


def _condensed(notes: list[str]) -> list[str]:
    """A folder of 200 files says much the same 200 times."""
    kinds = [re.sub(r"'[^']*'|[\d.,]+", "", note.partition(": ")[2]) or note for note in notes]
    counts, first = Counter(kinds), {kind: at for at, kind in reversed(list(enumerate(kinds)))}
    return [
        note
        if counts[kind] <= _MOST_NOTES_ALIKE
        else spelled(f"{with_marks(note)} Likewise {counts[kind] - 1:,} more.")
        for at, (note, kind) in enumerate(zip(notes, kinds, strict=True))
        if counts[kind] <= _MOST_NOTES_ALIKE or first[kind] == at
    ]
