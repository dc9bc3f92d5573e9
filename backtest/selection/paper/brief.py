"""A selection in a screenful."""

import math

import pandas as pd

from backtest.analytics.labels import portfolio_label
from backtest.config.wording import counted
from backtest.report.alerts import as_line
from backtest.report.brief import Brief
from backtest.report.text_tables import TextTable
from backtest.selection.choice import Choice
from backtest.selection.paper.fund_tables import some_of_each
from backtest.selection.paper.words import decision
from backtest.selection.proposal import Proposal, cash_of

_SCREENFUL, _LEAST_FUNDS = 20, 8
_COLUMNS = {
    "fund": ("Fund", ""),
    "action": ("Action", ""),
    "amount": ("Amount", "+,.0f"),
    "trade": ("Trade", "+.2%"),
    "current_weight": ("Held now", ".2%"),
    "weight": ("Weight", ".2%"),
    "alpha": ("Monthly alpha", ".3%"),
    "q_value": ("q-value", ".4f"),
}


def heading(proposal: Proposal) -> str:
    eligible = counted(proposal.eligible.sum(), "eligible fund")
    return (
        f"{'SIMULATED data: selection' if proposal.remarks.simulated else 'Selection'} for {proposal.month}, from "
        f"{eligible} on the window {proposal.mandate.history.span(proposal.last_row)}"
    )


def selection_brief(proposal: Proposal, *, in_full: bool) -> Brief:
    """The proposed portfolio's funds, or ``in_full`` those of every one; then, of several, a row for each."""
    remarks, others = proposal.remarks, [_summary(proposal)] * (len(proposal.choices) > 1)
    most = max(_LEAST_FUNDS, _SCREENFUL - sum(len(table.cells) for table in others))
    tables = (
        [_funds(proposal, choice, None) for choice in proposal.choices]
        if in_full
        else [_funds(proposal, proposal.choice, most)]
    )
    return Brief(
        heading(proposal),
        alarms=[str(doubt) for doubt in remarks.doubts if doubt.serious],
        verdict=f"{proposal.label}: {as_line(decision(proposal))}",
        tables=[table for table in tables if len(table.cells)] + others,
        notes=[*remarks.notes, *(str(doubt) for doubt in remarks.doubts if not doubt.serious)],
        warnings=remarks.warnings,
    )


def _funds(proposal: Proposal, choice: Choice, most: int | None) -> TextTable:
    caption, table, orders = (
        portfolio_label(choice.method, choice.level),
        choice.positions(),
        proposal.all_orders,
    )
    if orders is not None:
        table = orders[(orders["method"] == choice.method) & (orders["level"] == choice.level)]
    if most is not None and len(table) > most:
        which = "strongest evidence" if orders is None else "largest purchases and sales"
        caption = (
            f"The {which}: {most} of {len(table):,} funds. The paper (.html) and a .csv file have them all."
        )
        table = table.head(most) if proposal.orders is None else some_of_each(proposal.orders, "action", most)
    cells = {
        title: [_figure(cell, style) for cell in table[name]]
        for name, (title, style) in _COLUMNS.items()
        if name in table
    }
    return TextTable(caption, pd.DataFrame(cells))


def _figure(value: object, style: str) -> str:
    """Only a q-value can be infinite."""
    if isinstance(value, float) and not math.isfinite(value):
        return "" if math.isnan(value) else ">1"
    return format(value, style)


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
    return TextTable("", pd.DataFrame(rows))
