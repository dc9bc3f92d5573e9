"""Stated currencies, and exchange rates."""

import pandas as pd
import pytest

import backtest
from backtest import InputError
from tests.backtest.io.samples import WHOLE, assert_same, observations, text_of, wide

RATES = pd.DataFrame({"rate": [14.0, 15.5, 17.25, 16.0]}, pd.period_range("2020-01", periods=4, freq="M"))


@pytest.mark.parametrize(
    ("title", "code"),
    [
        ("Currency: Pound Sterling", "GBP"),
        ("Monthly returns in EUR", "EUR"),
        ("All figures in Swiss francs.", "CHF"),
        ("Net performance (CAD)", "CAD"),
        ("Währung: Euro", "EUR"),
        ("Currency: Base Currency", None),
        ("Funds that invest in Euro bonds", None),
        ("Funds with AUM in USD millions above 50", None),
        ("Classes in USD and in EUR", None),
        ("Managers based in Europe", None),
    ],
)
def test_a_currency_in_a_title(read, title, code):
    assert read(f"{title}\n{wide()}").attrs["fundsieve"].get("currency") == code


def test_a_heading_outranks_the_funds_own_currencies(write):
    rows = [
        [name, day.date(), "GBP" if name == "NA" else "USD", value]
        for name, day, value in observations(WHOLE)
    ]
    own = backtest.read_returns(write(text_of([["fund", "date", "Base Currency", "Return"], *rows])))
    assert own.attrs["fundsieve"]["currency"] == {"Alder Macro": "USD", "NA": "GBP"}
    path = write(text_of([["fund", "date", "Base Currency", "Return (EUR)"], *rows]))
    assert backtest.read_returns(path).attrs["fundsieve"]["currency"] == "EUR"
    assert list(backtest.read_funds(path)["currency"]) == ["EUR", "EUR"]


@pytest.mark.parametrize(
    ("heading", "pair"),
    [
        *(
            (name, "USDZAR")
            for name in ("USDZAR", "usd/zar", "ZAR per USD", "ZAR=X", "USDZAR Curncy", "DEXSFUS")
        ),
        ("South African Rand to One U.S. Dollar", "USDZAR"),
        ("DEXUSEU", "EURUSD"),
        ("EXR.M.ZAR.EUR.SP00.E", "EURZAR"),
    ],
)
def test_headings_that_give_the_direction(write, heading, pair):
    found = backtest.read_fx(write(wide(RATES.set_axis([heading], axis=1))))
    assert_same(found, RATES.set_axis([pair], axis=1))


@pytest.mark.parametrize("heading", ["ZAR", "ZAR/USD", "rate"])
def test_headings_that_do_not(write, heading):
    with pytest.raises(InputError, match="which currency is priced in which"):
        backtest.read_fx(write(wide(RATES.set_axis([heading], axis=1))))


def test_daily_rates_give_each_whole_months_last(write):
    days = pd.bdate_range("2020-01-15", "2020-04-15")
    text = "Units per US dollar\n" + pd.DataFrame({"ZAR": 14 + days.day / 100}, days).to_csv()
    assert backtest.read_fx(write(text))["USDZAR"].tolist() == [14.31, 14.28, 14.31]


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("fund,value (EUR),currency\nA,5,USD\nB,5,JPY\n", ["EUR", "EUR"]),
        ("fund,value,ccy\nA,$5,AUD\nB,$5,aud\n", ["AUD", "AUD"]),
        ("fund,value\nA,5 SEK\nB,HK$5\n", ["SEK", "HKD"]),
    ],
)
def test_the_currency_of_holdings(write, text, codes):
    assert list(backtest.read_holdings(write(text), mixed_currencies=True)["currency"]) == codes


def test_weights_need_no_one_currency(write):
    held = backtest.read_holdings(write("fund,weight,currency\nA,0.5,USD\nB,0.25,JPY\n"))
    assert held["weight"].tolist() == [0.5, 0.25]
