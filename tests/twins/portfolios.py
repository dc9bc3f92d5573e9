"""Universes and portfolios with IND, written out in pandas as the manual words them."""

import numpy as np
import pandas as pd
from scipy import stats


def eligible(total, excess, first_months, min_months, merge_duplicates):
    enough = total.iloc[-1].notna() & (total.count() >= (min_months or len(total))) & (total.nunique() > 1)
    funds = sorted(total.columns[enough], key=lambda fund: (first_months[fund], fund))
    if merge_duplicates is None:
        return funds
    correlations, kept = excess[funds].corr(min_periods=24), []
    for fund in funds:
        if not (correlations.loc[fund, kept] >= merge_duplicates).any():
            kept.append(fund)
    return kept


def ind(y, F):
    own = y.notna().to_numpy()
    design, y = np.column_stack([np.ones(own.sum()), F[own]]), y.to_numpy()[own]
    coefficients, [squares], _, _ = np.linalg.lstsq(design, y)
    freedom = len(y) - design.shape[1]
    t = coefficients[0] / np.sqrt(squares / freedom * np.linalg.inv(design.T @ design)[0, 0])
    return coefficients[0], t, 2 * stats.t.sf(abs(t), freedom)


def capped(shares, groups, max_weight, max_group_weight):
    """Pour the money in a little at a time, in proportion, into whatever is not yet full."""
    weights = shares * 0.0
    while weights.sum() < 1 - 1e-14:
        in_group = weights.groupby(groups).transform("sum")
        flow = shares.where((weights < max_weight - 1e-14) & (in_group < max_group_weight - 1e-14), 0.0)
        if not flow.any():
            break
        to_cap = ((max_weight - weights) / flow)[flow > 0].min()
        to_group_cap = ((max_group_weight - in_group) / flow.groupby(groups).transform("sum"))[flow > 0].min()
        weights += flow * min(to_cap, to_group_cap, (1 - weights.sum()) / flow.sum())
    return weights


def targets(returns, factors, categories, months, *, window, level, **rules):
    """Months by funds."""
    excess, first_months = returns.sub(factors["RF"], axis=0), returns.notna().idxmax()
    found, previous, rule = {}, [], rules.get
    for month in months:
        past = slice(month - window, month - 1)
        X, F = excess[past], factors[past].drop(columns="RF")
        funds = eligible(returns[past], X, first_months, rule("min_months"), rule("merge_duplicates"))
        groups = categories[funds].fillna("none") if rule("group_by") else pd.Series("none", funds)
        cohorts = groups.where(groups.map(groups.value_counts()) >= rule("min_group", 20), "none")
        tested = {}
        for _, members in cohorts.groupby(cohorts):
            own = F.assign(peers=X[members.index].mean(axis=1)) if rule("peers") else F
            alone = rule("peers") and len(members) == 1
            tested |= {
                fund: (0, 0, np.inf) if alone else ind(X[fund], own.to_numpy()) for fund in members.index
            }
        table = pd.DataFrame(tested, index=["alpha", "t", "p"]).T
        bound = np.where(table.index.isin(previous), max(level, rule("keep_level", 0)), level)
        previous = (
            table[(table["p"] <= bound) & (table["alpha"] > 0)].sort_values("p").index[: rule("max_funds")]
        )
        shares = 1 / X[previous].std() if rule("weights") == "inverse-vol" else pd.Series(1.0, previous)
        found[str(month)] = capped(
            shares, groups[previous], rule("max_weight", 1), rule("max_group_weight", 1)
        )
    return pd.DataFrame(found).T.reindex(columns=returns.columns).fillna(0.0)
