"""The portfolio, the orders and what changed: in brief on the first page, and then in full."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from backtest.analytics.labels import portfolio_label
from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.blocks import Block, Cell, Columns, Figure, Figures, Row, Section, Table
from backtest.report.formats import number, percent
from backtest.selection import review
from backtest.selection.paper import words
from backtest.selection.paper.fund_tables import (
    ALPHA,
    Q_VALUE,
    Column,
    Record,
    figure,
    fund_table,
    group,
    reason,
    some_of_each,
    weight,
)
from backtest.selection.proposal import Proposal, cash_of, promises_fdr

_FIRST_PAGE_ROWS, _FIRST_PAGE_CHANGES, _SHADE, _HALF_YEAR = 15, 8, 0.4, 6
_CHANGES = {
    review.NEW: Cell("Now passes", shade=_SHADE),
    review.DROPPED: Cell("No longer passes", shade=-_SHADE),
}
Anchors = Mapping[str, str]


def first_page(proposal: Proposal, changes: pd.DataFrame | None, anchors: Anchors) -> list[Block]:
    positions = review.positions(proposal)
    columns = [weight("Weight"), ALPHA, Q_VALUE, *(group(positions) if proposal.orders is None else [])]
    note = "Alpha is the return a year that the factors do not explain. A lower q-value is stronger evidence."
    table = fund_table("Portfolio", positions.head(_FIRST_PAGE_ROWS), columns, anchors, note)
    tables = [_first(table, len(positions), "The strongest evidence")] if len(positions) else []
    if proposal.orders is not None and len(proposal.orders):
        orders = some_of_each(proposal.orders, "action", _FIRST_PAGE_ROWS)
        table = fund_table("Orders", orders, _order_columns(proposal), anchors, _waiting(proposal))
        tables.append(_first(table, len(proposal.orders), "The largest purchases and sales"))
    side_by_side = Columns(tables, layout="pairs" * (len(tables) > 1))
    return [words.decision(proposal), _figures(proposal), side_by_side, _recent(changes, anchors)]


def _first(table: Table, total: int, which: str) -> Table:
    """A table of the first page, which has some of the ``total`` rows."""
    rows = [replace(row, label=formats.shortened(row.label)) for row in table.rows]
    more = f"{which}: {len(rows)} of {total:,}; all follow. " * (len(rows) < total)
    return replace(table, rows=rows, note=more + table.note)


def _figures(proposal: Proposal) -> Figures:
    count, found = len(proposal.choice.weights), review.false_picks(proposal)
    figures = [
        Figure(f"{count:,}", "funds to hold" if count != 1 else "fund to hold"),
        Figure(percent(proposal.cash, 0), "in cash"),
    ]
    if found.covered:
        expected = "unknown" if found.expected is None or proposal.in_doubt else words.about(found.expected)
        is_assumed = expected != "unknown" and promises_fdr(proposal.mandate, proposal.tested_by)
        condition = ", if the level holds" * (is_assumed and not proposal.is_measured)
        figures.append(Figure(expected, f"of {counted(found.covered, 'pick')} may be false{condition}"))
    if count and (groups := review.groups(proposal)) is not None and len(groups):
        figures.append(
            Figure(percent(groups["weight"][0], 0), f"in {formats.shortened(groups['group'][0], 30)}")
        )
    if proposal.orders is not None:
        trades = proposal.orders["trade"]
        figures.append(
            Figure(percent(max(trades.clip(lower=0).sum(), -trades.clip(upper=0).sum()), 0), "turnover")
        )
    if (liquidity := review.liquidity(proposal)) is not None:
        share = liquidity.set_index("months")["redeemable"][_HALF_YEAR]
        figures.append(Figure(percent(share, 0), f"redeemable in {_HALF_YEAR} months"))
    return Figures(figures)


def _action(order: Record) -> Cell:
    if order["trade"] < 0:
        return Cell("Trim" if order["weight"] > 0 else "Sell", shade=-_SHADE)
    return Cell("Add" if order["current_weight"] > 0 else "Buy", shade=_SHADE)


def _order_columns(proposal: Proposal) -> list[Column]:
    size = Column("Size", lambda order: formats.fine_percent(abs(order["trade"])))
    if proposal.held is not None and proposal.held.value is not None:
        size = Column(proposal.held.currency or "Amount", lambda order: words.money(abs(order["amount"]), ""))
    return [Column("Order", _action), size, weight("Now", "current_weight"), weight("After")]


def _waiting(proposal: Proposal) -> str:
    waits = review.order_waits(proposal)
    if not waits.any():
        return ""
    last = formats.month(proposal.month + int(waits.max()))
    return (
        f"Notice and dealing dates hold up {(waits > 0).sum():,} of the orders, the last until {last}. "
        "A purchase that needs a sale's money waits for it."
    )


def _changed(changes: pd.DataFrame, anchors: Anchors, note: str) -> Table:
    columns = [Column("The test", lambda row: _CHANGES[row["change"]]), reason("Why")]
    return fund_table("What changed since last month", changes, columns, anchors, note)


def _recent(changes: pd.DataFrame | None, anchors: Anchors) -> Table:
    if changes is None:
        return Table("What changed since last month", [], [], words.what_changed(None))
    shown = some_of_each(changes, "change", _FIRST_PAGE_CHANGES)
    return _first(_changed(shown, anchors, words.what_changed(changes)), len(changes), "Shown here")


def in_full(proposal: Proposal, changes: pd.DataFrame | None, anchors: Anchors) -> Section:
    blocks: list[Block] = [*_positions(proposal, anchors)]
    if (orders := proposal.orders) is not None:
        columns, waits = _order_columns(proposal), review.order_waits(proposal)
        if waits.any():
            columns.append(Column("Earliest", lambda order: formats.month(proposal.month + order["wait"])))
        note = _waiting(proposal) if len(orders) else "None is needed."
        blocks.append(
            fund_table("Orders", orders.assign(wait=waits), [*columns, reason("Why")], anchors, note)
        )
    if changes is not None and len(changes) > _FIRST_PAGE_CHANGES:
        blocks.append(_changed(changes, anchors, words.what_changed(changes)))
    if len(proposal.choices) > 1:
        blocks.append(_other_portfolios(proposal))
    return Section("positions", "Portfolio and orders" if orders is not None else "Portfolio", blocks)


def _positions(proposal: Proposal, anchors: Anchors) -> list[Table]:
    table, months = review.positions(proposal), len(proposal.past.months)
    columns = [
        *(weight("Weight"), ALPHA, Q_VALUE),
        figure("Return", "cagr", percent),
        figure("Volatility", "volatility", percent),
        figure("Months passed", "months_passed", lambda count: number(count, 0)),
        *group(table),
    ]
    note = (
        "Alpha, return and volatility are for a year, over the window. Months passed counts those of the last "
        f"{months} in which the fund passed the test."
    )
    every = fund_table("Every position", table, columns, anchors, note if len(table) else "No fund is held.")
    # The reason of an ordinary pick would only repeat its figures.
    others = table[~(table["q_value"] <= proposal.cut) | (table["merged_into"] != "")]
    reasons = fund_table("Held on other grounds", others, [weight("Weight"), reason("Why")], anchors)
    return [every, reasons] if len(others) else [every]


def _other_portfolios(proposal: Proposal) -> Table:
    own, body = proposal.choice, []
    for choice in proposal.choices:
        label = portfolio_label(choice.method, choice.level) + " (proposed)" * (choice is own)
        counts = len(choice.weights), choice.weights.index.isin(own.weights.index).sum()
        cells = [
            *(f"{count:,}" for count in counts),
            percent(cash_of(choice), 0),
            number(choice.explanation.cut, 3),
        ]
        body.append(Row(label, cells))
    headers = ["Portfolio", "Funds", "Also in the proposal", "Cash", "Cut"]
    note = "The workbook has each one's funds and orders. A paper can be written for any of them."
    return Table("The portfolios that were tried", headers, body, note)
