"""What must hold for any panel under any mix of terms. Hypothesis runs derandomised, so seeded."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backtest
from tests.panels import own, ragged, weights

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
STUDY = {"window": 24, "start": "2012-04", "levels": [0.2]}
seeds = st.integers(0, 10_000)
methods = st.sampled_from(["ind", "pca", "yd", "yd_th", "yd_r", "decoy"])
terms = st.fixed_dictionaries(
    {},
    optional={
        "lag": st.integers(1, 3),
        "rebalance_every": st.integers(2, 5),
        "cost_bps": st.sampled_from([10, 300]),
        "lock_up": st.integers(1, 12),
        "notice": st.integers(1, 4),
        "dealing": st.sampled_from([2, 3, 6]),
        "exit_return": st.sampled_from([-1.0, -0.3]),
        "max_weight": st.sampled_from([0.02, 0.2]),
        "max_funds": st.integers(1, 12),
        "when_empty": st.sampled_from(["hold", "universe"]),
    },
).filter(lambda chosen: not (chosen.get("when_empty") == "universe" and "max_funds" in chosen))


def fund_terms(returns, seed, chosen):
    """Every third seed gives half the funds terms of their own. Returns the table and all funds' terms."""
    defaults = {"lock_up": 0, "notice": 0, "dealing": 1}
    everyone = pd.DataFrame(
        {name: chosen.get(name, value) for name, value in defaults.items()}, returns.columns
    )
    if seed % 3:
        return None, everyone
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({name: rng.choice([1, 3, 6], 60) for name in defaults}, returns.columns[::2])
    everyone.loc[table.index] = table
    return table, everyone


def held_until(result, month):
    table = result.holdings
    return table[table["month"] <= str(month)].drop(columns=["fund_return", "status"]).reset_index(drop=True)


@seeded
@given(seeds, methods, terms, st.integers(28, 58))
def test_the_future_never_changes_what_is_held(seed, method, chosen, t):
    returns, factors = ragged(seed)
    options = {**STUDY, **chosen, "methods": method, "funds": fund_terms(returns, seed, chosen)[0]}
    month = returns.index[t]
    expected = held_until(backtest.run(returns, factors, **options), month)

    other, other_factors = ragged(seed + 1)
    changed, changed_factors = returns.copy(), factors.copy()
    changed.iloc[t:], changed_factors.iloc[t:] = other.iloc[t:].abs() * 40, other_factors.iloc[t:]
    deleted = returns.copy()
    deleted.iloc[t:] = np.nan
    futures = [(changed, changed_factors, month), (deleted, factors, month)]
    for new_returns, new_factors, last in [*futures, (returns[:t], factors[:t], month - 1)]:
        selections = []
        found = backtest.run(new_returns, new_factors, observers=[selections.append], **options)
        if "exit_return" in chosen:
            # Whether a silent fund is gone for good is hindsight. It may move the accounts, never a selection.
            plain = []
            backtest.run(returns, factors, observers=[plain.append], **{**options, "exit_return": None})
            assert selected_until(selections, last) == selected_until(plain, last)
        else:
            pd.testing.assert_frame_equal(
                held_until(found, last), expected[expected["month"] <= str(last)], check_exact=True
            )


def selected_until(events, month):
    made = [event for event in events if isinstance(event, backtest.SelectionMade) and event.month <= month]
    return [(event.month, event.funds.tolist(), event.q_value.tolist()) for event in made]


def growth_of_stakes(returns, factors, exit_return):
    earned = np.where(returns.isna(), factors[["RF"]], returns)
    if exit_return is not None:
        earned[(returns.bfill().isna() & returns.shift().notna()).to_numpy()] = exit_return
    return pd.DataFrame(1 + earned, returns.index.astype(str))


@seeded
@given(seeds, methods, terms)
def test_replaying_the_ledger_conserves_value_and_breaks_no_term(seed, method, chosen):
    returns, factors = ragged(seed)
    table, everyone = fund_terms(returns, seed, chosen)
    result = backtest.run(returns, factors, methods=method, funds=table, **STUDY, **chosen)
    growth = growth_of_stakes(returns, factors, chosen.get("exit_return"))
    assert (result.holdings["weight"] > 0).all()
    for name in (method, "universe"):
        held = weights(result, name).reindex(columns=returns.columns, fill_value=0.0).to_numpy()
        trades = own(result.trades, name)
        trades = trades.assign(
            column=returns.columns.get_indexer(trades["fund"]),
            waited=growth.index.get_indexer(trades["month_filled"])
            - growth.index.get_indexer(trades["month_ordered"]),
        )
        assert ((trades["waited"] > 0) == (trades["waited_for"] != "")).all()
        replay(own(result.returns, name), held, trades, growth, everyone, chosen.get("cost_bps", 0) / 10_000)


