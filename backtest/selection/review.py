"""What a committee asks of a proposed portfolio, each as a table."""

import math

import numpy as np
import pandas as pd

from backtest.analytics import metrics
from backtest.analytics.fund_data import TERMS
from backtest.analytics.labels import digits_to_tell
from backtest.analytics.metrics import MONTHS_A_YEAR
from backtest.analytics.profile import correlations
from backtest.analytics.regression import fit_funds
from backtest.analytics.windows import reported_mean
from backtest.data.merging import stand_ins
from backtest.selection.choice import Choice
from backtest.selection.explanation import IN, OUT, UNTESTED
from backtest.selection.proposal import Proposal
from strategies.arrays import Mask

NEW, DROPPED = "new", "dropped"
# What a change comes from: the fund's own evidence, a limit on the number of funds, or its eligibility.
EVIDENCE, LIMIT, ELIGIBILITY = "evidence", "limit", "eligibility"
PROPOSED, PRESENT, BACKTEST = "proposed", "present", "backtest"
HORIZONS = (1, 3, 6, 12)
TOGETHER = 0.8
_NEAR_MISSES, _WORST_MONTHS = 10, 5


def with_figures(proposal: Proposal, table: pd.DataFrame) -> pd.DataFrame:
    """A table with a column ``fund``, and all else that is known of each. A name outside the panel has blanks."""
    known = proposal.funds.drop(columns=table.columns.drop("fund"), errors="ignore")
    table = table.astype({"fund": str}).merge(known.astype({"fund": str}), how="left", on="fund")
    return table.fillna(dict.fromkeys(["group", "category", "merged_into", "cautions"], "")).assign(
        works=table["works"].eq(True)
    )


def in_order(proposal: Proposal, choice: Choice) -> pd.DataFrame:
    """A portfolio's funds: the strongest first, group by group if each has its own; between choices, the largest."""
    table = with_figures(proposal, choice.positions())
    if not proposal.dealing.is_rebalancing:
        table = table.sort_values("weight", ascending=False, kind="stable")
    if proposal.settings.top_per_group:
        table = table.sort_values("category", kind="stable")
    return table.reset_index(drop=True)


def positions(proposal: Proposal) -> pd.DataFrame:
    """The portfolio's funds, with their returns over the window and how many of the past months they passed."""
    table, data = in_order(proposal, proposal.choice), proposal.data
    passed = pd.Series(proposal.past.passed.sum(axis=0)).reindex(proposal.stands_for(table))
    records = pd.DataFrame(data.returns[proposal.selected.window], columns=data.funds)
    reported = [own[~np.isnan(own)] for own in records.reindex(columns=table["fund"]).to_numpy().T]
    return table.assign(
        cagr=[*map(metrics.cagr, reported)],
        volatility=[*map(metrics.volatility, reported)],
        months_passed=passed.to_numpy(),
    )


def changes(proposal: Proposal) -> pd.DataFrame | None:
    """The funds that would be picked afresh this month and not last, and the reverse. None with no earlier window."""
    past = proposal.past
    if len(past.months) < 2:
        return None
    columns = np.flatnonzero(past.picked[-1] != past.picked[-2])
    why = pd.DataFrame(
        [_why_changed(proposal, column) for column in columns.tolist()], columns=["reason", "cause"]
    )
    table = pd.DataFrame(
        {
            "fund": proposal.data.funds[columns],
            "change": np.where(past.picked[-1, columns], NEW, DROPPED),
            "alpha_before": past.alpha[-2, columns],
            "alpha": past.alpha[-1, columns],
            "q_value_before": past.q_value[-2, columns],
            "q_value": past.q_value[-1, columns],
        }
    )
    return table.join(why).sort_values(["change", "q_value"], na_position="first", ignore_index=True)


def places(proposal: Proposal) -> str:
    return "the only place" if (most := proposal.settings.max_funds) == 1 else f"all {most} places"


def _why_changed(proposal: Proposal, column: int) -> tuple[str, str]:
    past, now = proposal.past, proposal.choice.explanation.why(column)
    is_new = past.picked[-1, column]
    out = -2 if is_new else -1  # the month in which it was not picked
    if is_new and np.isnan(past.q_value[out, column]):
        reason, cause = "it was not tested last month", ELIGIBILITY
    elif np.isnan(past.q_value[out, column]) or now.status == UNTESTED:
        return "it is merged into another fund" if now.code == "twin" else now.text, ELIGIBILITY
    elif past.passed[out, column]:
        displaced = f"it still passes, but stronger funds fill {places(proposal)}"
        reason, cause = "it passed last month too, and a place came free" if is_new else displaced, LIMIT
    else:
        reason, cause = _how_evidence_moved(proposal, column, out), EVIDENCE
    if proposal.dealing.is_rebalancing and (now.status == IN) != is_new:
        reason += "; it is not held all the same" if is_new else "; it is kept all the same"
    elif now.code == "displaced" and cause == EVIDENCE:
        reason += f"; that is enough to keep it, but stronger funds fill {places(proposal)}"
    return reason, cause


