"""The few numbers that head the paper."""

import math

from backtest.report import formats
from backtest.report.blocks import Figure
from backtest.report.formats import percent
from backtest.report.outlook import rate
from backtest.selection import review
from backtest.selection.paper import orders
from backtest.selection.paper.words import money
from backtest.selection.proposal import Proposal

_HALF_YEAR = 6
_LARGE_BET = 0.25


def _edge(proposal: Proposal) -> list[Figure]:
    first, *present = review.expected_edges(proposal)["edge"]
    if math.isnan(first) or proposal.in_doubt:
        return []
    is_proven = review.is_proven(proposal)
    label = f"{'expected' if is_proven else 'unproven'} edge a year"
    label += "".join(f", against {rate(each, signed=False)} now" for each in present if not math.isnan(each))
    return [Figure(rate(first, signed=False), label, "faint" * (not is_proven))]


def _concentration(proposal: Proposal) -> list[Figure]:
    figures = []
    if len(proposal.choice.weights) and (groups := review.groups(proposal)) is not None and len(groups):
        figures.append(
            Figure(percent(groups["weight"][0], 0), f"in {formats.shortened(groups['group'][0], 30)}")
        )
    together = review.moving_together(proposal)
    if len(together) and (weight := together["cluster_weight"][0]) >= _LARGE_BET:
        count = (together["cluster"] == together["cluster"][0]).sum()
        figures.append(Figure(percent(weight, 0), f"in {count:,} funds that move as one"))
    return figures


def _turnover(proposal: Proposal) -> list[Figure]:
    if proposal.orders is None or proposal.held is None or proposal.held.weights.empty:
        return []
    sides = proposal.orders.groupby("action")["trade"].sum().abs().reindex(["buy", "sell"], fill_value=0)
    return [Figure(percent(sides.max(), 0), "turnover")] * bool(sides.any())


def _redeemable(proposal: Proposal) -> list[Figure]:
    if (liquidity := review.liquidity(proposal)) is None:
        return []
    [row] = liquidity[liquidity["months"] == _HALF_YEAR].to_dict("records")
    share, since = orders.redeemable(row), " of purchase" * (proposal.held is None)
    unknown = ", as purchase dates are unknown" * (" to " in share)
    return [Figure(share, f"redeemable in {_HALF_YEAR} months{since}{unknown}")]


def _book(proposal: Proposal) -> list[Figure]:
    if (earned := orders.earned_in_all(proposal)) is None:
        return []
    dealing = proposal.dealing
    value = "" if dealing.value is None else f", to stand at {money(dealing.value, dealing.currency)}"
    return [earned._replace(label=earned.label + value)]


def headline(proposal: Proposal) -> list[Figure]:
    return [
        figure for part in (_edge, _concentration, _turnover, _redeemable, _book) for figure in part(proposal)
    ]


def in_a_line(proposal: Proposal) -> list[str]:
    line = "; ".join(f"{figure.value} {figure.label}" for figure in headline(proposal))
    return [f"In figures: {line}."] * bool(line)