def replay(months, held, trades, growth, everyone, cost_rate):
    """Keep the accounts again in money, from the ledger alone, with one row of lots a month."""
    lock_up, notice, dealing = everyone.to_numpy().T
    stakes, lots, cash = np.zeros(len(everyone)), np.zeros(held.shape), 1.0
    for t, month in enumerate(months.to_dict("records")):
        opening, filled = stakes.sum() + cash, trades[trades["month_filled"] == month["month"]]
        if opening < 1e-9:
            return
        amounts, funds = filled["amount"].to_numpy(), filled["column"].to_numpy()
        assert ((int(month["month"][5:]) - 1) % dealing[funds] == 0).all()
        assert (filled["waited"].to_numpy() >= notice[funds])[amounts < 0].all()
        np.add.at(stakes, funds, np.minimum(amounts, 0))
        assert (stakes >= (lots * (t - np.arange(len(lots))[:, None] < lock_up)).sum(axis=0) - 1e-10).all()
        np.add.at(stakes, funds, np.maximum(amounts, 0))
        np.add.at(lots[t], funds, np.maximum(amounts, 0))
        cash -= amounts.sum()
        cost = cost_rate * np.abs(amounts).sum()
        assert cash >= -1e-10
        assert filled["cost"].sum() == pytest.approx(cost)
        assert month["cash"] + held[t].sum() == pytest.approx(1, abs=1e-10)
        assert (held[t].sum() + month["cash"]) * (opening - cost) + cost == pytest.approx(opening)
        np.testing.assert_allclose(held[t], stakes / opening, atol=1e-10)
        change = (1 - cost / opening) * growth.loc[month["month"]].to_numpy()
        stakes, lots, cash = (
            stakes * change,
            lots * change,
            cash * (1 - cost / opening) * (1 + month["risk_free"]),
        )
        assert stakes.sum() + cash == pytest.approx(opening * (1 + month["return"]), abs=1e-10)


@settings(seeded, max_examples=15)
@given(seeds, methods, st.sampled_from([None, 5]))
def test_fund_order_and_scale_change_no_selection(seed, method, max_funds):
    returns, factors = ragged(seed)
    options = {**STUDY, "methods": method, "max_funds": max_funds, "excess": True}
    shuffled = returns.sample(frac=1, axis=1, random_state=seed) * 0.37
    plain, changed = (
        backtest.run(returns, factors, **options),
        backtest.run(shuffled, factors * [50, 0.1, 1], **options),
    )
    pd.testing.assert_frame_equal(weights(plain, method), weights(changed, method))


@pytest.mark.parametrize("complete", [True, False])
def test_start_month_and_thread_count_change_no_digit(complete):
    returns, factors = ragged(5, n=90, p=300)
    returns = returns.dropna(axis=1) if complete else returns
    options = {"window": 24, "methods": "ind,pca,yd,yd_th,yd_r,decoy", "levels": [0.2]}
    whole = backtest.run(returns, factors, workers=1, **options).holdings
    for workers, start in [(2, "2012-01"), (5, "2014-06")]:
        found = backtest.run(returns, factors, workers=workers, start=start, **options).holdings
        pd.testing.assert_frame_equal(
            found, whole[whole["month"] >= start].reset_index(drop=True), check_exact=True
        )


@pytest.mark.parametrize(
    "rules", [{}, {"lag": 2, "max_funds": 4, "max_weight": 0.2}, {"when_empty": "universe"}]
)
def test_select_gives_what_the_backtest_holds_next_month(rules):
    returns, factors = ragged(3, n=45)
    options = {"window": 24, "methods": "ind,pca,yd,yd_th,yd_r,decoy", **rules}
    holdings = backtest.run(returns, factors, **options).holdings
    for month, held in holdings[holdings["method"] != "universe"].groupby("month"):
        as_of = pd.Period(month) - 1
        known = (returns[:as_of], factors[:as_of]) if as_of.month % 2 else (returns, factors)
        found = backtest.select(*known, as_of=as_of, **options).portfolio
        key = ["method", "level", "fund"]
        columns = list(found.columns) if "when_empty" not in rules else [*key, "weight"]
        found, held = (table[columns].sort_values(key, ignore_index=True) for table in (found, held))
        pd.testing.assert_frame_equal(found, held, check_exact=True)
