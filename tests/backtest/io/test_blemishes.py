"""One fault in a large file, and refusals whose advice is followed."""

import numpy as np
import pandas as pd
import pytest

from backtest import InputError
from tests.backtest.io.samples import assert_same, observations, panel, said, text_of, wide, wide_rows

LARGE = panel(0.005, 0.03, funds=40, places=4)
RETURNS = panel(0.005, 0.03, funds=2, places=4)
PRICES = 100 * (1 + RETURNS).cumprod()


def without(frame, row, column):
    frame = frame.copy()
    frame.iloc[row, column] = np.nan
    return frame


def test_one_typo(read):
    rows = wide_rows(LARGE)
    rows[5][3] = "0.O12"
    found = read(text_of(rows))
    assert_same(found, without(LARGE, 4, 2))
    assert "'0.O12' at line 6, column 4 ('F2') is not a number; taken as missing" in said(found)


def test_many_typos_are_refused(read):
    rows = wide_rows(LARGE)
    rows[5][3:6] = ["0.O12"] * 3
    with pytest.raises(InputError, match="nor are 2 other cells"):
        read(text_of(rows))


def test_one_month_of_one_fund_twice(read):
    rows = [["fund", "date", "ret"], *observations(LARGE), ("F2", pd.Timestamp("2012-05-31"), 0.5)]
    found = read(text_of(rows))
    assert_same(found, without(LARGE, 4, 2))
    assert "two different values" in said(found)


def test_a_zero_between_prices_is_missing(read):
    assert_same(read(wide(without(PRICES, 5, 0).fillna(0))), without(RETURNS, [5, 6], 0).iloc[1:], 1e-12)


def test_zeros_that_end_a_healthy_record(read):
    text = wide(without(PRICES, slice(50, None), 0).fillna(0))
    with pytest.raises(InputError, match='zeros="real" or zeros="padding"'):
        read(text)
    expected = without(RETURNS, slice(50, None), 0).iloc[1:]
    assert_same(read(text, zeros="padding"), expected, 1e-12)
    expected.iloc[49, 0] = -1
    assert_same(read(text, zeros="real"), expected, 1e-12)


def test_a_collapse_within_a_month_of_daily_prices_stays_a_loss(read):
    days = pd.bdate_range("2019-01-01", "2019-12-31")
    prices = pd.DataFrame(
        {"A": 50 + np.sin(np.arange(len(days)) / 20), "B": 20 * 0.96 ** np.arange(len(days))}, days
    )
    found = read(prices.round(2).rename_axis("date").to_csv())["B"]
    assert found.dropna().index[-1] == days[(prices["B"].round(2) == 0).argmax()].to_period("M")
    assert found.dropna().iloc[-1] == -1


def test_padding_spares_a_zero_within_a_record(read):
    padded = RETURNS.copy()
    padded.iloc[[0, 1, 30, 59], 0] = 0
    assert_same(read(wide(padded), zeros="padding"), without(padded, [0, 1, 59], 0))
    assert_same(read(wide(padded), zeros="missing"), without(padded, [0, 1, 30, 59], 0))