def _how_evidence_moved(proposal: Proposal, column: int, out: int) -> str:
    past, is_new = proposal.past, out == -2
    q_value, cut = past.q_value[-2:, column], past.cuts[-2:]
    if proposal.settings.holds_a_number:
        return f"it {'rose' if is_new else 'fell'} to place {proposal.choice.explanation.rank(column)}"
    if proposal.ranks:
        return "it went from the top {:.1%} to the top {:.1%}".format(*q_value)
    if not past.alpha[out, column] > 0:
        return f"the method {'now finds' if is_new else 'no longer finds'} a positive alpha"
    if (q_value[1] <= cut[0]) == (q_value[0] <= cut[0]):
        return f"the cut moved from {cut[0]:.3g} to {cut[1]:.3g}"
    digits = digits_to_tell(q_value[out], [cut[out]], 3)
    before, after = ("over 1" if each > 1 else f"{each:#.{digits}g}" for each in q_value)
    return (
        f"the evidence grew {'stronger' if is_new else 'weaker'}: its q-value went from {before} to {after}"
    )


def _portfolios(proposal: Proposal) -> dict[str, pd.Series]:
    """The proposed one and the present one, unless they are the same."""
    if proposal.held is None:
        return {PROPOSED: proposal.choice.weights}
    proposed = {PROPOSED: proposal.choice.weights} if len(proposal.dealing.orders) else {}
    return proposed | {PRESENT: proposal.held.weights}


def _hindsight(proposal: Proposal, weights: pd.Series) -> pd.Series:
    """What these weights would have earned in each month on record.

    The funds that reported stand in for the others. NaN where they are under half of the money invested.
    """
    data, shares = proposal.data, weights.to_numpy(float)
    returns = pd.DataFrame(data.returns, columns=data.funds).reindex(columns=weights.index).to_numpy(float)
    invested, covered = shares.sum(), ~np.isnan(returns) @ shares
    from_funds = np.nan_to_num(returns) @ shares * invested / np.where(covered > 0, covered, 1)
    earned = from_funds + (1 - invested) * data.risk_free
    return pd.Series(np.where(2 * covered >= invested - metrics.ROUNDING, earned, np.nan), data.months)


def _backtested(proposal: Proposal) -> pd.Series:
    if isinstance(view := proposal.backtest, str):
        return pd.Series(index=proposal.data.months[:0], dtype=float)
    portfolio = next(
        each for each in view.comparison.selections if each.run.tested_by(each.method) == proposal.tested_by
    )
    return pd.Series(portfolio.net, portfolio.months)


def expected_edges(proposal: Proposal) -> pd.DataFrame:
    """By portfolio: the funds' edges, weighted, and the weight of those with none, which count as typical funds."""
    edges, found = proposal.funds.set_index("fund")["edge"], {}
    for name, weights in _portfolios(proposal).items():
        own = edges.reindex(weights.index)
        found[name] = {"edge": (own * weights).sum(min_count=1), "unranked": weights[own.isna()].sum()}
    return pd.DataFrame(found).T


def is_proven(proposal: Proposal) -> bool:
    """Whether ranking has been shown to find skill for most of the money that has an edge."""
    ranked = proposal.funds[proposal.funds["edge"].notna()]
    weights = ranked["weight"] + ranked["current_weight"].fillna(0)
    return 2 * weights[ranked["works"]].sum() > weights.sum()


def _record(recent: pd.Series, whole: pd.Series) -> dict[str, float | str]:
    returns, whole = recent.dropna().to_numpy(), whole.dropna()
    return {
        "cagr": metrics.cagr(returns) if len(returns) >= MONTHS_A_YEAR else math.nan,
        "volatility": metrics.volatility(returns),
        "worst_month": whole.min(),
        "worst_month_was": str(whole.idxmin()) if len(whole) else "",
    }


