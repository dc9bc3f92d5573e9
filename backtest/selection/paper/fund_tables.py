"""Tables with a row a fund, whose names lead to the funds' pages, and why each fund is in or out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from backtest.analytics.labels import method_label
from backtest.report import formats
from backtest.report.blocks import Cell, Row, Table
from backtest.report.outlook import rate, sources
from backtest.selection.explanation import IN
from backtest.selection.proposal import Proposal
from backtest.selection.review import places

BLANK = "–"
Record = Mapping[Any, Any]
Anchors = Mapping[str, str]
# By the code of a reason. The tables' own reasons give the method's monthly alpha, which no page shows.
_TESTED = {
    "passes": "{method} finds more alpha in it than luck would explain.",
    "kept": "It would not be bought today, but an earlier pick is kept on weaker evidence.",
    "displaced": "{enough}, but stronger funds fill {places}.",
    "weak": "Its alpha cannot be told from luck.",
    "negative": "{method} finds no positive alpha in it.",
    "no_weight": "It is picked, but the weights give it nothing.",
    "fallback": "Nothing is picked, and the policy then holds {fallback}.",
}
_RANKED = _TESTED | {
    "passes": "{method} ranks it within the top {cut}.",
    "weak": "{method} ranks it outside the top {cut}.",
}


class Column(NamedTuple):
    title: str
    cell: Callable[[Record], Cell | str]
    is_text: bool = False


def figure(title: str, name: str, show: Callable[[float], str]) -> Column:
    return Column(title, lambda row: BLANK if math.isnan(row[name]) else show(row[name]))


def weight(title: str, name: str = "weight") -> Column:
    return Column(title, lambda row: formats.fine_percent(row[name]) if row[name] > 0 else BLANK)


def _forecast(title: str, show: Callable[[Record], str]) -> Column:
    """Played down where ranking has not been shown to work."""

    def cell(row: Record) -> Cell | str:
        if math.isnan(row["edge"]):
            return BLANK
        return show(row) if row["works"] else Cell(show(row), emphasis="faint")

    return Column(title, cell)


EDGE = _forecast("Edge", lambda row: rate(row["edge"], signed=False))
RANGE = _forecast(
    "80% range", lambda row: f"{rate(row['low'], signed=False)} to {rate(row['high'], signed=False)}"
)
RANK = _forecast("Rank", lambda row: f"{row['rank']:,.0f} of {row['peers']:,.0f}")
PAST_ALPHA = figure("Past alpha", "past_alpha", formats.fine_percent)
Q_VALUE = figure("q-value", "q_value", formats.small_probability)
GROUP = Column("Group", lambda row: formats.shortened(row["category"], 40), is_text=True)
CAUTIONS = Column("Cautions", lambda row: row["cautions"], is_text=True)


def prospects(proposal: Proposal) -> list[Column]:
    """What to expect of a fund beside its past alpha, and then the test's evidence, if there is a test."""
    return [
        *[EDGE, RANGE, RANK] * (proposal.outlook is not None),
        PAST_ALPHA,
        *[Q_VALUE] * (not proposal.ranks),
    ]


def labels(table: pd.DataFrame) -> list[Column]:
    """The group and the cautions, where any fund has one."""
    return [
        column for name, column in (("category", GROUP), ("cautions", CAUTIONS)) if (table[name] != "").any()
    ]


def unproven(table: pd.DataFrame) -> str:
    warning = "Do not rely on the grey edges: ranking has not been shown to find skill among those funds."
    return warning * bool((table["edge"].notna() & ~table["works"]).any())


def legend(proposal: Proposal, table: pd.DataFrame) -> str:
    sentences = [
        "The edge is the alpha a year to expect beyond a typical fund that takes the same risk."
        * bool(table["edge"].notna().any()),
        unproven(table),
        "Past alpha is the return a year that the factors did not explain; most of it does not recur.",
        "A lower q-value is stronger evidence." * (not proposal.ranks),
    ]
    return " ".join(filter(None, sentences))


def first_of(proposal: Proposal) -> str:
    """What the first funds of ``review.in_order`` are."""
    if proposal.settings.top_per_group:
        return "The first groups"
    return "The strongest evidence" if proposal.dealing.is_rebalancing else "The largest stakes"


def reason(proposal: Proposal, fund: str) -> str:
    """Why it is in or out, in a sentence."""
    if fund not in proposal.data.funds:
        return "It is not among the returns."
    column, settings = proposal.data.funds.get_indexer(pd.Index([fund]))[0], proposal.settings
    status, text, code = proposal.choice.explanation.why(int(column))
    if code == "twin" and status == IN:
        return f"It is held in place of {proposal.funds['merged_into'][column]}, a pick with which it moves."
    if code == "twin":
        return "It is picked, but a fund that you hold moves with it, and takes its place."
    if code == "paused":
        return f"No fund is bought or sold before {formats.month(proposal.dealing.next_rebalancing)}."
    if code not in _TESTED:
        return formats.sentence(text)
    return (_RANKED if proposal.ranks else _TESTED)[code].format(
        method=method_label(proposal.tested_by),
        cut=f"{100 * proposal.cut:.3g}%",
        places=places(proposal),
        enough=("It ranks well enough" if proposal.ranks else "It passes the test")
        if proposal.funds["q_value"][column] <= proposal.cut
        else "Its evidence is good enough to keep it",
        fallback="on" if settings.when_empty == "hold" else "every eligible fund",
    )


def why_held(proposal: Proposal, fund: str, *, in_full: bool = True) -> str:
    """Its edge and, ``in_full``, what that comes from; after anything unusual in how it got its place."""
    column = int(proposal.data.funds.get_indexer(pd.Index([fund]))[0])
    if proposal.outlook is None or (expected := proposal.outlook.fund(column)) is None:
        return reason(proposal, fund)
    code, parts = proposal.choice.explanation.why(column).code, sources(expected)
    edge = f"Its {'unproven ' * (not expected.works)}edge is {rate(expected.edge, signed=False)}"
    sentences = [
        *[reason(proposal, fund)] * (code not in ("passes", "ranked", "paused")),
        f"{edge}: {parts[0].lower()}{parts[1:]}" if in_full else f"{edge}.",
    ]
    if code == "passes" and not proposal.ranks and expected.past_alpha <= 0:
        sentences.append(f"It passes only by {method_label(proposal.tested_by)}'s own estimate.")
    return " ".join(sentences)


def fund_table(
    title: str, table: pd.DataFrame, columns: Sequence[Column], anchors: Anchors, note: str = ""
) -> Table:
    body = [
        Row(row["fund"], [column.cell(row) for column in columns], link=anchors.get(row["fund"], ""))
        for row in table.to_dict("records")
    ]
    text_columns = [place for place, column in enumerate(columns) if column.is_text]
    return Table(
        title, ["Fund", *(column.title for column in columns)], body, note, text_columns=text_columns
    )


def excerpt(table: Table, total: int, which: str) -> Table:
    """A table of the first page, which has some of the ``total`` rows."""
    rows = [replace(row, label=formats.shortened(row.label)) for row in table.rows]
    more = f"{which}: {len(rows)} of {total:,}; all follow. " * (len(rows) < total)
    return replace(table, rows=rows, note=more + table.note)


def some_of_each(table: pd.DataFrame, kind: str, count: int) -> pd.DataFrame:
    """The first rows of each kind, which take turns for the places, so that sales show beside purchases."""
    turns = table.groupby(kind).cumcount().to_numpy()
    return table.iloc[turns.argsort(kind="stable")[:count]].sort_values(kind, kind="stable")
