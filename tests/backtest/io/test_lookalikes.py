"""Things that look like a fund's return and are not, and funds that look like something else."""

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.config.sources import Sources
from backtest.io.inputs import load_inputs
from tests.backtest.io.samples import (
    CLEAN,
    PERCENT,
    WHOLE,
    assert_same,
    observations,
    panel,
    said,
    text_of,
    weights_in,
    wide,
)


def long_text(frame, heading="ret", rival=None):
    """With a ``rival`` heading, a column of other figures comes before the values."""
    rows = [[name, f"{day:%F}", -value / 2, value] for name, day, value in observations(frame)]
    return text_of(row if rival else row[:2] + row[3:] for row in [["fund", "date", rival, heading], *rows])


@pytest.mark.parametrize(
    ("rival", "heading"),
    [
        ("Return (YTD)", "Return (MTD)"),
        ("Return (3 Yr)", "ret"),
        ("Return (Gross)", "Return (Net)"),
        ("Return (Gross)", "Return"),
        ("Return (Benchmark)", "Return"),
        ("Total Return", "Monthly Return"),
        ("gross_return", "net_of_fee_return"),
        ("benchmark_return", "value"),
        ("ret12m", "ret1m"),
    ],
)
def test_the_funds_own_monthly_return_is_taken(read, rival, heading):
    text = long_text(CLEAN, heading, rival)
    found = read(text)
    assert_same(found)
    assert f"not {rival!r}" in said(found)
    assert_same(read(text, value_column=rival), -CLEAN / 2)


@pytest.mark.parametrize("rival", ["YTD Return", "benchmark_return", "Return Since Inception"])
def test_a_nav_is_better_than_some_other_return(read, rival):
    assert_same(read(long_text(100 * (1 + WHOLE).cumprod(), "NAV", rival)), WHOLE.iloc[1:], 1e-12)


@pytest.mark.parametrize(("heading", "rival"), [("Return (USD)", "Return (EUR)"), ("YTD Return", None)])
def test_a_doubtful_column_is_refused_until_named(read, heading, rival):
    text = long_text(CLEAN, heading, rival)
    with pytest.raises(InputError, match="value_column="):
        read(text)
    assert_same(read(text, value_column=heading))


@pytest.mark.parametrize(
    "names",
    [
        ["Total Return", "Cash", "Price", "Growth"],
        ["Total Return", "High", "Low"],
        ["Global High", "Global Low", "Europe High", "Europe Low"],
        ["037833100", "12345E10"],
    ],
)
def test_funds_named_like_fields_are_funds(read, names):
    frame = panel(0.005, 0.03, funds=len(names), places=4).set_axis(names, axis=1)
    assert_same(read(wide(frame)), frame)
    assert_same(read(frame.T.to_csv()), frame)
    assert_same(read(long_text(frame)), frame)


def test_headings_that_span_dates(read):
    rows = CLEAN.T.set_axis(
        [f"Return\n{month.start_time:%F}\nto\n{month.end_time:%F}" for month in CLEAN.index], axis=1
    )
    rows["Return\n2019-01-01\nto\n2019-12-31"] = 0.2
    assert_same(read(rows.to_csv()))


def test_a_dated_trailing_return_beside_bare_dates(read):
    rows = CLEAN.T.assign(**{f"Return (1Y) {CLEAN.index[-1]}": [0.05, -0.02, 0.03, 0.01, -0.04]})
    assert_same(read(rows.to_csv()))


def test_year_month_and_day_columns(read):
    days = pd.bdate_range("2015-01-01", "2015-06-30")
    daily = pd.Series(np.random.default_rng(0).normal(0, 0.005, len(days)), index=days)
    text = text_of(
        [["Year", "Month", "Day", "Return"], *([d.year, d.month, d.day, v] for d, v in daily.items())]
    )
    expected = (1 + daily).groupby(days.to_period("M")).prod() - 1
    assert_same(read(text), expected.to_frame("Return"), 1e-12)


@pytest.mark.parametrize(
    ("frame", "code"),
    [(PERCENT, code) for code in (-88, -98, -9.99, 999, 9999, -99.98999786)]
    + [(CLEAN, code) for code in (-0.99, -9.99, 999, -99.98999786)],
)
def test_padding_is_missing(read, frame, code):
    found = read(wide(frame, missing=code))
    assert_same(found)
    assert "taken as missing" in said(found)


