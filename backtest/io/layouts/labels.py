"""Naming series from several lines of labels: header rows above them, or attribute columns beside them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import accumulate, takewhile

import numpy as np

from backtest.io import vocabulary
from backtest.io.cells.dates import spell
from backtest.io.cells.numerals import is_fraction, is_number
from backtest.io.context import Context, quoted
from backtest.io.layouts.fields import choose_field
from backtest.io.layouts.table import fund_columns

_SAMPLE = 40
_CHANGE = re.compile(r"change|chg|diff|%|\+/-", re.IGNORECASE)
_TELLING_FIELDS = vocabulary.RETURNS + vocabulary.PRICES + vocabulary.AUM
_QUOTE_FIELDS = [*vocabulary.TOTAL_RETURN_PRICES, "close", "pxlast", "return"]
# CRSP's prc is negative where it is a mean of bid and ask.
_NEVER_NEGATIVE = {*vocabulary.PRICES, *vocabulary.AUM, "open", "high", "low", "volume"} - {"prc"}


@dataclass
class Line:
    """One label for each series, and the caption of the line itself, such as "Ticker"."""

    caption: str
    labels: list[str]


@dataclass
class Naming:
    positions: np.ndarray
    names: list[str]
    headings: list[str]
    has_aum: bool = False
    facts: dict[str, list[str]] = field(default_factory=dict)


def name_series(lines: list[Line], cells: Callable[[int], list[str]], context: Context) -> Naming:
    """Keep the series of the wanted field, if the file has several (Close, Volume), and name them.

    ``cells`` gives the values of the series at a position, as written.
    """
    described = lines = [part for line in _with_qualifiers_joined(lines) for part in _split_compound(line)]
    if {"gross", "net"} <= set(map(str.lower, lines[-1].labels[:_SAMPLE])):
        lines[-1].labels = [re.sub(r"(?i)^(gross|net)$", r"\1 return", label) for label in lines[-1].labels]
    positions, headings, has_aum = np.arange(len(lines[0].labels)), [], False
    fields = next((line for line in reversed(lines) if _is_field_line(line, cells, context)), None)
    if fields is not None:
        wanted = choose_field(list(dict.fromkeys(fields.labels)), context)
        has_aum = bool(vocabulary.ranked(list(set(fields.labels)), vocabulary.AUM))
        positions, headings = np.flatnonzero([label == wanted for label in fields.labels]), [wanted]
        several = len(positions) < len(fields.labels)
        others = [_filled(line) if several else line for line in lines if line is not fields]
        lines = [Line(line.caption, [line.labels[at] for at in positions]) for line in others]
        described = lines
        if len(positions) == 1:
            lines = [line for line in lines if _is_name_line(line)]
        if not any(any(line.labels) for line in lines):
            name = context.label if several else wanted
            return Naming(positions, [name] * len(positions), headings, has_aum, _facts(described))
    elif context.reading.value_column and context.role != "aum":
        raise context.refusal(
            f"no line of headings has {quoted(context.reading.value_column)}. To keep only some series, "
            f"give {context.flag('columns', 'NAMES')}."
        )
    chosen = _name_line(lines, context)
    for line in lines:
        if line is not chosen and len(distinct := set(line.labels) - {""}) <= 2:
            headings += sorted(distinct)
    named = [name for name in chosen.labels if name]
    headings += [_shared_start(named), _shared_start([name[::-1] for name in named])[::-1]]
    facts = _facts([line for line in described if line is not chosen])
    return Naming(positions, chosen.labels, [heading for heading in headings if heading], has_aum, facts)


def _facts(lines: list[Line]) -> dict[str, list[str]]:
    return {
        line.caption: line.labels
        for line in lines
        if line.caption and any(line.labels) and vocabulary.key(line.caption) not in vocabulary.DATES
    }


def _with_qualifiers_joined(lines: list[Line]) -> list[Line]:
    """ "Total" and "Price", each over "Return" and "Index", are the first halves of four fields."""
    joined = lines[:1]
    for line in lines[1:]:
        above = set(map(str.lower, joined[-1].labels)) - {""}
        if (
            above
            and above <= vocabulary.QUALIFIERS
            and vocabulary.ranked(line.labels[:_SAMPLE], _TELLING_FIELDS)
        ):
            halves = zip(_filled(joined.pop()).labels, line.labels, strict=True)
            line = Line(line.caption, [" ".join(pair).strip() for pair in halves])
        joined.append(line)
    return joined


def _shared_start(names: list[str]) -> str:
    ends = zip(min(names, default=""), max(names, default=""), strict=False)
    return "".join(first for first, _ in takewhile(lambda pair: pair[0] == pair[1], ends))


def _is_field_line(line: Line, cells: Callable[[int], list[str]], context: Context) -> bool:
    if (wanted := context.reading.value_column) and any(
        label.casefold() == wanted.casefold() for label in line.labels
    ):
        return True
    labels = [label for label in line.labels[:_SAMPLE] if label]
    keys = [vocabulary.key(label) for label in labels]
    known = [word in vocabulary.FIELDS for word in keys]
    # Level, Low and Vol are also the names of factors.
    quotes = {"open", "high", "low"} <= set(keys)
    telling = _QUOTE_FIELDS if context.role == "factors" and not quotes else _TELLING_FIELDS
    usable = not set(keys).isdisjoint(telling)
    # Quotes, and a manager's accounts, may have any number of unknown columns.
    if usable and (quotes or _levels_beside_returns(line, cells)):
        return not _names_funds_after_fields(line, cells)
    # "Return (Fund A)" and "Return (Fund B)" are names, though both come down to "return".
    return (
        usable
        and (sum(known) >= 0.6 * len(labels) or sum(known) == len(labels) / 2 > 1)
        and len(set(labels)) <= len(set(keys)) + (len(set(keys)) > 2)
        and not _names_funds_after_fields(line, cells)
    )


def _levels_beside_returns(line: Line, cells: Callable[[int], list[str]]) -> bool:
    """Whether a column holds what its heading says, and another holds the other kind, as no panel of funds does."""
    if len(line.labels) > _SAMPLE:
        return False
    figures = [list(filter(is_number, cells(at))) for at in range(len(line.labels))]
    losses = [any(re.match(r"[-−(]", cell) for cell in own) for own in figures]
    levels = [
        len(own) > 6 and not lost and 2 * sum(bool(re.match(r"\D?[1-9]", cell)) for cell in own) > len(own)
        for own, lost in zip(figures, losses, strict=True)
    ]
    changes = [bool(_CHANGE.search(label)) for label, lost in zip(line.labels, losses, strict=True) if lost]
    returns, prices = (
        vocabulary.ranked(line.labels, kind) for kind in (vocabulary.RETURNS, vocabulary.PRICES)
    )
    return (any(losses[at] for at in returns) and any(levels)) or (
        any(levels[at] for at in prices) and bool(changes) and all(changes)
    )


def _names_funds_after_fields(line: Line, cells: Callable[[int], list[str]]) -> bool:
    """A series headed Price that is often a little below zero is the returns of a fund of that name."""
    if len(set(line.labels)) < len(line.labels):
        return False
    for at, label in enumerate(line.labels[:_SAMPLE]):
        if vocabulary.key(label) in _NEVER_NEGATIVE:
            figures = [cell for cell in cells(at) if is_number(cell)]
            if 10 * sum(bool(re.match(r"[-−(]\d?[.,]\d", cell)) for cell in figures) > len(figures):
                return True
    return False


def _split_compound(line: Line) -> list[Line]:
    """ "SPY.Close" and "SPY.Volume", or "Close_SPY", as a line of names and a line of fields."""
    distinct = dict.fromkeys(line.labels)
    if all(vocabulary.key(label) in vocabulary.FIELDS for label in distinct):
        return [line]
    for field_last in (True, False):
        parts = {}
        for label in distinct:
            if not (found := _name_and_field(label, field_last)):
                break
            parts[label] = found
        else:
            names, fields = ([parts[label][half] for label in line.labels] for half in (0, 1))
            usable = vocabulary.ranked(list(set(fields)), _TELLING_FIELDS)
            if usable and len(set(fields)) > 1 and len(set(names)) * len(set(fields)) == len(parts):
                return [Line(line.caption or "name", names), Line("", fields)]
    return [line]


def _name_and_field(label: str, field_last: bool) -> tuple[str, str] | None:
    """The label cut so as to give the longest field."""
    cuts = list(re.finditer(r"(?<=[^ ._:-])[ ._:-]+(?=[^ ._:(-])", label[:200]))
    for cut in cuts if field_last else reversed(cuts):
        before, after = label[: cut.start()], label[cut.end() :]
        name, measure = (before, after) if field_last else (after, before)
        if vocabulary.is_field(measure):
            return name, measure
    return None


def _filled(line: Line) -> Line:
    """A merged cell names every column under it, but holds its text in the first alone."""
    labels: Iterable[str] = accumulate(line.labels, lambda last, label: label or last)
    return Line(line.caption, list(labels))


def _is_name_line(line: Line) -> bool:
    """For a lone series: not "Currency, USD" or "Start date, 2016-01-01" from the lines above it."""
    return not line.caption or vocabulary.key(line.caption) in vocabulary.FUND_KEYS + vocabulary.DATES


def _name_line(lines: list[Line], context: Context) -> Line:
    if context.reading.fund_column:
        own = [lines[at] for at in fund_columns([line.caption for line in lines], context)]
        joined = [" ".join(labels).strip() for labels in zip(*(line.labels for line in own), strict=True)]
        return own[0] if len(own) == 1 else Line("", joined)
    if len(lines) == 1:
        return lines[0]

    # A statistic such as "Average" may or may not have an id, and must not tip the balance either way.
    statistics = {
        at for line in lines for at, label in enumerate(line.labels) if vocabulary.is_summary(label)
    }

    def merit(line: Line) -> tuple[bool, int, int, bool]:
        sample = [label for label in line.labels[:_SAMPLE] if label]
        figures = [is_fraction(label) for label in sample]
        dates = [not label.isdigit() and spell(label) is not None for label in sample]
        could_name = 2 * (sum(figures) + sum(dates)) < len(sample) and any(map(str.isalnum, "".join(sample)))
        caption = vocabulary.key(line.caption)
        kinds = (vocabulary.FUND_IDS, vocabulary.DATES, vocabulary.FUND_NAMES)
        standing = max((rank for rank, words in enumerate(kinds, 1) if caption in words), default=0)
        distinct = len({label for at, label in enumerate(line.labels) if label and at not in statistics})
        return could_name, distinct, standing, not all(label.isdigit() for label in sample)

    chosen = max(lines, key=merit)
    if chosen.caption and vocabulary.key(chosen.caption) not in vocabulary.DATES:
        context.chose("fund_column", chosen.caption, [line.caption for line in lines])
        context.note(f"names are from {quoted(chosen.caption)}.")
    return chosen
