"""Invented files in the forms that quote sites, central banks and brokers hand out."""

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.config.sources import Sources
from backtest.io.inputs import load_inputs
from tests.backtest.io.samples import assert_same, panel, said, text_of, wide

RETURNS = panel(0.004, 0.03, months=36, funds=2, places=4)
PRICES = 100 * (1 + RETURNS).cumprod()
CLOSE = PRICES["F0"]
YIELD = (4 + panel(0, 0.1, months=36, seed=3)["F0"].cumsum()).round(2)
MONTHLY_INTEREST = (1 + YIELD / 100) ** (1 / 12) - 1


def columns(headings, *series):
    return wide(pd.concat(series, axis=1).set_axis(headings.split(";"), axis=1))


def quotes(headings, close):
    opening = close.shift(fill_value=close.iloc[0])
    return columns(
        headings, opening, np.maximum(opening, close) * 1.01, np.minimum(opening, close) * 0.99, close
    )


@pytest.mark.parametrize(
    "text",
    [
        quotes("Otwarcie;Najwyższy;Najniższy;Zamknięcie", CLOSE),
        quotes("Apertura;Máximo;Mínimo;Último", CLOSE),
        quotes("Eröffnung;Hoch;Tief;Schlusskurs", CLOSE),
        quotes("始値;高値;安値;終値", CLOSE),
        quotes("시가;고가;저가;종가", CLOSE),
        columns("Ausgabepreis;Rücknahmepreis", PRICES["F1"], CLOSE),
        columns("Net Asset Value;Repurchase Price;Sale Price", CLOSE, PRICES["F1"], PRICES["F1"]),
        columns("Cumulative Return;Monthly Return", CLOSE / 100 - 1, RETURNS["F0"]),
    ],
    ids=range(8),
)
def test_the_fields_of_one_fund_are_not_several_funds(read, text):
    np.testing.assert_allclose(read(text).tail(35), RETURNS[["F0"]].tail(35), atol=1e-12)


@pytest.mark.parametrize("names", ["1 Mo;10 Yr", "US 10Y Yield;Leitzins"])
def test_a_file_of_yields_holds_no_funds(read, names):
    with pytest.raises(InputError, match="is an interest rate"):
        read(columns(names, YIELD, YIELD + 1))


def test_a_bond_yield_is_left_out_and_a_fund_named_for_yield_is_not(read):
    found = read(
        columns("Dividend Yield;Amundi Taux;10-Year Treasury Yield", CLOSE / 5, PRICES["F1"] / 5, YIELD)
    )
    assert_same(found, RETURNS.set_axis(["Dividend Yield", "Amundi Taux"], axis=1)[1:], 1e-12)


def test_the_quotes_of_a_yield(write):
    path = write(quotes("Open;High;Low;Price", YIELD), "Ruritania 10-Year Bond Yield.csv")
    with pytest.raises(InputError, match="is an interest rate"):
        backtest.read_returns(path)
    assert_same(backtest.read_factors(path, rf_column="Price"), MONTHLY_INTEREST.to_frame("RF"), 1e-12)


def test_an_unnamed_yield_is_pointed_out_among_funds_and_refused_as_a_benchmark(read, write):
    assert "'KTB' is as low as a yield" in said(read(columns("Alder;KTB", CLOSE, YIELD)))

    def benchmark(heading):
        files = {"returns": write(wide(RETURNS), "r.csv"), "factors": write(wide(RETURNS), "f.csv")}
        path = write(columns(heading, YIELD), "hurdle.csv")
        return load_inputs(Sources.build({**files, "benchmark": path})).benchmark

    with pytest.raises(InputError, match="head it Yield"):
        benchmark("KTB")
    np.testing.assert_allclose(np.ravel(benchmark("Yield")), MONTHLY_INTEREST)


@pytest.mark.parametrize(("heading", "scale", "places"), [("Close", 6, 2), ("XLF", 6, 6), ("Close", 20, 6)])
def test_a_low_price_as_a_factor(write, heading, scale, places):
    prices = (CLOSE / scale).round(places)
    found = backtest.read_factors(write(columns(heading, prices)))
    assert_same(found, prices.pct_change().to_frame(heading)[1:], 1e-12)


def test_a_policy_rate_holds_until_it_changes(write):
    days = ["2019-01-10", "2019-02-07", "2019-03-05", "2019-03-21", "2019-09-16", "2020-08-04", "2020-09-17"]
    rows = [["Date Changed", "Bank Rate"], *zip(days, [5, 4, 3, 2, 1, 1.5, 2], strict=True)]
    yearly = 100 * ((1 + backtest.read_factors(write(text_of(rows)))["RF"]) ** 12 - 1)
    np.testing.assert_allclose(yearly["2019-08":"2020-07"], [2, 1.5, *[1] * 10])


def test_selic_by_the_month_is_not_taken_for_a_yearly_rate(write):
    monthly = (YIELD / 4).where(YIELD.index != "2013-01", 2.1).round(2)
    path = write(columns("valor", monthly), "selic.csv")
    with pytest.raises(InputError, match="rf_units"):
        backtest.read_factors(path)
    assert_same(backtest.read_factors(path, rf_units="percent"), (monthly / 100).to_frame("RF"), 1e-12)


def test_central_banks_exchange_rates(write):
    rates = [["2020-01-31", 1.31, 108.5], ["2020-02-28", 1.28, 107.9]]
    header = [
        ["Series", "UK", "JAPAN"],
        ["Unit:", "Currency:_Per_GBP", "Currency:_Per_USD"],
        ["Currency:", "USD", "JPY"],
    ]
    assert backtest.read_fx(write(text_of(header + rates))).iloc[0].to_dict() == {
        "GBPUSD": 1.31,
        "USDJPY": 108.5,
    }
    found = backtest.read_fx(write(text_of([["date", "FXMUSDCAD", "100JPYINR"], *rates])))
    assert list(found) == ["USDCAD"]


def test_a_brokers_positions(write):
    text = (
        "Account Number,Investment Name,Shares,Share Price,Total Value\n1,Alder,4,25,100\n1,Birch,5,10,50\n"
    )
    assert backtest.read_holdings(write(text))["amount"].to_dict() == {"Alder": 100, "Birch": 50}


def test_terms_without_the_names_of_funds(write):
    with pytest.raises(InputError, match="no column names the funds"):
        backtest.read_funds(write("Subscription Frequency,Redemption Frequency\nMonthly,Annual\n"))


def test_one_fund_spelled_two_ways_is_pointed_out(read):
    rows = [["ALDER" if month.year == 2013 else "Alder", month, r] for month, r in RETURNS["F0"].items()]
    assert "are read as different funds" in said(read(text_of([["fund", "date", "return"], *rows])))
