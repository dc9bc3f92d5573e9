"""The paper as a workbook."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from backtest.data.doubts.display import marked, with_doubts
from backtest.errors import with_marks
from backtest.report.alerts import as_line, lesser_doubts
from backtest.report.fund_page import FLATTERED
from backtest.report.workbook import write_tables
from backtest.selection import review
from backtest.selection.paper import figures, grounds, words
from backtest.selection.paper.brief import heading
from backtest.selection.paper.fund_tables import why_held
from backtest.selection.proposal import Proposal

_NEAR_MISSES = ("fund", "group", "alpha", "q_value", "cut", "reason")
_PROSPECTS = ("edge", "low", "high", "rank", "peers", "works", "past_alpha", "cautions")
_ALPHAS = (
    "The edge, its range (low to high) and past_alpha are for a year. Do not rely on an edge unless the column works "
    "is true. A column named alpha, and the reason beside it, give the method's own estimate for one month."
)
_HINDSIGHT = (
    "In side by side and worst months, the returns of the proposed and the present portfolio apply today's weights "
    "to the past. Funds are picked for those very returns, so expect less."
)
_LIQUIDITY = (
    "The share that could be redeemed is between at_least and at_most, which differ where purchase dates are unknown. "
    "With no dates at all, the column redeemable takes the proposal as held, and your stakes as past their lock-up."
)


def write_workbook(
    proposal: Proposal,
    path: Path,
    every_portfolio: Mapping[str, pd.DataFrame | None],
    scorecard: pd.DataFrame,
) -> None:
    """``every_portfolio`` and ``scorecard`` cover all the selection's portfolios, and the rest the proposed one."""
    remarks, changes = proposal.remarks, review.changes(proposal)
    notes = with_doubts(
        remarks.doubts, [heading(proposal), *map(with_marks, remarks.warnings), *remarks.notes]
    )
    sheets = {
        **{
            name: marked(remarks.doubts, table)
            for name, table in every_portfolio.items()
            if table is not None
        },
        "notes": pd.DataFrame({"note": notes}),
        "paper": _first_page(proposal, changes),
        "positions": _positions(proposal),
        "changes": changes,
        "side by side": review.side_by_side(proposal),
        "worst months": review.worst_months(proposal),
        "exposures": review.exposures(proposal),
        "groups": review.groups(proposal),
        "together": review.moving_together(proposal),
        "near misses": review.near_misses(proposal)[[*_NEAR_MISSES, *_PROSPECTS]],
        **_money(proposal),
        "liquidity": review.liquidity(proposal),
        "scorecard": scorecard,
    }
    write_tables(path, {name: table for name, table in sheets.items() if table is not None}, opens_on="paper")


def _positions(proposal: Proposal) -> pd.DataFrame:
    table = review.positions(proposal)
    why = [why_held(proposal, fund) for fund in table["fund"]]
    return table[["fund", "group", "weight", *_PROSPECTS, "long_record", "last_year"]].assign(why=why)


def _money(proposal: Proposal) -> dict[str, pd.DataFrame | None]:
    if proposal.held is None:
        return {}
    dealing = proposal.dealing
    return {
        "open orders": proposal.choice.open_orders(),
        "cash": dealing.cash.astype({"month": str}),
        "earned": dealing.earned,
    }


def _first_page(proposal: Proposal, changes: pd.DataFrame | None) -> pd.DataFrame:
    lines = [
        *(("Warning", as_line(flag)) for flag in words.flags(proposal)),
        ("Proposal", as_line(words.decision(proposal))),
        *(("What it rests on", as_line(finding)) for finding in grounds.findings(proposal)),
        *(("Figures", line) for line in figures.in_a_line(proposal)),
        ("Study", words.description(proposal)),
        ("Since last month", words.what_changed(changes)),
        ("Alpha", f"{_ALPHAS} {FLATTERED}"),
        ("Hindsight", _HINDSIGHT),
        *[("Liquidity", _LIQUIDITY)] * (review.liquidity(proposal) is not None),
        *(("How to read it", note) for note in proposal.remarks.notes),
        *(("Lesser doubt", text) for text in lesser_doubts(proposal.remarks.doubts)),
        (
            "Sheets",
            f"From positions to liquidity, the sheets are for {proposal.label}; the others cover every portfolio.",
        ),
    ]
    return pd.DataFrame(lines, columns=["topic", "note"])
