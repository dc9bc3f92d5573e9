import numpy as np
import pandas as pd
import pytest
from pytest import approx

import backtest
from backtest import InputError
from strategies import Evidence
from tests.panels import Scripted, by_hand, ragged

RETURNS = by_hand(A=[], B=[], C=[], D=[])


def select(chosen, returns=RETURNS, **options):
    return backtest.select(returns, methods=[Scripted(chosen)], levels=[0.1], window=3, rf=0, **options)


def test_the_portfolio_is_for_the_next_month_strongest_first():
    selection = select("CA", max_weight=0.4)
    assert selection.month == "2020-01"
    assert selection.portfolio[["fund", "weight", "q_value"]].to_numpy().tolist() == [
        ["C", 0.4, 0.01],
        ["A", 0.4, 0.02],
    ]
    assert selection.summary()["cash"].tolist() == [0.2]
    assert selection.orders is None


def test_orders_turn_the_holdings_into_the_portfolio():
    selection = select("ABC", holdings={"A": 1 / 3, "B": 0.1, "D": 0.3, "Z": 0.2})
    orders = selection.orders
    assert list(zip(orders["fund"], orders["action"], strict=True)) == [
        ("D", "sell"),
        ("Z", "sell"),
        ("A", "keep"),
        ("B", "buy"),
        ("C", "buy"),
    ]
    assert orders["trade"].tolist() == approx([-0.3, -0.2, 0, 1 / 3 - 0.1, 1 / 3])
    assert selection.warnings == [
        "The holding 'Z' is not among the returns, so it cannot be selected. Check its name."
    ]


def test_with_nothing_selected():
    assert select("", holdings={"A": 0.6}).orders["trade"].tolist() == [-0.6]
    assert select("", holdings={"A": 0.6}, when_empty="hold").orders["action"].tolist() == ["keep"]
    assert select("", holdings={}).orders.empty
    with pytest.raises(InputError, match="Give your holdings"):
        select("", when_empty="hold")


class Fixed:
    name = "fixed"

    def test(self, X, F):
        alpha = pd.Series({"A": 0.02, "B": 0.01, "C": -0.01, "D": 0.01, "E": 0.01})[X.columns]
        q_value = pd.Series({"A": 0.01, "B": 0.02, "C": 0.01, "D": 0.3, "E": np.inf})[X.columns]
        return Evidence(alpha, alpha, q_value)


@pytest.mark.parametrize(
    ("fund", "reason"),
    [
        ("A", "in, at a weight of 100.00%: its alpha is 2.000% a month and its q-value of 0.01 is within"),
        ("B", "max_funds keeps only stronger funds"),
        ("C", "out: its alpha is -1.000% a month, which is negative"),
        ("D", "its q-value of 0.3 is above the level 10%"),
        ("E", "and above any other"),
        (
            "late",
            "not eligible for 2020-01: it has no return for 1 of the months 2019-10 to 2019-12 (2019-12)",
        ),
        ("flat", "are all the same (1.00%)"),
        ("wild", "200%"),
    ],
)
def test_explain(fund, reason):
    returns = by_hand(A=[], B=[], C=[], D=[], E=[]).assign(
        late=[0, 0.1, 0.2, np.nan], flat=0.01, wild=[0, 0, 3, 0]
    )
    selection = backtest.select(
        returns, methods=[Fixed()], levels=0.1, window=3, max_funds=1, screen_returns=True
    )
    assert reason in selection.explain(fund)


def test_an_incomplete_last_month_is_flagged():
    returns, factors = ragged(0)
    assert backtest.select(returns, factors, window=24).warnings == []
    returns.iloc[-1, ::3] = np.nan
    assert "2014-12 looks incomplete" in backtest.select(returns, factors, window=24).warnings[0]
    assert backtest.select(returns, factors, window=24, lag=1).warnings == []


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: select("A", as_of="2020-01"), "Set as_of to 2019-12 or earlier"),
        (lambda: select("A", as_of="2019-10"), "Too little history"),
        (lambda: select("A", holdings={"A": 60, "B": 40}), "add up to 100"),
        (lambda: select("A", holdings={"A": -0.1}), "'A' is negative"),
        (lambda: select("A").explain("a"), "Did you mean 'A'"),
        (lambda: select("A").save("orders.pdf"), r"\.csv or \.xlsx"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
