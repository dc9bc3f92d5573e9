"""Tables with a row a fund, whose names lead to the funds' pages."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.report import formats
from backtest.report.blocks import Cell, Row, Table

BLANK = "–"
Record = Mapping[Any, Any]
# The tables give alpha, a year, in a column of its own.
_MONTHLY_ALPHA = re.compile(r"its alpha is \S+ a month(?: and|, but) ")


class Column(NamedTuple):
    title: str
    cell: Callable[[Record], Cell | str]
    is_text: bool = False


def figure(title: str, name: str, show: Callable[[float], str]) -> Column:
    return Column(title, lambda row: BLANK if math.isnan(row[name]) else show(row[name]))


def weight(title: str, name: str = "weight") -> Column:
    return Column(title, lambda row: formats.fine_percent(row[name]) if row[name] > 0 else BLANK)


def reason(title: str) -> Column:
    return Column(title, lambda row: formats.sentence(_MONTHLY_ALPHA.sub("", row["reason"])), is_text=True)


ALPHA = figure("Alpha", "alpha", lambda monthly: formats.fine_percent(MONTHS_A_YEAR * monthly))
Q_VALUE = figure("q-value", "q_value", formats.small_probability)


def group(table: pd.DataFrame) -> list[Column]:
    """No column, where the funds have no groups."""
    return [Column("Group", lambda row: formats.shortened(row["group"]), is_text=True)] * bool(
        (table["group"] != "").any()
    )


def fund_table(
    title: str, table: pd.DataFrame, columns: Sequence[Column], anchors: Mapping[str, str], note: str = ""
) -> Table:
    body = [
        Row(row["fund"], [column.cell(row) for column in columns], link=anchors.get(row["fund"], ""))
        for row in table.to_dict("records")
    ]
    text_columns = [place for place, column in enumerate(columns) if column.is_text]
    return Table(
        title, ["Fund", *(column.title for column in columns)], body, note, text_columns=text_columns
    )


def some_of_each(table: pd.DataFrame, kind: str, count: int) -> pd.DataFrame:
    """The first rows of each kind, which take turns for the places, so that sales show beside purchases."""
    turns = table.groupby(kind).cumcount().to_numpy()
    return table.iloc[turns.argsort(kind="stable")[:count]].sort_values(kind, kind="stable")
