"""Holding a fixed number of funds, and placing no small orders."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import backtest
from backtest import InputError
from tests.panels import Scripted, by_hand, own, ragged, scripted_run, weights, with_classes
from tests.twins.portfolios import ind

ALIKE = by_hand(**{fund: [0.01, 0.02, 0.03, 0.04] for fund in "ABCDE"})


def held(result, method="scripted"):
    return ["".join(funds) for _, funds in own(result.holdings, method).groupby("month")["fund"]]


def test_an_earlier_pick_stays_while_it_ranks_well_enough():
    months = "ABCDE", "CDABE", "EDBCA", "ABCDE"
    assert held(scripted_run(ALIKE, *months, top=2)) == ["AB", "CD", "DE", "AB"]
    assert held(scripted_run(ALIKE, *months, top=2, keep_top=3)) == ["AB", "AC", "DE", "AB"]
    assert held(scripted_run(ALIKE, *months, top=2, keep_top=4)) == ["AB", "AB", "BE", "AB"]


@pytest.mark.parametrize("rules", [{"top": 50}, {"top_per_group": 3, "group_by": "category"}])
def test_the_top_funds_have_the_highest_t_ratios_even_if_negative(rules):
    returns, factors, table = with_classes(1)
    result = backtest.run(returns, factors, funds=table, methods="ind", window=24, start="2013-12", **rules)
    past = slice(pd.Period("2011-12"), pd.Period("2013-11"))
    X, F = returns.sub(factors["RF"], axis=0)[past].dropna(axis=1), factors[past].drop(columns="RF")
    ratios = X.apply(lambda y: ind(y, F.to_numpy())[1]).sort_values(ascending=False)
    groups = table["category"].fillna("none") if "group_by" in rules else lambda fund: "all"
    best = ratios.groupby(groups).head(rules.get("top", 3))
    assert len(best) < len(ratios) and best.min() < 0
    assert set(own(result.holdings, "ind")["fund"]) == set(best.index)
    assert own(result.returns, "ind")["level"].tolist() == [1.0]


def test_the_picks_that_pass_sieve_are_counted():
    study = backtest.Study(*ragged(2, p=200), window=48, start="2014-09")
    result, passing = study.run(methods="top_return", top=30), study.run(methods="sieve", levels=0.1).holdings
    both = own(result.holdings, "top_return").merge(own(passing, "sieve"), on=["month", "fund"])
    counts = own(result.returns, "top_return")["n_pass_sieve"]
    assert counts.tolist() == both.groupby("month").size().tolist() and counts.max() < 30
    assert any(f"{counts.mean().round(1):g} of the 30" in note for note in result.info["notes"])
    selection = study.select(methods="top_return", top=30, as_of="2014-11")
    assert selection.summary()["n_pass_sieve"].tolist() == [counts.iloc[-1]]
    assert "n_pass_sieve" not in study.run(methods="ind").returns


def test_a_displaced_fund_is_told_its_rank():
    options = {"methods": [Scripted("CDABE")], "window": 3, "rf": 0, "holdings": {"A": 0.5, "B": 0.5}}
    selection = backtest.select(ALIKE, top=2, keep_top=3, **options)
    assert "it ranks 3 of 5, and an earlier pick stays" in selection.explain("A")
    assert "it ranks 4 of 5, outside the top 3, so a stronger fund displaces it" in selection.explain("B")
    assert "it ranks 2 of 5, but earlier picks that are kept leave it no place" in selection.explain("D")
    selection = backtest.select(ALIKE, levels=0.1, keep_level=0.5, max_funds=2, **options)
    assert "stronger funds, which displace it" in selection.explain("A")


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"top": 2, "max_funds": 3}, "cannot go with max_funds"),
        ({"top": 2, "keep_level": 0.3}, "cannot go with keep_level"),
        ({"top": 2, "top_per_group": 1}, "cannot go with top_per_group"),
        ({"top": 2, "level_rule": "measured"}, "cannot go with level_rule"),
        ({"top": 3, "keep_top": 2}, "3 or more"),
        ({"keep_top": 2}, "Give that number"),
        ({"top_per_group": 2}, "there are none"),
        ({"trade_band": 5}, "such as 0.005"),
    ],
)
def test_rules_that_contradict_are_refused(rules, message):
    with pytest.raises(InputError, match=message):
        backtest.Settings(**rules)


def test_a_trim_that_is_not_placed_pays_for_nothing():
    returns = by_hand(A=[0.04, 0], B=[0, 0], C=[-0.04, 0], D=[0, 0])
    second = weights(scripted_run(returns, "ABC", "ABD", trade_band=0.02)).iloc[1]
    assert second.to_dict() == approx({"A": 1.04 / 3, "B": 1 / 3, "C": 0, "D": 0.96 / 3})


def test_the_band_spares_entries_and_exits_and_the_universe():
    study = backtest.Study(*ragged(4), methods="ind", levels=0.2, window=24)
    plain, banded = study.run(), study.run(trade_band=0.004)
    after, trades = weights(banded, "ind"), own(banded.trades, "ind")
    assert ((after > 0) == (weights(plain, "ind") > 0)).all(axis=None)
    kept = ((after > 0) & (after.shift() > 0)).stack()
    adjustments = trades["weight"].abs()[
        kept[list(zip(trades["month_filled"], trades["fund"], strict=True))].to_numpy()
    ]
    assert len(adjustments) and adjustments.min() >= 0.004 - 1e-12
    assert len(trades) < 0.7 * len(own(plain.trades, "ind")) and (after.sum(axis=1) < 1 + 1e-12).all()
    np.testing.assert_allclose(weights(banded, "universe"), weights(plain, "universe"), atol=1e-13)


def test_an_order_under_notice_is_not_topped_up_by_less_than_the_band():
    returns = by_hand(A=[0.3, 0.01, 0, 0], B=[0] * 4)
    orders = own(scripted_run(returns, "AB", notice=1, trade_band=0.02).trades).query("weight < 0")
    assert orders[["month_ordered", "month_filled"]].to_numpy().tolist() == [["2020-02", "2020-03"]]


def test_weights_are_given_the_present_stakes(monkeypatch):
    from backtest.engine import weights as module

    seen = []
    monkeypatch.setattr(module, "_equal", lambda picks: seen.append(picks.held) or np.full(2, 0.5))
    scripted_run(by_hand(A=[0.5, 0], B=[0, 0], C=[0, 0]), "AB", "BC")
    assert [each[1].tolist() for each in seen] == [[], approx([0.6, 0.4])]
