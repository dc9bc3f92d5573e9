"""Small backtests worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import backtest
from tests.panels import by_hand, own, scripted_run, weights

NAN = np.nan


def rate(returns, monthly):
    return pd.DataFrame({"RF": monthly}, index=returns.index)


def column(result, name):
    return own(result.returns)[name].tolist()


def fills(result):
    trades = own(result.trades)
    months = [trades[name].str[5:].astype(int) for name in ("month_ordered", "month_filled")]
    return list(zip(*months, trades["fund"], trades["weight"].round(6), trades["waited_for"], strict=True))


def test_equal_weights_cash_and_turnover():
    returns = by_hand(A=[0.10, 0.02, 0.05], B=[-0.10, 0.04, 0.07])
    result = scripted_run(returns, "AB", "AB", "", factors=rate(returns, 0.001))
    assert column(result, "return") == approx([0, 0.03, 0.001])
    assert column(result, "excess_return") == approx([-0.001, 0.029, 0])
    assert column(result, "turnover") == approx([1, 0.05, 1])
    assert column(result, "n_funds") == [2, 2, 0]
    assert own(result.returns, "universe")["return"].tolist() == approx([0, 0.03, 0.06])


def test_look_back_months_are_no_part_of_the_track_record():
    result = scripted_run(by_hand(A=[0.01, 0.02]), "A", window=4, start=None)
    assert column(result, "month") == ["2020-01", "2020-02"]


def test_months_before_a_launch_are_missing_not_zero():
    returns = by_hand(A=[0.01, 0.02, 0.03], B=[0.01, 0.02, 0.03])
    returns.loc[:"2019-10", "B"] = NAN
    assert weights(scripted_run(returns, "AB"))["B"].tolist() == [0, 0.5, 0.5]


def test_a_fund_whose_returns_are_all_equal_is_not_eligible():
    returns = by_hand(A=[0.01, 0.02, 0.03, 0.01], B=[0.02] * 4)
    result = scripted_run(returns, "AB", factors=rate(returns, np.linspace(0, 0.002, 8)))
    assert column(result, "n_eligible") == [2, 2, 2, 1]


def test_a_held_fund_that_skips_or_stops_earns_the_risk_free_rate():
    returns = by_hand(A=[0.06, 0.01], B=[NAN, 0.01], C=[NAN, NAN])
    result = scripted_run(returns, "ABC", factors=rate(returns, 0.003))
    assert column(result, "return") == approx([0.022, 0.01])
    assert own(result.holdings)["status"].tolist() == ["reported", "skipped", "stopped", "reported"]


@pytest.mark.parametrize("monthly", [-0.001, 0.0, 0.004])
def test_the_risk_free_rate_never_changes_a_fully_invested_return(monthly):
    returns = by_hand(A=[0.02, 1.5, 0.01])
    series = scripted_run(returns, "A", factors=rate(returns, monthly))
    constant = scripted_run(returns, "A", rf=(1 + monthly) ** 12 - 1)
    assert column(series, "return") == approx([0.02, 1.5, 0.01], abs=1e-15)
    assert series.summary()["sharpe"][0] == approx(constant.summary()["sharpe"][0], rel=1e-12)


def test_returns_that_are_already_excess():
    returns = by_hand(A=[0.02])
    result = scripted_run(returns, "A", factors=rate(returns, 0.003), excess=True)
    assert column(result, "return") + column(result, "excess_return") == approx([0.023, 0.02])


def test_a_portfolio_always_in_cash_has_no_sharpe_ratio():
    returns = by_hand(A=[0.01, 0.02, 0.03])
    summary = scripted_run(returns, "", factors=rate(returns, np.linspace(0, 0.002, 7))).summary()
    assert np.isnan(summary["sharpe"][0])
    assert summary["months_in_cash"][0] == 3


@pytest.mark.parametrize("terms", [{}, {"rebalance_every": 3}, {"lock_up": 3}])
def test_a_loss_beyond_the_stake_is_booked_and_leaves_no_negative_weight(terms):
    result = scripted_run(by_hand(A=[-1.2, 0.5], B=[0.0, 0.1]), "AB", "B", **terms)
    assert column(result, "return") == approx([-0.6, 0.1])
    assert own(result.holdings)["fund"].tolist() == ["A", "B", "B"]


def test_a_total_loss_stays_finite():
    result = scripted_run(by_hand(A=[-1.0, 0.1]), "A")
    assert np.isfinite(result.returns[["return", "turnover"]]).all(axis=None)
    assert result.summary()["max_drawdown"][0] == -1


def test_lag_selects_from_an_older_window():
    result = scripted_run(by_hand(A=[0.01, 0.02, 0.03], B=[0.04, 0.05, 0.06]), "A", "B", lag=1)
    assert column(result, "return") == approx([0.01, 0.02, 0.06])
    assert own(result.frictionless)["return"].tolist() == approx([0.01, 0.05, 0.06])


def test_weights_drift_between_rebalancings():
    result = scripted_run(by_hand(A=[1.0, -0.5, 0.2], B=[0.0, 0.0, 0.1]), "AB", "", "B", rebalance_every=2)
    assert weights(result)["A"].tolist() == approx([0.5, 2 / 3, 0])
    assert np.prod(1 + np.array(column(result, "return")[:2])) == approx(1)
    assert column(result, "turnover") == approx([1, 0, 0.5])


def test_costs_fall_on_what_is_bought_and_sold():
    result = scripted_run(by_hand(A=[0.1, 0.0], B=[0.0, 0.2]), "A", "B", cost_bps=100)
    assert column(result, "gross_return") == approx([0.1, 0.2])
    assert column(result, "return") == approx([0.99 * 1.1 - 1, 0.98 * 1.2 - 1])
    assert own(result.trades)["amount"].tolist() == approx([1, -1.089, 1.089])
    assert own(result.trades)["cost"].tolist() == approx([0.01, 0.01089, 0.01089])


def test_notice_holds_the_money_that_a_purchase_needs():
    returns = by_hand(A=[0.01, 0.1, 0.2, 0.3], B=[0.01, 0.02, 0.03, 0.04])
    result = scripted_run(returns, "A", "B", notice=2)
    assert column(result, "return") == approx([0.01, 0.1, 0.2, 0.04])
    assert column(result, "awaiting_redemption") == approx([0, 1, 1, 0])
    assert fills(result) == [(1, 1, "A", 1, ""), (2, 4, "A", -1, "notice"), (2, 4, "B", 1, "cash")]


def test_a_redemption_is_withdrawn_if_the_fund_is_selected_again():
    returns = by_hand(A=[0.01, 0.02] * 3, B=[0.02, 0.01] * 3)
    result = scripted_run(returns, "A", "B", "A", "B", notice=2)
    assert fills(result)[1:] == [(4, 6, "A", -1, "notice"), (4, 6, "B", 1, "cash")]


def test_each_subscription_has_its_own_lock_up():
    returns = by_hand(A=[0.01, 0.01, 0.0, 0.0, 0.01, 0.0], B=[0.01, 0.01, 0.0, 0.0, 0.01, 0.0])
    funds = pd.DataFrame({"lock_up": [3, NAN]}, index=["A", "B"])
    result = scripted_run(returns, "AB", "A", "", funds=funds)
    assert weights(result)["A"].tolist() == approx([0.5, 1, 1, 0.5, 0, 0])
    assert fills(result)[-2:] == [(3, 4, "A", -0.5, "lock-up"), (3, 5, "A", -0.5, "lock-up")]


def test_gains_are_locked_with_their_subscription():
    result = scripted_run(by_hand(A=[1.0, 0.0, 0.1], B=[0.0, 0.0, 0.1]), "AB", lock_up=2)
    assert weights(result)["A"].tolist() == approx([0.5, 2 / 3, 0.5])


def test_dealing_dates_follow_the_calendar_both_ways():
    returns = by_hand(A=[0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07])
    result = scripted_run(returns, "", "A", "A", "A", "", dealing="quarterly", start="2020-02")
    assert column(result, "return") == approx([0, 0, 0.04, 0.05, 0.06, 0])
    assert fills(result) == [(2, 4, "A", 1, "dealing date"), (5, 7, "A", -1, "dealing date")]


def test_scarce_cash_is_shared_in_proportion():
    returns = by_hand(**{fund: [0.0, 0.01, 0.02] for fund in "ABCD"})
    result = scripted_run(returns, "AB", "CD", funds=pd.DataFrame({"notice": {"A": 1}}))
    assert weights(result).to_numpy()[1:] == approx(np.array([[0.5, 0, 0.25, 0.25], [0, 0, 0.5, 0.5]]))
    assert fills(result)[2:5] == [(2, 2, "B", -0.5, ""), (2, 2, "C", 0.25, ""), (2, 2, "D", 0.25, "")]


def test_a_waiting_purchase_is_filled_between_rebalancings():
    returns = by_hand(A=[0.0, 0.01, 0.5, 0.0], B=[0.0, 0.01, 0.0, 0.02])
    result = scripted_run(returns, "A", "A", "B", notice=1, rebalance_every=2)
    assert weights(result)["B"].tolist() == approx([0, 0, 0, 1])


def test_the_exit_return_is_charged_once_and_not_for_a_skipped_month():
    returns = by_hand(A=[0.0, 0.0, 0.01], B=[NAN, 0.0, 0.0], C=[NAN, NAN, NAN])
    result = scripted_run(returns, "ABC", exit_return=-0.3, rebalance_every=3)
    assert column(result, "return") == approx([-0.1, 0, 0.01 / 2.7])


def test_a_fund_that_reports_again_after_the_study_has_not_stopped():
    result = scripted_run(by_hand(A=[NAN, 0.01]), "A", exit_return=-0.3, end="2020-01")
    assert column(result, "return") == [0]


def test_max_weight_leaves_cash():
    returns = by_hand(A=[0.1], B=[0.2])
    result = scripted_run(returns, "AB", max_weight=0.3, factors=rate(returns, 0.005))
    assert column(result, "return") + column(result, "cash") == approx([0.092, 0.4])


def test_max_funds_keeps_the_strongest():
    result = scripted_run(by_hand(A=[0.1], B=[0.2], C=[0.4]), "CAB", max_funds=2)
    assert own(result.holdings)["fund"].tolist() == ["A", "C"]


@pytest.mark.parametrize(
    ("rule", "expected"), [("cash", 0), ("hold", 0.75 * 0.1 + 0.25 * 0.2), ("universe", 0.2)]
)
def test_when_nothing_is_selected(rule, expected):
    result = scripted_run(by_hand(A=[0.5, 0.1], B=[-0.5, 0.2], C=[0.0, 0.3]), "AB", "", when_empty=rule)
    assert column(result, "return")[1] == approx(expected)
    assert column(result, "n_selected") == [2, 0]


def test_observers_see_each_months_events_in_order_and_cannot_change_the_run():
    seen = []

    def observer(event):
        if event.method == "scripted":
            seen.append((str(event.month), type(event)))
        if isinstance(event, backtest.OrdersFilled):
            event.weights[:] = 0
            assert event.fills().amounts.tolist() == [0.5, 0.5]

    steps = []
    returns = by_hand(A=[0.1], B=[NAN])
    result = scripted_run(returns, "AB", observers=[observer], progress=lambda *step: steps.append(step))
    order = ["MonthOpened", "SelectionMade", "OrdersFilled", "ReturnsBooked", "FundsExited", "MonthClosed"]
    assert seen == [("2020-01", getattr(backtest, name)) for name in order]
    assert column(result, "return") == approx([0.05])
    assert steps == [(1, 2), (2, 2)]


@pytest.mark.parametrize(
    "terms",
    [
        {"dealing": 12, "subscription": 1},
        {"funds": pd.DataFrame({"dealing": 12, "subscription": 1}, ["A", "B"])},
    ],
)
def test_money_can_go_in_more_often_than_it_comes_out(terms):
    returns = by_hand(A=[0.01, 0.02] * 7, B=[0.02, 0.01] * 7)
    trades = own(scripted_run(returns, "", "A", "", **terms).trades)
    assert trades[["month_ordered", "month_filled"]].to_numpy().tolist()[:2] == [
        ["2020-02"] * 2,
        ["2020-03", "2021-01"],
    ]


def test_a_purchase_that_was_waiting_is_not_made_after_the_ruin():
    returns = by_hand(A=[0.1, 0.2, -1, 0.1, 0.2], B=[0.1, 0.2, 0.3, 0.4, 0.5])
    result = scripted_run(returns, "A", "A", "B", notice=6, rebalance_every=2)
    assert own(result.holdings)["fund"].tolist() == ["A"] * 3


@pytest.mark.parametrize("loss", [-1.0, -1.5])
def test_a_portfolio_that_is_wiped_out_ends_its_record(loss):
    result = scripted_run(
        by_hand(A=[0.1, loss, 0.2, 0.3], B=[0.1, 0.2, 0.3, 0.4]), "A", "A", "B", cost_bps=10
    )
    assert (
        own(result.returns)["month"].tolist()
        == own(result.holdings)["month"].tolist()
        == ["2020-01", "2020-02"]
    )
    assert result.summary()[["months", "max_drawdown"]].iloc[0].tolist() == [2, -1]
    assert len(own(result.returns, "universe")) == 4 and own(result.trades)["fund"].tolist() == ["A"]
    assert "lost everything in 2020-02" in result.info["warnings"][-1]
