"""The funds to hold, what changed, and the funds that were left out: the nearest, and then every one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.analytics.labels import portfolio_label
from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.blocks import Block, Cell, Paragraph, Row, Section, Table
from backtest.report.formats import number, percent
from backtest.report.outlook import track_record_blocks
from backtest.selection import review
from backtest.selection.explanation import IN, OUT, UNTESTED
from backtest.selection.paper import words
from backtest.selection.paper.fund_tables import (
    EDGE,
    PAST_ALPHA,
    Q_VALUE,
    Anchors,
    Column,
    Record,
    excerpt,
    figure,
    first_of,
    fund_table,
    labels,
    legend,
    prospects,
    reason,
    some_of_each,
    unproven,
    weight,
    why_held,
)
from backtest.selection.paper.orders import SHADE
from backtest.selection.proposal import Proposal, cash_of

_FIRST_PAGE_ROWS, _FIRST_PAGE_CHANGES = 10, 6
_STATUSES = pd.Index([IN, OUT, UNTESTED])
_CHANGED = "What changed since last month"
# By cause: what is said of a fund that comes in, and of one that goes out.
_CHANGES = {
    review.EVIDENCE: ("Now passes", "No longer passes"),
    review.LIMIT: ("Gets a place", "Displaced"),
    review.ELIGIBILITY: ("Newly tested", "Not tested"),
}
_IN_A_RANKING = _CHANGES | {review.EVIDENCE: ("Enters the top", "Leaves the top")}


def _held(proposal: Proposal, table: pd.DataFrame, anchors: Anchors, title: str) -> Table:
    columns = [weight("Weight"), *prospects(proposal), *labels(table)]
    return fund_table(
        title, table, columns, anchors, legend(proposal, table) if len(table) else "No fund is held."
    )


def first_funds(proposal: Proposal, anchors: Anchors) -> list[Table]:
    table = review.positions(proposal)
    title = "Portfolio" + ", once every order is filled" * (proposal.dealing.filled_by > proposal.month)
    shown = _held(proposal, table.head(_FIRST_PAGE_ROWS), anchors, title)
    return [excerpt(shown, len(table), first_of(proposal))] * bool(len(table))


def _changed(
    proposal: Proposal, changes: pd.DataFrame | None, anchors: Anchors, most: int | None = None
) -> Table:
    if changes is None:
        return Table(_CHANGED, [], [], words.what_changed(None))
    said = _IN_A_RANKING if proposal.ranks or proposal.settings.holds_a_number else _CHANGES

    def change(row: Record) -> Cell:
        is_out = row["change"] == review.DROPPED
        return Cell(said[row["cause"]][is_out], shade=-SHADE if is_out else SHADE)

    columns = [
        Column("Change", change),
        Column("Why", lambda row: formats.sentence(row["reason"]), is_text=True),
    ]
    shown = some_of_each(changes, "change", most or len(changes))
    title, note = _CHANGED, words.what_changed(changes)
    if proposal.orders is not None:
        title, note = "How the evidence moved since last month", f"These are not orders. {note}"
    table = fund_table(title, shown, columns, anchors, note)
    return excerpt(table, len(changes), "Shown here") if most else table


def first_changes(proposal: Proposal, changes: pd.DataFrame | None, anchors: Anchors) -> list[Table]:
    """Where there are orders, they say what changes."""
    return [_changed(proposal, changes, anchors, _FIRST_PAGE_CHANGES)] if proposal.orders is None else []


def section(proposal: Proposal, changes: pd.DataFrame | None, anchors: Anchors) -> Section:
    table, months = review.positions(proposal), len(proposal.past.months)
    blocks: list[Block] = [] if proposal.outlook is None else track_record_blocks(proposal.outlook)
    blocks.append(_held(proposal, table, anchors, "Every position"))
    if len(table):
        by_rank = proposal.ranks or proposal.settings.holds_a_number
        columns = [
            figure("Return", "cagr", percent),
            figure("Volatility", "volatility", percent),
            figure(
                "Months in the top" if by_rank else "Months passed",
                "months_passed",
                lambda count: number(count, 0),
            ),
            Column("Why", lambda row: why_held(proposal, row["fund"]), is_text=True),
        ]
        note = (
            "Return and volatility are for a year, over the window, and are hindsight: these funds were picked for "
            f"those very returns. The months counted are the last {months}."
        )
        blocks.append(
            fund_table("Why each is held, and its past with hindsight", table, columns, anchors, note)
        )
    if proposal.orders is not None or (changes is not None and len(changes) > _FIRST_PAGE_CHANGES):
        blocks.append(_changed(proposal, changes, anchors))
    if len(proposal.choices) > 1:
        blocks.append(_other_portfolios(proposal))
    return Section("positions", "Portfolio", blocks)


def _other_portfolios(proposal: Proposal) -> Table:
    own, body, has_cut = proposal.choice, [], not proposal.settings.holds_a_number
    for choice in proposal.choices:
        label = portfolio_label(choice.method, choice.level) + " (proposed)" * (choice is own)
        counts = len(choice.weights), choice.weights.index.isin(own.weights.index).sum()
        cells = [
            *(f"{count:,}" for count in counts),
            percent(cash_of(choice), 0),
            *[number(choice.explanation.cut, 3)] * has_cut,
        ]
        body.append(Row(label, cells))
    headers = ["Portfolio", "Funds", "Also in the proposal", "Cash", *["Cut"] * has_cut]
    note = "The workbook has each one's funds and orders. A paper can be written for any of them."
    return Table("The portfolios that were tried", headers, body, note)


def near_misses(proposal: Proposal, anchors: Anchors) -> Section:
    table = review.near_misses(proposal)
    note = f"The funds left out that have the strongest evidence. {unproven(table)}"
    columns = [
        *prospects(proposal),
        *labels(table),
        Column("Why it is out", lambda row: reason(proposal, row["fund"]), True),
    ]
    return Section(
        "near-misses",
        "Near misses",
        [fund_table("", table, columns, anchors, note if len(table) else "No fund came close.")],
    )


def every_fund(proposal: Proposal, anchors: Anchors) -> Section:
    card = proposal.funds
    statuses, loses = _STATUSES.get_indexer(card["status"]), (card["alpha"] <= 0) & (not proposal.ranks)
    strength = np.where(loses, -card["alpha"], card["q_value"])
    order = np.lexsort((-card["statistic"], strength, loses, statuses))
    columns = [
        *(weight("Weight"), EDGE, PAST_ALPHA),
        figure("In the top", "q_value", percent) if proposal.ranks else Q_VALUE,
        Column("Status", lambda row: row["status"]),
        *labels(card),
        Column("Reason", lambda row: reason(proposal, row["fund"])),
    ]
    # The style sheet aligns the text, which spares a class on each of thousands of cells.
    table = replace(fund_table("", card.iloc[order], columns, anchors), searchable=True, text_columns=())
    n_in, n_out, n_untested = np.bincount(statuses, minlength=len(_STATUSES))
    text = (
        f"Of {counted(len(card), 'fund')}: {n_in:,} in, {n_out:,} tested and out, and {n_untested:,} not tested. "
        f"The list is on screen and in the workbook; it is not printed. {legend(proposal, card)}"
    )
    return Section("scorecard", "Scorecard", [Paragraph(text), table])
