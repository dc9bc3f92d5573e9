"""A selection in a screenful."""

import pandas as pd

from backtest.analytics.labels import portfolio_label
from backtest.config.wording import counted
from backtest.report.alerts import as_line
from backtest.report.blocks import Cell, Paragraph
from backtest.report.brief import Brief
from backtest.report.text_tables import TextTable
from backtest.selection import review
from backtest.selection.choice import Choice
from backtest.selection.paper import figures, fund_tables, grounds, orders
from backtest.selection.paper.fund_tables import Column, some_of_each, weight
from backtest.selection.paper.words import decision
from backtest.selection.proposal import Proposal, cash_of, own_rows

_SCREENFUL, _LEAST_FUNDS = 20, 8
_BACKTEST_LEFT_OUT = Paragraph(
    "This policy is slow to backtest, so only the paper (.html) says how it has done."
)


def heading(proposal: Proposal) -> str:
    eligible = counted(proposal.eligible.sum(), "eligible fund")
    return (
        f"{'SIMULATED data: selection' if proposal.remarks.simulated else 'Selection'} for {proposal.month}, from "
        f"{eligible} on the window {proposal.mandate.history.span(proposal.last_row)}"
    )


def selection_brief(proposal: Proposal, *, in_full: bool) -> Brief:
    """The proposed portfolio's funds, or ``in_full`` those of every one; then, of several, a row for each."""
    remarks, others = proposal.remarks, [_summary(proposal)] * (len(proposal.choices) > 1)
    # A portfolio that fits on the screen is shown whole.
    crowding = sum(len(table.cells) for table in others) * (len(proposal.choice.weights) > _SCREENFUL)
    most = max(_LEAST_FUNDS, _SCREENFUL - crowding)
    tables = (
        [_funds(proposal, choice, None) for choice in proposal.choices]
        if in_full
        else [_funds(proposal, proposal.choice, most)]
    )
    backtest = grounds.of_backtest(proposal) if proposal.is_quick_to_backtest else [_BACKTEST_LEFT_OUT]
    # With a fixed number of funds, the notes say how many pass a test.
    picks = [] if proposal.settings.holds_a_number else grounds.of_picks(proposal)
    lines = map(as_line, [decision(proposal), *grounds.of_ranking(proposal), *backtest, *picks])
    return Brief(
        heading(proposal),
        alarms=[str(doubt) for doubt in remarks.doubts if doubt.serious],
        verdict=f"{proposal.label}: " + "\n".join([*lines, *figures.in_a_line(proposal)]),
        tables=[table for table in tables if len(table.cells)] + others,
        notes=[*remarks.notes, *(str(doubt) for doubt in remarks.doubts if not doubt.serious)],
        warnings=list(remarks.warnings),
    )


def _funds(proposal: Proposal, choice: Choice, most: int | None) -> TextTable:
    """The orders, where there are any to place, and else the funds to hold. ``most`` is for the proposed one."""
    listed = proposal.instructions
    if most is None and proposal.all_orders is not None:
        due = [proposal.due] * (choice is proposal.choice and len(proposal.due) > 0)
        listed = pd.concat([*due, own_rows(proposal.all_orders, choice)])
    if (listed["action"] != "keep").any():
        table, which = review.with_figures(proposal, listed), "The largest purchases and sales"
        shown = some_of_each(table, "action", most) if most else table
        edge = [fund_tables.EDGE] * (proposal.outlook is not None)
        columns = [*orders.columns(proposal), *edge, fund_tables.PAST_ALPHA]
    else:
        table, which = review.in_order(proposal, choice), fund_tables.first_of(proposal)
        shown = table.head(most or len(table))
        group = [fund_tables.GROUP] * bool(proposal.settings.group_by)
        columns = [*group, weight("Weight"), *fund_tables.prospects(proposal)]
    columns += [fund_tables.CAUTIONS] * bool((shown["cautions"] != "").any())
    caption = portfolio_label(choice.method, choice.level)
    if len(shown) < len(table):
        caption = f"{which}: {most} of {len(table):,} funds. The paper (.html) and a .csv file have them all."
    if fund_tables.unproven(shown):
        caption = f"{caption.rstrip('.')}. Do not rely on an edge marked ?."
    records = shown.to_dict("records")
    cells = {each.title: [_as_text(each, row) for row in records] for each in columns}
    return TextTable(caption, pd.DataFrame({"Fund": list(shown["fund"])} | cells))


def _as_text(column: Column, row: fund_tables.Record) -> str:
    """Text has no grey, so an edge that is played down gets a question mark."""
    if not isinstance(cell := column.cell(row), Cell):
        return cell
    return cell.text + "?" * (cell.emphasis == "faint" and column is fund_tables.EDGE)


def _summary(proposal: Proposal) -> TextTable:
    rows = [
        {
            "Portfolio": portfolio_label(choice.method, choice.level),
            "Selected": f"{len(choice.target.selected.funds):,}",
            "Funds to hold": f"{len(choice.weights):,}",
            "Cash": f"{cash_of(choice):.0%}",
            "Cut": f"{choice.explanation.cut:.3f}",
        }
        for choice in proposal.choices
    ]
    return TextTable("", pd.DataFrame(rows).drop(columns=["Cut"] * proposal.settings.holds_a_number))
