"""Tables with a row a fund, whose names lead to the funds' pages."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.blocks import Cell, Paragraph, Row, Section, Table
from backtest.selection import review
from backtest.selection.explanation import IN, OUT, UNTESTED
from backtest.selection.proposal import Proposal

BLANK = "–"
Record = Mapping[Any, Any]
_STATUSES = pd.Index([IN, OUT, UNTESTED])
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


def near_misses(proposal: Proposal, anchors: Mapping[str, str]) -> Section:
    table = review.near_misses(proposal)
    note = "The funds left out that have the strongest evidence." if len(table) else "No fund came close."
    columns = [ALPHA, Q_VALUE, *group(table), reason("Why it is out")]
    return Section("near-misses", "Near misses", [fund_table("", table, columns, anchors, note)])


def every_fund(proposal: Proposal, anchors: Mapping[str, str]) -> Section:
    card = proposal.scorecard
    statuses, loses = _STATUSES.get_indexer(card["status"]), (card["alpha"] <= 0) & (not proposal.ranks)
    strength = np.where(loses, -card["alpha"], card["q_value"])
    order = np.lexsort((-card["statistic"], strength, loses, statuses))
    columns = [
        weight("Weight"),
        ALPHA,
        Q_VALUE,
        Column("Status", lambda row: row["status"]),
        *group(card),
        reason("Reason"),
    ]
    # The style sheet aligns the text, which spares a class on each of thousands of cells.
    table = replace(fund_table("", card.iloc[order], columns, anchors), searchable=True, text_columns=())
    n_in, n_out, n_untested = np.bincount(statuses, minlength=len(_STATUSES))
    text = (
        f"Of {counted(len(card), 'fund')}: {n_in:,} in, {n_out:,} tested and out, and {n_untested:,} not tested. "
        "The list is on screen and in the workbook; it is not printed."
    )
    return Section("scorecard", "Scorecard", [Paragraph(text), table])
