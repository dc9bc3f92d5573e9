"""The paper as one page."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from markupsafe import Markup

from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.alerts import lesser_doubts
from backtest.report.blocks import Block, Columns, Figures, Paragraph, Section
from backtest.report.page import render, save_page, script
from backtest.report.sections.rows import prose_table
from backtest.report.setting_words import describe_methods
from backtest.selection import review
from backtest.selection.paper import figures, funds, grounds, orders, positions, risks, words
from backtest.selection.paper.fund_tables import Anchors
from backtest.selection.proposal import Proposal

# Small enough to send by email. The scorecard comes first, and funds' pages take what is left.
MOST_BYTES = 4_900_000
_LEAST_PAGES, _MOST_PAGES, _NOTE_BYTES = 50, 700, 200
_ALPHA = (
    "Every past alpha here is from an ordinary regression on the observed factors, over the window. A method may "
    "judge a fund by an estimate of its own, which is in the workbook."
)


def write_paper(proposal: Proposal, path: Path) -> None:
    save_page(path, paper_html(proposal))


def paper_html(proposal: Proposal) -> str:
    changes = review.changes(proposal)
    needed, wanted = _funds_to_show(proposal, changes)
    pages = _fund_pages(proposal, wanted[:_MOST_PAGES], needed)
    page = _render(proposal, changes, pages, len(needed.difference(pages)))
    if (excess := _size(page) - MOST_BYTES) <= 0 or len(pages) <= _LEAST_PAGES:
        return page
    sizes = np.cumsum([_size(each) for each in pages.values()])
    count = max(int((sizes <= sizes[-1] - excess - _NOTE_BYTES).sum()), _LEAST_PAGES)
    pages = _fund_pages(proposal, wanted[:count], needed)  # again, so that no link leads nowhere
    return _render(proposal, changes, pages, len(needed.difference(pages)))


def _size(text: str) -> int:
    return len(text.encode(errors="replace"))


def _anchor(column: int) -> str:
    return f"fund-{column}"


def _funds_to_show(proposal: Proposal, changes: pd.DataFrame | None) -> tuple[set[int], list[int]]:
    """The holdings and picks; and then, in order, those with every other fund that the paper names."""
    held = [] if proposal.held is None else proposal.held.weights.sort_values(ascending=False).index
    names = [
        *review.near_misses(proposal)["fund"],
        *([] if changes is None else changes["fund"]),
        *(name for choice in proposal.choices for name in choice.weights.index),
    ]

    def columns(names: list[str]) -> list[int]:
        found = proposal.data.funds.get_indexer(pd.Index(names, dtype=str).unique())
        return found[found >= 0].tolist()

    own = [*proposal.choice.weights.index, *held]
    return set(columns(own)), columns([*held, *own, *names])


def _fund_pages(proposal: Proposal, columns: list[int], printed: set[int]) -> dict[int, str]:
    anchors = {column: _anchor(column) for column in columns}
    return {
        page.column: render(
            "paper_fund.html", page=page, anchor=anchors[page.column], printed=page.column in printed
        )
        for page in funds.pages(proposal, columns, lambda column: anchors.get(column, ""))
    }


def _first_page(
    proposal: Proposal, changes: pd.DataFrame | None, anchors: Anchors, left_out: int
) -> list[Block]:
    """What to do, what that rests on, and then the first of the orders and the funds."""
    notes = []
    if lesser := lesser_doubts(proposal.remarks.doubts):
        notes.append(f"See Notes for {counted(len(lesser), 'lesser doubt')} about the data.")
    if left_out:
        notes.append(
            f"To keep the file small, {counted(left_out, 'fund')} of those to hold or sell have no page."
        )
    return [
        words.decision(proposal),
        Columns(grounds.findings(proposal), layout="pairs"),
        Figures(figures.headline(proposal)),
        *orders.largest(proposal, anchors),
        *positions.first_funds(proposal, anchors),
        *positions.first_changes(proposal, changes, anchors),
        *[Paragraph(" ".join(notes), emphasis="note")] * bool(notes),
    ]


def _render(proposal: Proposal, changes: pd.DataFrame | None, pages: dict[int, str], left_out: int) -> str:
    anchors = {proposal.data.funds[column]: _anchor(column) for column in pages}
    body = [
        *orders.section(proposal, anchors),
        positions.section(proposal, changes, anchors),
        *risks.section(proposal, anchors),
        *grounds.section(proposal),
        positions.near_misses(proposal, anchors),
        positions.every_fund(proposal, anchors),
        _notes(proposal),
    ]
    return render(
        "paper.html",
        title=f"Fund selection for {formats.month(proposal.month)}",
        stamp=words.stamp(proposal),
        descriptions=[words.description(proposal)],
        flags=words.flags(proposal),
        summary=_first_page(proposal, changes, anchors, left_out),
        sections=body,
        # Rendered by our own templates, which escaped every name in them.
        fund_pages=Markup("".join(pages[column] for column in _in_print_order(proposal, pages))),
        script=script("scorecard.js"),
    )


def _in_print_order(proposal: Proposal, columns: Iterable[int]) -> list[int]:
    """The picks as the portfolio lists them, and then the rest."""
    places = {name: place for place, name in enumerate(proposal.choice.weights.index)}
    return sorted(columns, key=lambda column: places.get(proposal.data.funds[column], len(places)))


def _notes(proposal: Proposal) -> Section:
    history, remarks = proposal.mandate.history, proposal.remarks
    lines = [
        *(("Lesser doubts", text) for text in lesser_doubts(remarks.doubts)),
        ("Method", describe_methods([proposal.tested_by]) or "Your own."),
        *(("How to read it", note) for note in remarks.notes),
        *(("Screens", screen["description"]) for screen in history.screened.report),
        ("Risk-free rate", formats.sentence(history.panel.rf_source)),
        ("Alpha", _ALPHA),
    ]
    return Section("notes", "Notes", [prose_table("", lines)])
