"""The proposed portfolio beside the present one: its risks, its exposures, and how much of it is one bet."""

import math
from collections.abc import Callable

from backtest.analytics.labels import listed
from backtest.config.wording import counted
from backtest.report import formats
from backtest.report.blocks import Block, Cell, Columns, Row, Section, Table
from backtest.report.formats import number, percent
from backtest.report.outlook import rate
from backtest.report.sections.rows import return_cell
from backtest.selection import review
from backtest.selection.paper import orders
from backtest.selection.paper.fund_tables import BLANK, Anchors
from backtest.selection.proposal import Proposal

_NAMED_IN_A_CLUSTER = 8
_TITLES = {
    review.PROPOSED: "Proposed",
    review.PRESENT: "Held now",
    review.BACKTEST: "Backtest",
    "all_funds": "All funds",
}


def section(proposal: Proposal, anchors: Anchors) -> list[Section]:
    if not len(proposal.choice.weights) and (proposal.held is None or not len(proposal.held.weights)):
        return []
    # With orders, what can be redeemed stands beside their cash.
    liquidity = [orders.liquidity(proposal)] * (proposal.orders is None)
    blocks: list[Block] = [
        Columns([_side_by_side(proposal), _worst_months(proposal)], layout="pairs"),
        Columns([_exposures(proposal), *liquidity], layout="pairs"),
        *_groups(proposal),
        _together(proposal, anchors),
    ]
    return [Section("risks", "Risks", blocks)]


def _side_by_side(proposal: Proposal) -> Table:
    table, played_down = review.side_by_side(proposal), "faint" * (not review.is_proven(proposal))

    def today(name: str, show: Callable[[float], Cell | str]) -> list[Cell | str]:
        return [BLANK if math.isnan(value) else show(value) for value in table[name]]

    def past(name: str) -> list[Cell | str]:
        notes = ["hindsight" * (each != review.BACKTEST) for each in table["portfolio"]]
        return [*map(Cell, map(percent, table[name]), notes)]

    body = [
        Row("Funds", today("funds", lambda count: number(count, 0))),
        Row("Cash", today("cash", lambda share: percent(share, 0))),
        Row(
            f"{'Unproven' if played_down else 'Expected'} edge a year",
            today("edge", lambda edge: Cell(rate(edge, signed=False), emphasis=played_down)),
        ),
        Row("Past return a year", past("cagr")),
        Row("Volatility", past("volatility")),
        Row("Worst month", past("worst_month")),
        Row("… which was", [formats.month(month) if month else BLANK for month in table["worst_month_was"]]),
    ]
    note = (
        "Hindsight applies today's weights to the past: the window, or for the worst month the whole record. Funds "
        "are picked for those very returns, so expect less return and larger losses."
    )
    if review.BACKTEST in set(table["portfolio"]):
        note += (
            " The backtest is the better guide: it held only what this policy would have chosen at the time."
        )
    if table["edge"].notna().any() and table["unranked"].max() >= 0.005:
        shares = listed([percent(share, 0) for share in table["unranked"].dropna()])
        note += f" Funds that are not ranked ({shares} of the money) count as having no edge."
    return Table("Side by side", ["", *map(_TITLES.__getitem__, table["portfolio"])], body, note)


def _worst_months(proposal: Proposal) -> Table:
    table = review.worst_months(proposal).set_index("month")
    body = [
        Row(formats.month(str(month)), [return_cell(percent(value), value, 0.1) for value in values])
        for month, *values in table.itertuples()
    ]
    note = (
        "The average fund's worst, among the months in which half of today's money has a record: there may have "
        "been worse before. The figures for today's funds are hindsight."
    )
    return Table(
        "The worst months on record", ["Month", *map(_TITLES.__getitem__, table.columns)], body, note
    )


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


def _together(proposal: Proposal, anchors: Anchors) -> Table:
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
