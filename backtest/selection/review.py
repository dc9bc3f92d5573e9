"""What a committee asks of a proposed portfolio, each as a table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.fund_data import TERMS
from backtest.analytics.labels import digits_to_tell
from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.analytics.profile import correlations
from backtest.analytics.regression import fit_funds
from backtest.data.merging import stand_ins
from backtest.selection.explanation import IN, OUT, UNTESTED
from backtest.selection.proposal import Proposal, promises_fdr

NEW, DROPPED = "new", "dropped"
HORIZONS = (1, 3, 6, 12)
TOGETHER = 0.8
_NEAR_MISSES = 10


class FalsePicks(NamedTuple):
    """``expected`` of the ``covered`` picks have no true alpha; None if the method gives no figure.

    ``kept`` are the other picks, which only the keep level holds in.
    """

    expected: float | None
    covered: int
    kept: int


def false_picks(proposal: Proposal) -> FalsePicks:
    choice = proposal.choice
    q_values = choice.target.selected.q_value
    covered = int((q_values <= proposal.cut).sum())
    if promises_fdr(proposal.mandate, proposal.tested_by):
        expected = choice.level * covered
    elif proposal.ranks:
        expected = None
    else:  # a fund with no alpha passes a two-sided test, on the right side, at half the level
        expected = min(covered, proposal.cut / 2 * len(choice.explanation.tested.funds))
    return FalsePicks(expected, covered, len(q_values) - covered)


def positions(proposal: Proposal) -> pd.DataFrame:
    """The portfolio's funds, with their returns over the window and how many of the past months they passed."""
    table, data = proposal.choice.positions(), proposal.data
    card = proposal.scorecard.assign(months_passed=proposal.past.picked.sum(axis=0))
    # A held share class has the record of the fund that is tested for it.
    stands_for = data.funds.get_indexer(card["merged_into"].where(card["merged_into"] != "", card["fund"]))
    card["months_passed"] = card["months_passed"].to_numpy()[stands_for]
    table = table.merge(card[["fund", "group", "merged_into", "reason", "months_passed"]], how="left")
    records = pd.DataFrame(data.returns[proposal.selected.window], columns=data.funds).reindex(
        columns=table["fund"]
    )
    reported = [own[~np.isnan(own)] for own in records.to_numpy().T]
    table = table.assign(cagr=[*map(metrics.cagr, reported)], volatility=[*map(metrics.volatility, reported)])
    return table.fillna({"group": "", "merged_into": "", "reason": ""})


def changes(proposal: Proposal) -> pd.DataFrame | None:
    """The funds that pass this month and did not last month, and the reverse. None with no earlier window."""
    past = proposal.past
    if len(past.months) < 2:
        return None
    columns = np.flatnonzero(past.picked[-1] != past.picked[-2])
    table = pd.DataFrame(
        {
            "fund": proposal.data.funds[columns],
            "change": np.where(past.picked[-1, columns], NEW, DROPPED),
            "alpha_before": past.alpha[-2, columns],
            "alpha": past.alpha[-1, columns],
            "q_value_before": past.q_value[-2, columns],
            "q_value": past.q_value[-1, columns],
            "reason": [_why_changed(proposal, column) for column in columns.tolist()],
        }
    )
    return table.sort_values(["change", "q_value"], na_position="first", ignore_index=True)


def _why_changed(proposal: Proposal, column: int) -> str:
    past, now = proposal.past, proposal.choice.explanation.why(column)
    alpha, q_value, cut = past.alpha[-2:, column], past.q_value[-2:, column], past.cuts[-2:]
    is_new = past.picked[-1, column]
    out = 0 if is_new else 1  # the month in which it did not pass
    if np.isnan(q_value[out]):
        return "it was not tested last month" if is_new else now.text
    if now.status == UNTESTED:
        return now.text
    if not proposal.ranks and not alpha[out] > 0:
        reason = f"its alpha turned {'positive' if is_new else 'negative'}"
    elif q_value[out] <= cut[out]:
        reason = "a place came free" if is_new else "stronger funds took its place"
    elif (q_value[1] <= cut[0]) == (q_value[0] <= cut[0]):
        reason = f"the cut moved from {cut[0]:.3g} to {cut[1]:.3g}"
    else:
        digits = digits_to_tell(q_value[out], [cut[out]], 3)
        before, after = ("over 1" if each > 1 else f"{each:#.{digits}g}" for each in q_value)
        reason = f"its q-value {'fell' if is_new else 'rose'} from {before} to {after}"
        reason += ", and its alpha went from {:.1%} to {:.1%} a year".format(*MONTHS_A_YEAR * alpha)
    return reason + "; it is kept all the same" * (now.status == IN and not is_new)


