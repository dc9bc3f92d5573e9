"""Orders, reasons and the scorecard, as ``select`` gives them."""

import numpy as np
import pandas as pd
import pytest

import fundsieve
from tests.panels import Scripted, by_hand, with_classes

RETURNS = by_hand(A=[], B=[], C=[], D=[])


def orders(picks, holdings, **options):
    found = fundsieve.select(
        RETURNS, methods=[Scripted(picks)], window=3, holdings=holdings, **{"levels": 0.1} | options
    )
    return found.orders.set_index("fund")


def amounts(**held):
    return pd.DataFrame({"amount": held, "currency": "EUR"})


def test_orders_are_in_the_holdings_currency_and_a_sale_has_its_reason():
    found = orders("AB", amounts(A=300, C=500, Cash=200))
    assert found["amount"].to_dict() == pytest.approx({"C": -500, "A": 200, "B": 500})
    assert set(found["currency"]) == {"EUR"}
    assert found.loc["C", ["alpha", "q_value"]].tolist() == [0.01, 1]
    assert "its q-value of 1 is above the level 10%" in found.loc["C", "reason"]


def test_small_trades_are_left_out_and_nothing_is_bought_on_credit():
    found = orders("AB", amounts(A=520, C=450, D=30), min_trade=50)
    assert found["amount"].to_dict() == pytest.approx({"C": -450, "A": 0, "D": 0, "B": 450})
    assert found["weight"].sum() == pytest.approx(1)
    assert found.loc["D", "action"] == "keep" and "least trade size drops" in found.loc["D", "reason"]


@pytest.mark.parametrize(
    ("holdings", "size", "message"),
    [(None, 5, "none without holdings"), ({"A": 1}, 5, "are weights"), (amounts(A=9), 0.1, "are amounts")],
)
def test_a_least_trade_in_the_wrong_units(holdings, size, message):
    with pytest.raises(fundsieve.InputError, match=message):
        orders("A", holdings, min_trade=size)


def test_holdings_stand_for_the_previous_selection():
    found = orders("ABC", {"B": 0.5}, levels=0.01, keep_level=0.05)
    assert found["weight"].to_dict() == {"A": 0.5, "B": 0.5}
    assert "within the keep level of 0.05" in found.loc["B", "reason"]


def test_the_decision_says_when_only_the_keep_level_holds_funds():
    options = {"window": 3, "levels": 0.005, "keep_level": 0.05, "holdings": {"A": 1}}
    text = repr(fundsieve.select(RETURNS, methods=[Scripted("A")], **options))
    assert "Hold 1 fund" in text and "No fund passed the test" in text


def test_a_held_share_class_is_kept_in_place_of_the_pick_it_was_merged_into():
    rng = np.random.default_rng(0)
    returns = pd.DataFrame(
        rng.normal(0.02, 0.01, (24, 2)), pd.period_range("2010-01", periods=24, freq="M"), ["A", "Z"]
    )
    returns = returns.assign(A2=returns["A"] - 0.001, A3=returns["A"] - 0.002)
    options = {"methods": "ind", "levels": 0.1, "window": 24, "merge_duplicates": 0.99}
    found = fundsieve.select(returns, holdings={"A2": 0.5}, **options)
    assert found.orders.set_index("fund")["action"].to_dict() == {"A2": "keep", "Z": "buy"}
    card = found.scorecard.set_index("fund")
    assert card["status"].to_dict() == {"A": "out", "A2": "in", "A3": "untested", "Z": "in"}
    assert "held in place of A" in found.explain("A2") and card.loc["A3", "merged_into"] == "A"
    both = fundsieve.select(returns, holdings={"A": 0.1, "A3": 0.3}, **options).portfolio
    assert both.set_index("fund")["weight"].to_dict() == pytest.approx({"A": 0.125, "A3": 0.375, "Z": 0.5})


def test_the_scorecard_has_every_fund_and_agrees_with_the_portfolio():
    returns, factors, funds = with_classes(0)
    found = fundsieve.select(
        returns, factors, funds=funds, methods="ind,pca", window=30, min_months=20, group_by="category"
    )
    card = found.scorecard.set_index(["method", "fund"])
    assert card.index.is_unique and len(card) == 2 * returns.shape[1]
    strictest = found.portfolio.groupby(["method", "fund"])["level"].min()
    assert card.query("status == 'in'")["level"].to_dict() == strictest.to_dict()
    complete = returns[-30:].notna().all()
    assert (card.loc["pca", "status"] != "untested").to_dict() == complete.to_dict()
    assert card.loc["ind", "group"].to_dict() == funds["category"].fillna("").to_dict()


def test_a_blank_last_month_is_refused_and_the_advice_works():
    returns = by_hand(A=[np.nan], B=[np.nan])
    options = {"methods": [Scripted("A")], "window": 3, "holdings": {"A": 1}, "levels": 0.1}
    with pytest.raises(fundsieve.InputError, match=r"No fund has a return for 2020-01.*set as_of to 2019-12"):
        fundsieve.select(returns, **options)
    assert fundsieve.select(returns, as_of="2019-12", **options).orders["action"].tolist() == ["keep"]


@pytest.mark.parametrize(
    ("q_value", "ranks", "words"),
    [
        (0.1 + 6e-17, False, "q-value of 0.1000000000000001 is above the level 10%"),
        (0.100004, False, "q-value of 0.100004 is above the level 10%"),
        (0.123456, False, "q-value of 0.1235 is above the level 10%"),
        (100 / 999, True, "in the top 10.01%, falls short of the level 10%"),
    ],
)
def test_a_reason_has_the_digits_that_it_rests_on(q_value, ranks, words):
    class Marginal:
        name, requires_positive_alpha = "marginal", not ranks

        def test(self, X, F):
            return fundsieve.Evidence([0.01] * 4, [1] * 4, [q_value] * 4)

    assert words in fundsieve.select(RETURNS, methods=[Marginal()], window=3, levels=0.1).explain("A")


def test_the_decision_says_when_the_least_trade_leaves_another_portfolio():
    def decision(size):
        held = amounts(A=970, D=30)
        options = {"window": 3, "levels": 0.1, "holdings": held, "min_trade": size}
        return repr(fundsieve.select(RETURNS, methods=[Scripted("ABC")], **options))

    assert "you would hold 2 funds and 64% in cash" in decision(340)
    assert "you would hold" not in decision(10)
