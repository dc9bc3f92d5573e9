"""The paper as a workbook."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from backtest.data.doubts.display import marked, with_doubts
from backtest.report.alerts import as_line, lesser_doubts
from backtest.report.fund_page import FLATTERED
from backtest.report.workbook import write_tables
from backtest.selection import review
from backtest.selection.paper import words
from backtest.selection.paper.brief import heading
from backtest.selection.proposal import Proposal


def write_workbook(
    proposal: Proposal,
    path: Path,
    every_portfolio: Mapping[str, pd.DataFrame | None],
    scorecard: pd.DataFrame,
) -> None:
    """``every_portfolio`` and ``scorecard`` cover all the selection's portfolios, and the rest the proposed one."""
    remarks, changes = proposal.remarks, review.changes(proposal)
    notes = with_doubts(remarks.doubts, [heading(proposal), *remarks.warnings, *remarks.notes])
    sheets = {
        **{
            name: marked(remarks.doubts, table)
            for name, table in every_portfolio.items()
            if table is not None
        },
        "notes": pd.DataFrame({"note": notes}),
        "paper": _first_page(proposal, changes),
        "changes": changes,
        "exposures": review.exposures(proposal),
        "groups": review.groups(proposal),
        "together": review.moving_together(proposal),
        "near misses": review.near_misses(proposal),
        "liquidity": review.liquidity(proposal),
        "scorecard": scorecard,
    }
    write_tables(path, {name: table for name, table in sheets.items() if table is not None}, opens_on="paper")


def _first_page(proposal: Proposal, changes: pd.DataFrame | None) -> pd.DataFrame:
    lines = [
        *(("Warning", as_line(flag)) for flag in words.flags(proposal)),
        ("Proposal", as_line(words.decision(proposal))),
        ("Study", words.description(proposal)),
        ("Since last month", words.what_changed(changes)),
        ("Alpha", f"Alphas in this workbook are monthly. {FLATTERED}"),
        *(("How to read it", note) for note in proposal.remarks.notes),
        *(("Lesser doubt", text) for text in lesser_doubts(proposal.remarks.doubts)),
        (
            "Sheets",
            f"From changes to liquidity, the sheets are for {proposal.label}; the others cover every portfolio.",
        ),
    ]
    return pd.DataFrame(lines, columns=["topic", "note"])