def test_padding_with_percent_signs(read):
    assert_same(read(wide(PERCENT, cell=lambda value: f"{value}%", missing="-99%")))


def test_padding_does_not_decide_the_units(read):
    frame = panel(0.005, 0.03, places=4)
    frame.iloc[:40, 1:] = np.nan
    assert_same(read(wide(frame, missing=-0.9999)), frame)


def test_values_that_merely_repeat_are_kept(read):
    frame = panel(0.5, 3, places=2)
    frame.iloc[5:8, 0] = -0.99
    assert_same(read(wide(frame)), frame / 100, 1e-15)
    prices = panel(0, 0, months=6, funds=1).assign(F0=[990, 999, 999, 999, 1000, 1010])
    assert read(wide(prices))["F0"].tolist() == pytest.approx([9 / 990, 0, 0, 1 / 999, 0.01])


@pytest.mark.parametrize(("frame", "code"), [(PERCENT, -100), (CLEAN, -1)])
def test_repeated_total_losses_are_refused(read, frame, code):
    with pytest.raises(InputError, match="loses 100% several times running"):
        read(wide(frame, missing=code))


def test_minus_99_at_the_end_of_every_dead_fund_is_a_code(read):
    frame = panel(0.5, 3, places=2)
    frame.iloc[30:, :3] = np.nan
    marked = frame.copy()
    marked.iloc[30, :3] = -99
    assert_same(read(wide(marked)), frame / 100, 1e-15)


def test_very_quiet_funds_in_percent_are_in_doubt(read):
    frame = panel(0.01, 0.04, places=2)
    with pytest.raises(InputError, match='units="decimal" or units="percent"'):
        read(wide(frame))
    assert_same(read(wide(frame), units="percent"), frame / 100, 1e-15)


@pytest.mark.parametrize("name", ["1M T-Bill", "US 3M TBill", "RF_1M", "3-Month Treasury Bill"])
def test_a_bill_with_its_term_is_the_risk_free_rate(write, name):
    found = backtest.read_factors(write(wide(panel(0.5, 3, funds=1, places=2).assign(**{name: 0.1}))))
    assert list(found.columns) == ["F0", "RF"]
    assert (found["RF"] == 0.001).all()


@pytest.mark.parametrize(
    "rows",
    [
        "A,100\nTotal Return,100\nCash,200\nTotal Portfolio,400",
        "A,100\nTotal Return,100\nCash & equivalents,200\n,400",
        "A,100\nSubtotal Equity,100\nTotal Return,100\nSubtotal Bonds,100\nCash,200\nTotal,400",
        "A,100\nEquity Total,100\nTotal Return,100\nTotal Macro,100\nCash (USD),200",
    ],
)
def test_totals_are_not_holdings(write, rows):
    assert weights_in(write(f"fund,value\n{rows}\n")) == {"A": 0.25, "Total Return": 0.25}


def test_a_fund_kept_by_name_keeps_its_terms(write):
    returns = write(wide(WHOLE.set_axis(["A", "Average"], axis=1)))
    terms = write("fund,notice\nA,-99\nAverage,3\n", "terms.csv")
    funds = load_inputs(Sources(returns=returns, funds=terms, columns=("A", "Average"))).funds
    np.testing.assert_array_equal(funds.loc[["A", "Average"], "notice"], [np.nan, 3])


def test_russian_months(read):
    months = ["янв.16", "Февраль 2016", "март 2016 г.", "апр.16", "май.16", "июнь 2016"]
    frame = panel(0.005, 0.03, months=6, places=4).shift(48, freq="M")
    assert_same(read(wide(frame, dates=months)), frame)


def test_a_short_chinese_name_is_not_taken_for_western(read):
    frame = WHOLE.set_axis(["A", "Fund 华夏"], axis=1)
    with pytest.raises(InputError, match="gbk gives 'Fund 华夏'"):
        read(wide(frame).encode("gbk"))
    assert_same(read(wide(frame).encode("gbk"), encoding="gbk"), frame)