def exposures(proposal: Proposal) -> pd.DataFrame:
    """By factor: the funds' betas on the window, weighted. ``effect`` is that of a move of one standard deviation."""
    data, window, card = proposal.data, proposal.selected.window, proposal.scorecard
    factors = data.factors.iloc[window]
    fits = fit_funds(data.tested_excess[window], factors.to_numpy(float))
    # A record too short for its betas counts as cash.
    betas = np.where(
        fits.degrees_of_freedom >= min(MONTHS_A_YEAR, fits.degrees_of_freedom.max()), fits.betas, 0
    )
    table = pd.DataFrame(
        {
            "factor": factors.columns,
            "beta": betas @ card["weight"].to_numpy(),
            "current_beta": betas @ card["current_weight"].to_numpy(),
            "universe_beta": betas @ proposal.eligible / max(proposal.eligible.sum(), 1),
        }
    )
    return table.assign(effect=table["beta"] * factors.std().to_numpy())


def groups(proposal: Proposal) -> pd.DataFrame | None:
    """By the column that names the groups, or else by a column ``category``; None with neither."""
    labels = proposal.data.labels(proposal.settings.group_by or "category")
    if labels is None:
        return None
    card = proposal.scorecard
    table = card[["weight", "current_weight"]].assign(funds=card["weight"] > 0, eligible=proposal.eligible)
    table = (
        table.groupby(np.where(labels == "", "(no group)", labels))
        .sum(min_count=1)
        .reset_index(names="group")
    )
    table = table[(table["eligible"] > 0) | (table["weight"] > 0) | (table["current_weight"] > 0)]
    return table.sort_values(["weight", "eligible"], ascending=False, ignore_index=True)


def moving_together(proposal: Proposal) -> pd.DataFrame:
    """From the strongest pick down, each joins one before it that it correlates with at ``TOGETHER`` or more.

    A row for every fund in a cluster of two or more, which is named after its first fund; heaviest first.
    """
    weights = proposal.choice.weights[proposal.choice.weights.index.isin(proposal.data.funds)]
    excess = proposal.data.tested_excess[proposal.selected.window][
        :, proposal.data.funds.get_indexer(weights.index)
    ]
    leads = stand_ins(excess, TOGETHER) if len(weights) else np.empty(0, int)
    table = pd.DataFrame(
        {"cluster": weights.index[leads], "fund": weights.index, "weight": weights.to_numpy()}
    )
    table["correlation"] = [
        correlations(excess[:, [own]], excess[:, [lead]])[0, 0] for own, lead in enumerate(leads)
    ]
    by_cluster = table.groupby("cluster")["weight"]
    table = table.assign(cluster_weight=by_cluster.transform("sum"))[by_cluster.transform("size") > 1]
    return table.sort_values("cluster_weight", ascending=False, kind="stable", ignore_index=True)


def near_misses(proposal: Proposal) -> pd.DataFrame:
    card = proposal.scorecard
    close = card[(card["status"] == OUT) & ((card["alpha"] > 0) | proposal.ranks) & (card["q_value"] < 1)]
    close = close.sort_values(["q_value", "statistic"], ascending=[True, False]).head(_NEAR_MISSES)
    return close[["fund", "group", "alpha", "q_value", "cut", "reason"]]


def _wait(proposal: Proposal, least: np.ndarray, every: np.ndarray) -> np.ndarray:
    """Months from the start of the month held to the first dealing date that is at least so far off."""
    return least + -(proposal.month.ordinal + least) % every


def order_waits(proposal: Proposal) -> np.ndarray:
    """For each order, the months until its fund's notice and dealing dates let it through."""
    if (orders := proposal.orders) is None:
        return np.empty(0, int)
    terms, is_sale = proposal.data.details.reindex(orders["fund"]), orders["trade"].to_numpy() < 0
    every = np.where(is_sale, terms["dealing"].fillna(1), terms["subscription"].fillna(1)).astype(int)
    return _wait(proposal, is_sale * terms["notice"].fillna(0).to_numpy(int), every)


def liquidity(proposal: Proposal) -> pd.DataFrame | None:
    """The share that is in cash so many months after everything is ordered out, at the start of the month held.

    ``redeemable`` counts a lock-up on what is bought now; ``after_lock_ups`` counts none. None with no terms.
    """
    terms, card = proposal.data.details[list(TERMS)], proposal.scorecard
    if not (terms["notice"].any() or terms["lock_up"].any() or (terms["dealing"] > 1).any()):
        return None
    weight, notice, dealing = (
        card["weight"].to_numpy(),
        terms["notice"].to_numpy(),
        terms["dealing"].to_numpy(),
    )
    bought = np.maximum(weight - card["current_weight"].fillna(0).to_numpy(), 0)

    def within(months: int, least_wait: np.ndarray) -> np.ndarray:
        return _wait(proposal, least_wait, dealing) <= months

    locked = np.maximum(notice, terms["lock_up"].to_numpy())
    rows = [
        {
            "months": months,
            "redeemable": proposal.cash
            + (weight - bought) @ within(months, notice)
            + bought @ within(months, locked),
            "after_lock_ups": proposal.cash + weight @ within(months, notice),
        }
        for months in HORIZONS
    ]
    return pd.DataFrame(rows)
