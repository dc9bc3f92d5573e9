"""AUM, the table of funds, and holdings."""

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.config.sources import Screens, Sources
from backtest.data.names import spelled_as
from backtest.data.screens import apply_screens
from backtest.io.inputs import load_inputs
from backtest.store.writing import write_csv
from tests.backtest.io.samples import (
    CLEAN,
    assert_same,
    observations,
    said,
    text_of,
    weights_in,
    wide_rows,
    workbook,
)

DOLLARS = CLEAN * 0 + 25e6


def with_aum(heading, amount):
    return text_of(
        [["fund", "date", "ret", heading], *([n, f"{d:%F}", v, amount] for n, d, v in observations())]
    )


@pytest.mark.parametrize(
    ("heading", "amount"),
    [
        ("aum", 25e6),
        ("AUM", "$25,000,000"),
        ("aum", 25),
        ("mtna", 25),
        ("AUM ($m)", 25),
        ("aum_mm", 25),
        ("Assets (USD 000s)", 25000),
        ("AUM (bn)", 0.025),
        ("Net Assets in thousands", "25,000"),
    ],
)
def test_aum_comes_out_in_currency_units(write, heading, amount):
    path = write(with_aum(heading, amount))
    assert_same(backtest.read_aum(path), DOLLARS)
    assert_same(load_inputs(Sources(returns=path)).aum, DOLLARS)


@pytest.mark.parametrize(
    ("amount", "message"), [(25000, 'units="thousands"'), ("big", "'big' at line 2"), (0, "every AUM")]
)
def test_a_fault_in_the_aum_column_stops_only_the_aum_screen(write, amount, message):
    inputs = load_inputs(Sources(returns=write(with_aum("aum", amount))))
    assert_same(inputs.returns)
    with pytest.raises(InputError, match=message):
        apply_screens(inputs.returns, Screens(min_aum="10m"), aum=inputs.aum)


def test_aum_from_its_own_sheet_quarterly_and_with_zeros(write):
    quarterly = (DOLLARS / 1000).iloc[2::3].fillna(0)
    path = write(workbook({"Returns": wide_rows(), "AUM": wide_rows(quarterly)}), "book.xlsx")
    aum = load_inputs(Sources(returns=path, aum=path, aum_units="thousands")).aum
    assert_same(aum.iloc[::3], DOLLARS.iloc[2::3])
    assert "means unknown" in said(aum)


def test_returns_are_not_taken_for_aum(write):
    with pytest.raises(InputError, match="cannot be AUM"):
        backtest.read_aum(write(text_of(wide_rows())))


def test_a_table_of_funds_as_people_write_it(write):
    text = (
        "Our managers\n\n"
        "Strategy;Fund;Date added;Net of fees;Reporting frequency;Lock-up;Notice (days);Redemption frequency\n"
        "Macro;007;15/03/2016;Yes;Monthly;1 year;90;Quarterly\n"
        "Trend;NA;01/02/2017;no;Quarterly;none;45;Daily\n"
        "Trend;Blank;;;;18;;n/a\n"
    )
    expected = pd.DataFrame(
        {
            "listing_date": pd.to_datetime(["2016-03-15", "2017-02-01", None]).as_unit("s"),
            "net_of_fee": pd.array([True, False, None]),
            "monthly_reporting": pd.array([True, False, None]),
            "lock_up": [12.0, 0, 18],
            "notice": [3, 45 / 30.4375, np.nan],
            "dealing": [3, 1, np.nan],
            "Strategy": ["Macro", "Trend", "Trend"],
        },
        index=pd.Index(["007", "NA", "Blank"], name="fund"),
    )
    pd.testing.assert_frame_equal(backtest.read_funds(write(text)), expected)
    pd.testing.assert_frame_equal(backtest.read_funds(write(expected.to_csv())), expected)


def test_names_that_differ_invisibly_between_files_still_match(write):
    table = write("fund,lock_up\nAlder\xa0Macro,12\nBirch E\u0301quite\u0301,6\nTotal,18\n", "terms.csv")
    funds = load_inputs(Sources(returns=write(text_of(wide_rows())), funds=table)).funds
    assert list(spelled_as(funds.index, CLEAN.columns)) == list(CLEAN.columns[:2])


def test_a_table_of_funds_with_tass_headings_is_keyed_like_the_returns(write):
    text = (
        "Name,ProductReference,GrossNett,TrackingFrequency,RedemptionNoticePeriod,LockUpPeriod,DateAddedToTass\n"
        "One,007,N,Monthly,30,12,2016-01-05\nTwo,8,G,Monthly,10,0,2016-02-05\n"
    )
    funds = load_inputs(Sources(returns=write(text_of(wide_rows())), funds=write(text, "tass.csv"))).funds
    assert funds.loc["007", ["net_of_fee", "notice", "lock_up"]].tolist() == [True, 1, 12]
    assert funds.loc["8", ["net_of_fee", "notice"]].tolist() == [False, 10 / 30.4375]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fund,notice\nA,45\n", "days or months"),
        ("fund,lock_up\nA,-3\n", r"'-3' \(line 2, 'lock_up'\)"),
        ("fund,net_of_fee\nA,maybe\n", "yes or no"),
        ("fund,listing_date\nA,01/02/2016\n", 'date_order="dmy"'),
        ("fund,listing_date\nA,soon\n", "not a date"),
        ("fund,dealing\nA,1\nA,3\n", "line 2 and line 3"),
        ("fund\nA\n", "found no table of funds"),
        ("Fund,Days to redeem,Style\nA,30,Monthly\n", "accepted headings are lock_up, notice, dealing"),
    ],
)
def test_a_doubtful_table_of_funds_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        backtest.read_funds(write(text))


@pytest.mark.parametrize(
    "content",
    [
        "fund,weight\n007,0.6\nNA,0.3\n",
        "Holdings\n\nName;Weight (%)\n007;60,0\nNA;30,0\nCash;10,0\nTotal;100,0\n\nUnaudited\n",
        "fund,weight\n007,60%\nNA,30%\n",
        'fund,market value\n007,"$600,000.00"\nNA,"$300,000.00"\ncash,100000\n',
        workbook({"S": [["Fund", "Weight %"], ["007", 0.6], ["NA", 0.3]]}, "0%"),
    ],
    ids=range(5),
)
def test_holdings(write, content):
    assert weights_in(write(content)) == {"007": 0.6, "NA": 0.3}


def test_our_own_portfolio_file_reads_back(tmp_path):
    table = pd.DataFrame({"method": "yd", "level": 0.1, "fund": ["=A1", "Équité"], "weight": 0.5})
    write_csv(table, tmp_path / "held.csv")
    assert weights_in(tmp_path / "held.csv") == {"=A1": 0.5, "Équité": 0.5}
    write_csv(table.iloc[:0], tmp_path / "held.csv")
    assert backtest.read_holdings(tmp_path / "held.csv").empty


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fund,weight\nA,0.7\nB,0.6\n", "add up to 130.0%"),
        ("fund,weight\nA,700\nB,600\n", "head the column value"),
        ("fund,weight\nA,0.7\nB,-0.1\n", "line 3 has a missing or negative"),
        ("fund,weight\nA,0.7\nB,\n", "line 3 has a missing or negative"),
        ("fund,weight\nA,0.2\nA,0.1\n", "listed again"),
        ("fund,weight\nA,20%\nB,0.1\n", "one way"),
        ("method,fund,weight\nyd,A,1\nind,B,1\n", "several portfolios"),
        ("fund,units\nA,3\n", "found no holdings"),
    ],
)
def test_doubtful_holdings_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        backtest.read_holdings(write(text))
