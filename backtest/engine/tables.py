"""Large tables come in parts, with their text as categories, which are small and quick to save."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from backtest.data.panel import Panel

_ROWS_AT_ONCE = 200_000


def coded(words: Any, codes: Any) -> pd.Categorical:
    # Tables are built on several threads, and pandas fills an Index's hash table without a lock.
    return pd.Categorical.from_codes(codes, categories=pd.Index(words).copy(deep=True), validate=False)


def month_names(panel: Panel) -> list[str]:
    return [f"{1970 + month // 12:04d}-{month % 12 + 1:02d}" for month in panel.months.asi8.tolist()]


def in_parts(counts: Sequence[int]) -> Iterator[slice]:
    """Runs of blocks that have these numbers of rows, so that the table need never be in memory whole."""
    step = math.ceil(len(counts) / (1 + sum(counts) // _ROWS_AT_ONCE))
    return (slice(start, start + step) for start in range(0, len(counts), step))


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """With its categories spelled out: plain text compares, sorts and groups as users expect."""
    categorical = {name: column.array for name, column in table.items() if column.dtype == "category"}
    spelled = table.copy(deep=False)
    for name, column in categorical.items():
        spelled[name] = column.categories.array.take(column.codes, allow_fill=True)
    return spelled