def side_by_side(proposal: Proposal) -> pd.DataFrame:
    """Today's portfolios with hindsight, over the window but for the worst month; then the backtest, with none."""
    rows = []
    for name, weights in _portfolios(proposal).items():
        earned = _hindsight(proposal, weights)
        rows.append(
            {"portfolio": name, "funds": (weights > 0).sum(), "cash": max(0.0, 1 - weights.sum())}
            | _record(earned.iloc[proposal.selected.window], earned)
        )
    if len(backtested := _backtested(proposal)):
        rows.append({"portfolio": BACKTEST} | _record(backtested, backtested))
    return pd.DataFrame(rows).join(expected_edges(proposal), on="portfolio")


def worst_months(proposal: Proposal) -> pd.DataFrame:
    """Of the months that today's portfolios cover, those in which the average fund that was ever eligible did worst."""
    eligible = proposal.stages.history(proposal.settings).eligible[: proposal.last_row + 1].any(axis=0)
    table = pd.DataFrame(
        {"all_funds": reported_mean(proposal.data.returns[:, eligible])}
        | {name: _hindsight(proposal, weights) for name, weights in _portfolios(proposal).items()}
    )
    table = table.dropna().nsmallest(_WORST_MONTHS, "all_funds")
    if len(backtested := _backtested(proposal)):
        table[BACKTEST] = backtested.reindex(table.index)
    return table.set_axis(table.index.astype(str)).reset_index(names="month")


def exposures(proposal: Proposal) -> pd.DataFrame:
    """By factor: the funds' betas on the window, weighted. ``effect`` is that of a move of one standard deviation."""
    data, window, card = proposal.data, proposal.selected.window, proposal.funds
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
    if (labels := proposal.categories) is None:
        return None
    card = proposal.funds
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
    card, explanation = proposal.funds, proposal.choice.explanation
    close = card[(card["status"] == OUT) & ((card["alpha"] > 0) | proposal.ranks) & (card["q_value"] < 1)]
    close = close.sort_values(["q_value", "statistic"], ascending=[True, False])
    if proposal.settings.holds_a_number:
        close = close.iloc[
            np.argsort([explanation.rank(column) or math.inf for column in close.index], kind="stable")
        ]
    return close.head(_NEAR_MISSES)


def liquidity(proposal: Proposal) -> pd.DataFrame | None:
    """The share that is cash so many months after everything is ordered out. None with no terms.

    ``at_least`` and ``at_most`` are of the money as this month leaves it, and ``once_filled`` from its last order's
    fill; the two ends differ where purchase dates are unknown. With any dates, ``redeemable`` is ``at_least``. With
    none, it takes the proposal as held, and locks up only what is bought now. ``after_lock_ups`` locks up nothing.
    """
    terms, dealing, card = proposal.data.details[list(TERMS)], proposal.dealing, proposal.funds
    if not (terms["notice"].any() or terms["lock_up"].any() or (terms["dealing"] > 1).any()):
        return None
    weight, notice = card["weight"].to_numpy(), terms["notice"]
    bought = np.maximum(weight - card["current_weight"].fillna(0).to_numpy(), 0)

    def within(months: int, wait: pd.Series) -> Mask:
        return (wait + -(proposal.month.ordinal + wait) % terms["dealing"] <= months).to_numpy()

    stakes, rows = dealing.stakes, []
    is_dated = proposal.choice.from_book or (stakes["date_known"] & (stakes["bought"] < dealing.month)).any()
    for months in HORIZONS:
        free = proposal.cash + weight @ within(months, notice)
        locked = bought @ (within(months, notice) & ~within(months, terms["lock_up"]))
        now, later = (dealing.redeemable(months, settled) for settled in (proposal.held is None, True))
        rows.append((months, now[0] if is_dated else free - locked, free, *now, *later))
    ranges = ["at_least", "at_most", "once_filled_at_least", "once_filled_at_most"]
    return pd.DataFrame(rows, columns=["months", "redeemable", "after_lock_ups", *ranges])


def all_redeemed(proposal: Proposal, *, settled: bool) -> tuple[pd.Period, pd.Period]:
    """The earliest and the latest month in which the last of the money arrives, if all is ordered out."""
    dealing, terms = proposal.dealing, proposal.data.details[list(TERMS)]
    shares = np.array([dealing.redeemable(months, settled) for months in range(terms.max().sum() + 1)])
    latest, earliest = (shares >= shares[-1] - metrics.ROUNDING).argmax(axis=0).tolist()
    start = dealing.filled_by if settled else dealing.month
    return start + earliest, start + latest
