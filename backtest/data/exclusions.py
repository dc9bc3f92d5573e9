"""Funds that the user rules out: by name, or by a condition on the table of funds."""

import operator
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.names import spelled_as
from backtest.data.screen_data import named_column
from backtest.errors import InputError, aside, mention, suggestion
from backtest.io.vocabulary import as_seen

_CONDITION = re.compile(r"\s*(.+?)\s*(==|!=|<=|>=|=|<|>|~)\s*(.*?)\s*")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def excluded(entries: Sequence[str], names: pd.Index, funds: Any) -> dict[str, np.ndarray]:
    """A mask of funds for each condition and one for all the names, each under its description."""
    masks, by_name = {}, []
    for entry in entries:
        [name] = spelled_as(pd.Index([entry]), names)
        if name in names:
            by_name.append(name)
        elif condition := _CONDITION.fullmatch(entry):
            column, relation, value = condition.groups()
            is_name = column.lower() == "fund" and "fund" not in getattr(funds, "columns", ())
            cells = (
                names.to_series()
                if is_name
                else named_column(funds, column, names, f"{mention('exclude')} {entry!r}")
            )
            masks[f"Excluded: {entry}"] = _meeting(cells, relation, value.strip("'\""), entry)
        else:
            raise InputError(
                f"Cannot exclude {entry!r}: the returns have no such fund. {suggestion(entry, names)} Give a "
                f"fund's name, or a condition such as 'category=Debt'{aside('exclude')}."
            )
    return masks | ({"Excluded by name": names.isin(by_name)} if by_name else {})


def _text(value: Any) -> str:
    return as_seen(str(value)).casefold()


def _as_number(value: Any) -> float:
    """Numbers, percentages, yes and no, and months (counted from year 0); else NaN."""
    text = _text(value)
    if month := re.match(r"(\d{4})-(\d\d)\b", text):
        return 12.0 * int(month[1]) + int(month[2])
    try:
        return _TRUTHS[text] if text in _TRUTHS else float(f"{text[:-1]}e-2" if text.endswith("%") else text)
    except ValueError:
        return np.nan


def _meeting(cells: pd.Series, relation: str, value: str, entry: str) -> np.ndarray:
    """A blank cell equals the empty value only, and is neither above nor below anything."""
    texts = np.array(["" if pd.isna(cell) else _text(cell) for cell in cells], dtype=object)
    numbers, number = np.array([_as_number(text) for text in texts]), _as_number(value)
    unreadable = np.isnan(numbers) & (texts != "")
    if relation in _ORDERS:
        if np.isnan(number) or unreadable.any():
            odd = value if np.isnan(number) else cells[unreadable].iloc[0]
            raise InputError(
                f"Cannot exclude {entry!r}: {odd!r} is not a number or a month such as 2010-01. Correct it, or "
                "compare text with =, != or ~ (contains)."
            )
        return _ORDERS[relation](numbers, number)
    if relation == "~":
        return np.array([_text(value) in text for text in texts])
    equal = texts == _text(value)
    if unreadable.any() or np.isnan(number):
        # A misspelt value would silently exclude nothing, or everything.
        if value and not equal.any():
            known = dict.fromkeys(str(cell) for cell in cells.dropna())
            raise InputError(
                f"Cannot exclude {entry!r}: no fund has {value!r} there. {suggestion(value, known)}"
            )
    else:
        equal |= numbers == number
    return ~equal if relation == "!=" else equal
