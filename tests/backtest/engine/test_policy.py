"""Universes and portfolio rules, mixed with each other and with dealing terms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fundsieve
from tests.panels import by_hand, own, scripted_run, weights, with_classes
from tests.twins import portfolios

seeded = settings(derandomize=True, deadline=None, max_examples=15, database=None)
STUDY = {"window": 30, "start": "2012-10", "levels": [0.2]}
seeds = st.integers(0, 10_000)
methods = st.sampled_from(["ind", "pca", "sieve", "top_sharpe"])


def mix(**optional):
    return st.fixed_dictionaries(
        {}, optional={name: st.sampled_from(each) for name, each in optional.items()}
    )


def joined(*parts):
    return st.tuples(*parts).map(lambda each: {name: value for part in each for name, value in part.items()})


rules = joined(
    mix(
        min_months=[20, 26],
        merge_duplicates=[0.99, 0.9],
        peers=[True],
        keep_level=[0.1, 0.5],
        max_funds=[4],
        weights=["inverse-vol"],
        max_weight=[0.08, 0.3],
    ),
    st.just({}) | joined(st.just({"group_by": "category", "min_group": 8}), mix(max_group_weight=[0.3, 0.5])),
)
terms = mix(
    lag=[2], rebalance_every=[2], notice=[2], lock_up=[5], dealing=[3], subscription=[1], cost_bps=[50]
)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("keep_level", {"methods": "pca", "keep_level": 0.3}),
        ("inverse_vol", {"methods": "pca", "weights": "inverse-vol", "max_weight": 0.05}),
        ("min_months", {"methods": "ind", "min_months": 36}),
        ("merge_duplicates", {"methods": "pca", "merge_duplicates": 0.99}),
        ("groups", {"methods": "pca", "group_by": "category"}),
        ("groups_peers", {"methods": "ind", "group_by": "sub_category", "peers": True}),
    ],
)
def test_the_real_panels_match_an_independent_implementation(shared, case, options):
    expected = pd.read_csv(shared / "expected" / "portfolios.csv").query("case == @case")
    names = (
        ("india_mutual", "india_mutual_factors") if "group_by" in options else ("hedge_funds", "fung_hsieh7")
    )
    tables = [pd.read_csv(shared / "data" / f"{name}.csv", index_col=0, parse_dates=True) for name in names]
    funds = (
        fundsieve.read_funds(shared / "data" / "india_mutual_funds.csv") if "group_by" in options else None
    )
    start, end = expected["month"].iloc[[0, -1]]
    found = fundsieve.run(*tables, funds=funds, levels=0.1, start=start, end=end, **options).returns
    found = own(found, options["methods"])
    for name in ("n_funds", "n_eligible"):
        assert found[name].tolist() == expected[name].tolist()
    np.testing.assert_allclose(found["return"], expected["return"], rtol=0, atol=1e-10)


@seeded
@given(seeds, rules)
def test_any_mix_matches_its_twin(seed, chosen):
    returns, factors, funds = with_classes(seed, n=37)
    result = fundsieve.run(returns, factors, funds=funds, methods="ind", **STUDY, **chosen)
    months = pd.period_range(STUDY["start"], returns.index[-1])
    expected = portfolios.targets(returns, factors, funds["category"], months, window=30, level=0.2, **chosen)
    found = weights(result, "ind").reindex(columns=returns.columns, fill_value=0.0)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


@seeded
@given(seeds, methods, rules, terms, st.integers(35, 46))
def test_the_future_changes_nothing_and_the_money_adds_up(seed, method, chosen, dealing, t):
    returns, factors, funds = with_classes(seed)
    options = {"funds": funds, "methods": method, **STUDY, **chosen, **dealing}
    result, month = fundsieve.run(returns, factors, **options), str(returns.index[t])
    np.testing.assert_allclose(
        weights(result, method).to_numpy().sum(axis=1) + own(result.returns, method)["cash"], 1
    )

    returns.iloc[t:] = with_classes(seed + 1)[0].iloc[t:].abs() * 3
    changed = fundsieve.run(returns, factors, **options)
    for table in ("holdings", "evidence", "merged"):
        then, now = (getattr(each, table).query(f"month <= '{month}'") for each in (result, changed))
        known = then.columns.difference(["fund_return", "status"])
        pd.testing.assert_frame_equal(then[known], now[known], check_exact=True)


@seeded
@given(seeds, methods, rules, mix(lag=[1]))
def test_caps_hold_and_select_gives_what_the_backtest_holds(seed, method, chosen, lag):
    returns, factors, funds = with_classes(seed, n=37)
    options = {"funds": funds, "methods": method, "window": 30, "levels": [0.2], **chosen, **lag}
    result = fundsieve.run(returns.sample(frac=1, axis=1, random_state=seed), factors, **options)
    held, previous = weights(result, method), pd.Series(dtype=float)
    assert (held <= chosen.get("max_weight", 1)).all(axis=None)
    by_group = held.T.groupby(funds["category"].fillna("none")).sum()
    assert (by_group <= chosen.get("max_group_weight", 1) + 1e-12).all(axis=None)
    for month, expected in held.iterrows():
        as_of = pd.Period(month) - 1
        # A held share class would stay in its twin's place, which the backtest does not do.
        previous = previous.drop(result.merged.query(f"month == '{month}'")["fund"], errors="ignore")
        found = fundsieve.select(returns[:as_of], factors[:as_of], holdings=previous, **options).portfolio
        previous = expected[expected > 0]
        assert found.set_index("fund")["weight"].to_dict() == pytest.approx(previous.to_dict(), abs=1e-12)


def test_a_pick_is_kept_up_to_the_keep_level_but_not_bought_there():
    returns = by_hand(A=[0] * 4, B=[0.1] * 4, C=[0.2] * 4).add(np.arange(8) / 1000, axis=0)
    result = scripted_run(returns, "A", "BA", "BCA", "BA", levels=[0.01], keep_level=0.02)
    assert own(result.holdings).groupby("month")["fund"].sum().tolist() == ["A", "AB", "B", "B"]


class Worst:
    name, requires_positive_alpha = "worst", False

    def test(self, X, F):
        return fundsieve.Evidence(X.mean(), -X.mean(), X.mean().rank() / X.shape[1])


def test_a_users_ranking_rule_can_hold_negative_alphas():
    returns, factors, _ = with_classes(0)
    months = own(fundsieve.run(returns, factors, methods=[Worst()], **STUDY).returns, "worst")
    assert (months["n_funds"] == months["n_eligible"] // 5).all()


def test_only_a_method_that_accepts_gaps_meets_them(caplog):
    class Gappy(Worst):
        name, accepts_gaps = "gappy", True

    returns, factors, _ = with_classes(0)
    result = fundsieve.run(returns, factors, methods=[Worst(), Gappy()], min_months=20, **STUDY)
    assert caplog.text.count("they test the complete funds only: worst.") == 1
    assert "backfill" in result.info["notes"][0]
    last, X = result.evidence.query("month == '2013-12'"), returns.sub(factors["RF"], axis=0)[-31:-1]
    gappy = own(last, "gappy").set_index("fund")
    np.testing.assert_allclose(gappy["alpha"], X[gappy.index].mean())
    assert gappy["months"].tolist() == X[gappy.index].count().tolist() and gappy["months"].min() < 30
    assert own(last, "worst")["fund"].tolist() == X.dropna(axis=1).columns.tolist()


def test_backfilled_months_do_not_count_towards_a_short_record():
    returns, factors, _ = with_classes(0)
    options = {"methods": "ind", "min_months": 20, **STUDY}
    blanked = returns.mask(returns.notna().cumsum() <= 12)
    pd.testing.assert_frame_equal(
        fundsieve.run(returns, factors, backfill=12, **options).evidence,
        fundsieve.run(blanked, factors, **options).evidence,
    )


def test_a_sweep_varies_the_universe_and_the_portfolio_as_runs_do():
    returns, factors, funds = with_classes(1)
    fixed = {"funds": funds, "methods": "ind,top_alpha", "keep_level": 0.5, "min_months": 24, **STUDY}
    grid = {
        "group_by": [None, "category"],
        "merge_duplicates": [0.9, None],
        "weights": ["equal", "inverse-vol"],
    }
    table = fundsieve.sweep(returns, factors, grid=grid, **fixed).table
    assert len(table) == 16
    for _, trials in table.groupby(list(grid), dropna=False):
        alone = fundsieve.run(returns, factors, **fixed, **trials[list(grid)].iloc[0].to_dict()).summary()
        assert trials["sharpe"].tolist() == alone["sharpe"][:2].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_months": 31}, "window has only 30 months"),
        ({"merge_duplicates": 0.99, "window": 12}, "at least 24 months"),
        ({"max_group_weight": 0.5}, "Name them with group_by"),
        ({"min_group": 5}, "Name them with group_by"),
        ({"group_by": "categroy"}, "Did you mean 'category'"),
        ({"group_by": "category", "funds": None}, "needs a table of funds"),
    ],
)
def test_settings_that_cannot_work(options, message):
    returns, factors, funds = with_classes(0)
    with pytest.raises(fundsieve.InputError, match=message):
        fundsieve.run(returns, factors, **{"funds": funds, **STUDY, **options})


def test_merging_clears_the_doubt_about_share_classes():
    returns, factors, _ = with_classes(0)
    for threshold, expected in ((None, True), (0.99, False)):
        doubts = fundsieve.select(returns, factors, window=30, merge_duplicates=threshold).doubts
        assert any(doubt.kind == "near-duplicates" for doubt in doubts) == expected
