"""What the portfolio is exposed to, how much of it is one bet, and how soon it could be sold."""

from collections.abc import Mapping

import numpy as np

from backtest.analytics.labels import listed
from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.blocks import Cell, Columns, Row, Section, Table
from backtest.report.formats import number, percent
from backtest.report.sections.rows import return_cell
from backtest.selection import review
from backtest.selection.proposal import Proposal

_NAMED_IN_A_CLUSTER = 8


def section(proposal: Proposal, anchors: Mapping[str, str]) -> Section:
    side_by_side = Columns([_exposures(proposal), _liquidity(proposal)], layout="pairs")
    return Section("risks", "Risks", [side_by_side, *_groups(proposal), _together(proposal, anchors)])


def _exposures(proposal: Proposal) -> Table:
    table, has_holdings = review.exposures(proposal), proposal.held is not None
    if table.empty:
        return Table("Exposures", [], [], "No factors were given.")
    body = []
    for row in table.to_dict("records"):
        others = [*[row["current_beta"]] * has_holdings, row["universe_beta"]]
        effect = return_cell(percent(row["effect"], 2), row["effect"], 0.02)
        body.append(
            Row(
                str(row["factor"]),
                [Cell(number(row["beta"]), emphasis="strong"), *map(number, others), effect],
            )
        )
    headers = ["Beta to", "Proposed", *["Held now"] * has_holdings, "All eligible", "Typical effect"]
    note = "The last column is what the proposal earns in a month when the factor rises by one standard deviation."
    return Table("Exposures", headers, body, note)


def _liquidity(proposal: Proposal) -> Table:
    title, table = "How much could be redeemed", review.liquidity(proposal)
    if table is None:
        return Table(title, [], [], "Not known: no notice periods, dealing dates or lock-ups were given.")
    has_lock_ups = not np.allclose(table["redeemable"], table["after_lock_ups"])
    body = []
    for row in table.to_dict("records"):
        share, unlocked = row["redeemable"], [percent(row["after_lock_ups"], 0)] * has_lock_ups
        body.append(Row(counted(row["months"], "month"), [Cell(percent(share, 0), bar=share), *unlocked]))
    note = (
        f"If everything were ordered out at the start of {formats.month(proposal.month)}; cash counts. What is "
        "bought now serves its lock-up, and what is already held is taken to have served it. Gates are not known."
    )
    return Table(
        title, ["Within", "Share", *["With no lock-ups"] * has_lock_ups], body, note, text_columns=[0]
    )


def _groups(proposal: Proposal) -> list[Table]:
    if (table := review.groups(proposal)) is None or table.empty:
        return []
    has_holdings, body = proposal.held is not None, []
    held = table[(table["weight"] > 0) | (table["current_weight"] > 0)]
    for row in held.to_dict("records"):
        share = Cell(formats.fine_percent(row["weight"]), bar=row["weight"] / (table["weight"].max() or 1))
        now = [formats.fine_percent(row["current_weight"])] * has_holdings
        body.append(Row(row["group"], [share, *now, f"{row['funds']:,} of {row['eligible']:,}"]))
    rest = table.drop(held.index)
    eligible = counted(rest["eligible"].sum(), "eligible fund")
    note = f"Nothing is held in {counted(len(rest), 'other group')}, with {eligible}." * bool(len(rest))
    headers = ["Group", "Weight", *["Held now"] * has_holdings, "Funds, of those eligible"]
    return [Table("Groups", headers, body, note, text_columns=[0])]


def _together(proposal: Proposal, anchors: Mapping[str, str]) -> Table:
    body = []
    for lead, rows in review.moving_together(proposal).groupby("cluster", sort=False):
        others = [formats.shortened(name) for name in rows["fund"] if name != lead]
        if len(others) > _NAMED_IN_A_CLUSTER:
            others[_NAMED_IN_A_CLUSTER:] = [f"{len(others) - _NAMED_IN_A_CLUSTER:,} more"]
        cells = [
            str(len(rows)),
            formats.fine_percent(rows["weight"].sum()),
            number(rows["correlation"].min()),
            listed(others),
        ]
        body.append(Row(str(lead), cells, link=anchors.get(str(lead), "")))
    note = f"No two picks correlate at {review.TOGETHER} or more."
    if body:
        note = (
            f"Funds whose excess returns correlate at {review.TOGETHER} or more with the first. Each row is close "
            "to one bet, however many names it has."
        )
    headers = ["Fund", "Funds", "Weight", "Least correlation", "Moves with"]
    return Table("Picks that move together", headers, body, note, text_columns=[3])
