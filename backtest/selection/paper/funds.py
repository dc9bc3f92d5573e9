"""The funds' own pages, in the paper and alone."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from backtest.analytics.profile import profiles
from backtest.report import formats
from backtest.report.blocks import Block, Paragraph
from backtest.report.colours import method_colour
from backtest.report.fund_page import FLATTERED, FundPage, Trail, fund_blocks, shown_q_values
from backtest.selection.explanation import IN, OUT
from backtest.selection.paper import words
from backtest.selection.paper.fund_tables import reason
from backtest.selection.proposal import Proposal

_MONTHS_DRAWN = 120


class Page(NamedTuple):
    column: int
    name: str
    standing: list[Paragraph]
    blocks: list[Block]


def pages(
    proposal: Proposal, columns: Sequence[int], anchor_of: Callable[[int], str], *, alone: bool = False
) -> Iterator[Page]:
    past, first_row = (
        proposal.past,
        max(0, proposal.last_row + 1 - max(_MONTHS_DRAWN, proposal.settings.window)),
    )
    colour = method_colour(proposal.tested_by)
    for profile in profiles(proposal.selected, columns, first_row):
        column = profile.column
        q_values = shown_q_values(past.alpha[:, column], past.q_value[:, column], proposal.ranks)
        shading = "it was in the top" if proposal.settings.holds_a_number else "it passed"
        trail = Trail(
            proposal.label, colour, past.months, q_values, past.cuts, past.passed[:, column], shading
        )
        blocks = fund_blocks(
            profile, [trail] * (len(past.months) > 1), first_row, anchor_of, proposal.outlook, alone=alone
        )
        yield Page(column, profile.name, _standing(proposal, column), blocks)


def _standing(proposal: Proposal, column: int) -> list[Paragraph]:
    row = proposal.funds.iloc[column]
    heading = {IN: f"In, at {formats.fine_percent(row['weight'])}", OUT: "Out"}.get(
        row["status"], "Not tested"
    )
    if row["current_weight"] > 0:
        heading += f"; {formats.fine_percent(row['current_weight'])} is held now"
    standing = Paragraph(reason(proposal, row["fund"]), heading + ".", "answer")
    return [standing, *[Paragraph(FLATTERED, emphasis="advice")] * (row["status"] == IN)]


def fund_page(proposal: Proposal, name: str) -> FundPage:
    [page] = pages(proposal, [proposal.data.column(name)], lambda _: "", alone=True)
    context = Paragraph(
        f"For {formats.month(proposal.month)}. {words.description(proposal)}", emphasis="description"
    )
    return FundPage(
        page.name, words.stamp(proposal), words.flags(proposal), [context, *page.standing], page.blocks
    )
