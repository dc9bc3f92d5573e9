"""Daily and weekly data against pandas' own grouping."""

import numpy as np
import pandas as pd
import pytest

from backtest import InputError
from tests.backtest.io.samples import assert_same, said


def series(days, deviation=0.01):
    values = np.random.default_rng(1).normal(0.0003, deviation, (len(days), 2)).round(5)
    return pd.DataFrame(values, index=days.rename("date"), columns=["A", "B"])


def compounded(frame):
    return (1 + frame).groupby(frame.index.to_period("M")).prod(min_count=1) - 1


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("pace", ["B", "D", "W-FRI"])
def test_returns_compound_and_partial_ends_are_dropped(read, pace, scale):
    frame = series(pd.date_range("2019-01-15", "2020-03-12", freq=pace))
    found = read((frame * scale).to_csv())
    assert_same(found, compounded(frame).loc["2019-02":"2020-02"], 1e-12)
    assert "partial months: '2019-01', '2020-03'" in said(found)


@pytest.mark.parametrize("pace", ["B", "W-FRI"])
def test_prices_in_long_form(read, pace):
    frame = series(pd.date_range("2019-01-15", "2020-03-12", freq=pace))
    prices = (1 + frame).cumprod() * 50
    text = prices.reset_index().melt("date", var_name="ticker", value_name="close").to_csv(index=False)
    assert_same(read(text), compounded(frame).loc["2019-02":"2020-02"], 1e-12)


@pytest.mark.parametrize(
    ("first", "last", "months"),
    [
        ("2018-01-02", "2018-03-29", 3),  # after New Year's Day, to the eve of Good Friday
        ("2018-01-03", "2018-03-28", 1),
        ("2021-03-01", "2021-05-28", 3),  # Memorial Day is the 31st
        ("2020-09-01", "2020-10-29", 1),
    ],
)
def test_holidays_at_the_ends(read, first, last, months):
    assert len(read(series(pd.bdate_range(first, last)).to_csv())) == months


def test_each_fund_keeps_only_its_own_whole_months(read):
    frame = series(pd.bdate_range("2019-01-01", "2019-12-31"))
    frame.loc[:"2019-02-12", "B"] = frame.loc["2019-06-05":"2019-06-24", "B"] = np.nan
    frame.loc["2019-11-20":, "B"] = frame.loc["2019-10-01":"2019-10-07", "A"] = np.nan
    expected = compounded(frame)
    expected.loc[pd.PeriodIndex(["2019-02", "2019-06", "2019-11"], freq="M"), "B"] = np.nan
    assert_same(read(frame.to_csv()), expected, 1e-12)


def test_a_monthly_fund_among_daily_ones(read):
    frame = series(pd.bdate_range("2019-01-01", "2019-12-31"))
    frame.loc[~frame.index.isin(pd.bdate_range("2019-01-01", "2019-12-31", freq="BME")), "B"] = np.nan
    assert_same(read(frame.to_csv()), compounded(frame), 1e-12)


def test_a_month_to_date_row_is_dropped(read):
    text = "d,A\n2020-01-31,0.01\n2020-02-28,-0.02\n2020-03-31,0.03\n2020-04-30,0.01\n2020-05-12,0.004\n"
    found = read(text)
    assert list(found["A"]) == [0.01, -0.02, 0.03, 0.01]
    assert "dropped 2020-05" in said(found)


def test_a_fund_that_closes_mid_month_keeps_its_last_loss(read):
    rows = [
        f"{name},{day:%F},0.01" for name in "AB" for day in pd.date_range("2020-01", periods=6, freq="ME")
    ]
    found = read("\n".join(["fund,date,return", *rows, "C,2020-01-31,-0.02", "C,2020-02-11,-0.4"]))
    assert found.loc["2020-02", "C"] == -0.4


def test_a_launch_price_does_not_stretch_the_first_month(read):
    found = read("d,NAV\n2020-01-10,100\n2020-02-28,110\n2020-03-31,121\n2020-04-30,121\n2020-05-29,133.1\n")
    assert found["NAV"].dropna().round(12).rename(str).to_dict() == {
        "2020-03": 0.1,
        "2020-04": 0,
        "2020-05": 0.1,
    }


def test_less_than_a_month_is_refused(read):
    with pytest.raises(InputError, match="no whole month"):
        read(series(pd.bdate_range("2019-01-07", "2019-01-25")).to_csv())


@pytest.mark.parametrize("pace", ["B", "W-FRI"])
@pytest.mark.parametrize(
    "closure", [("2020-01-25", "2020-02-07"), ("2020-01-18", "2020-01-31"), ("2020-02-01", "2020-02-14")]
)
def test_a_market_closed_for_two_weeks_keeps_its_months(read, pace, closure):
    frame = series(pd.date_range("2019-10-01", "2020-05-31", freq=pace))
    frame = frame.drop(frame.loc[slice(*closure)].index)
    assert_same(read(frame.to_csv()), compounded(frame), 1e-12)
    prices = 50 * (1 + frame).cumprod()
    assert_same(read(prices.to_csv()), compounded(frame).iloc[1:], 1e-12)
    closes = prices.groupby(prices.index.to_period("M")).tail(1)
    if pace == "B":
        assert_same(read(closes.to_csv()), compounded(frame).iloc[1:], 1e-12)


def test_a_file_that_ends_on_a_local_holiday(read):
    days = pd.bdate_range("2017-01-01", "2020-12-31")
    frame = series(days[(days.month < 12) | (days.day < 31)])
    assert_same(read(frame.to_csv()), compounded(frame), 1e-12)
