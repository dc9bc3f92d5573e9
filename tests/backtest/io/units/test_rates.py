"""Interest rates are never prices or returns, and what a refusal advises gives the right rate."""

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError
from backtest.config.sources import Sources
from backtest.io.inputs import load_inputs
from backtest.io.origin import file_readings
from tests.backtest.io.samples import assert_same, panel, said, wide

FACTORS = panel(0.003, 0.03, funds=2, places=4).set_axis(["MKT", "SMB"], axis=1)
YIELD = pd.Series(3 + np.random.default_rng(0).normal(0, 0.15, 60).cumsum(), FACTORS.index).round(2)
LEVELS = (1000 * (1 + FACTORS).cumprod()).round(8)


def monthly(percent):
    return ((1 + percent / 100) ** (1 / 12) - 1).to_frame("RF")


@pytest.mark.parametrize(
    ("heading", "percent"),
    [
        ("DGS3MO", YIELD / 100),
        ("USGG3M Index", YIELD),
        ("IR3TIB01ZAM156N", YIELD + 9),
        ("Euribor 3-month", YIELD - 4),
        ("SOFR", YIELD),
        ("JIBAR 3M", YIELD + 8),
        ("Official Bank Rate", YIELD),
        ("Policy rate (%)", YIELD + 42),
        ("91-day Treasury Bill yield", YIELD),
        ("US 3M T-bill", YIELD),
        ("Risk free rate", YIELD),
    ],
)
@pytest.mark.parametrize("beside", [FACTORS.iloc[:, :0], FACTORS, LEVELS], ids=["alone", "returns", "prices"])
def test_usual_rates(write, heading, percent, beside):
    found = backtest.read_factors(write(wide(beside.assign(**{heading: percent}))))
    assert_same(found[["RF"]], monthly(percent), 1e-12)
    assert_same(found.iloc[1:, :-1], FACTORS[beside.columns].iloc[1:], 1e-9)


@pytest.mark.parametrize("name", ["^IRX.csv", "Ruritania 3-Month Bond Yield Historical Data.csv"])
@pytest.mark.parametrize("close", ["Close", "Adj Close"])
def test_a_rate_that_only_its_files_name_identifies(write, name, close):
    path = write(wide(pd.DataFrame(dict.fromkeys([close, "Open", "High", "Low"], YIELD))), name)
    assert_same(found := backtest.read_factors(path), monthly(YIELD), 1e-12)
    [file] = file_readings("factors", found)
    assert file.choices["rf_units"][:2] == ("annual-percent", "assumed")


@pytest.mark.parametrize(("heading", "scale", "basis"), [("RF", 1200, "assumed"), ("TB3MS", 1, "inferred")])
def test_a_rates_units_are_assumed_unless_its_name_or_size_settles_them(write, heading, scale, basis):
    found = backtest.read_factors(write(wide(FACTORS.assign(**{heading: YIELD / scale}))))
    assert file_readings("factors", found)[0].choices["rf_units"].basis == basis


@pytest.mark.parametrize("heading", ["Yield", "DGS10", "V80691342", "Zins"])
@pytest.mark.parametrize(
    "beside", [FACTORS.iloc[:, :0], FACTORS * 100, LEVELS], ids=["alone", "returns", "prices"]
)
def test_any_other_yield_is_refused_until_it_is_named_or_left_out(write, heading, beside):
    path = write(wide(beside.assign(**{heading: YIELD})))
    with pytest.raises(InputError, match="rf_column="):
        backtest.read_factors(path)
    assert_same(backtest.read_factors(path, rf_column=heading)[["RF"]], monthly(YIELD), 1e-12)
    if beside.shape[1]:
        assert_same(backtest.read_factors(path, columns="MKT").iloc[-59:], FACTORS[["MKT"]].iloc[1:], 1e-9)


@pytest.mark.parametrize("heading", ["Zins", "SOFR", "Yield"])
@pytest.mark.parametrize("units", ["annual-decimal", "annual-percent"])
def test_a_small_yearly_rate_could_be_in_either_unit(write, heading, units):
    path = write(wide((YIELD / 100).to_frame(heading)))
    with pytest.raises(InputError, match=f'rf_units="{units}"'):
        backtest.read_factors(path, rf_column=heading)
    expected = monthly(YIELD if units == "annual-decimal" else YIELD / 100)
    assert_same(backtest.read_factors(path, rf_column=heading, rf_units=units), expected, 1e-12)


def test_a_cash_index_as_the_rate(write):
    index = 100 * (1 + monthly(YIELD)["RF"]).cumprod()
    found = backtest.read_factors(write(wide(LEVELS.assign(Cash=index))), rf_column="Cash")
    assert_same(found, FACTORS.join(monthly(YIELD)).iloc[1:], 1e-9)


def test_a_low_price_is_read_once_it_is_said_to_be_one(write):
    path = write(wide(LEVELS / 300))
    with pytest.raises(InputError, match='units="prices"'):
        backtest.read_factors(path)
    assert_same(backtest.read_factors(path, units="prices"), FACTORS.iloc[1:], 1e-9)


def test_a_local_rate_replaces_that_of_another_file(write):
    files = [
        write("Returns in USD\n" + wide(FACTORS.assign(RF=0.001)), "us.csv"),
        write(wide(YIELD.to_frame("JIBAR")), "za.csv"),
    ]
    with pytest.raises(InputError, match=r"each have a risk-free rate.*rf_column"):
        backtest.read_factors(files)
    for column in ("JIBAR", "za.csv"):
        found = backtest.read_factors(files, rf_column=column)
        assert_same(found, FACTORS.join(monthly(YIELD)), 1e-12)
        assert found.attrs["fundsieve"]["currency"] == {"MKT": "USD", "SMB": "USD"}
    assert_same(backtest.read_factors(files, rf_column="RF"), FACTORS.assign(RF=0.001))


def test_the_rest_of_a_yield_curve_is_left_out(write):
    found = backtest.read_factors(write(wide(pd.DataFrame({"DGS10": YIELD + 1, "DGS3MO": YIELD}))))
    assert_same(found, monthly(YIELD), 1e-12)
    assert "left out 'DGS10'" in said(found)


def test_factors_and_funds_that_are_named_after_rates(write):
    changes = FACTORS.set_axis(["10-year yield", "Libor"], axis=1)
    assert_same(backtest.read_factors(write(wide(changes))), changes)
    names = ["Income Yield", "SOFR Plus Fund"]
    found = backtest.read_returns(write(wide((LEVELS / 100).set_axis(names, axis=1))))
    assert_same(found, FACTORS.set_axis(names, axis=1).iloc[1:], 1e-9)


def test_a_yield_among_funds_is_left_out_and_as_a_benchmark_earns_its_interest(write):
    returns = write(wide(LEVELS.assign(TB3MS=YIELD)))
    inputs = load_inputs(Sources(returns=returns, benchmark=write(wide(YIELD.to_frame("TB3MS")), "b.csv")))
    assert_same(inputs.returns, FACTORS.iloc[1:], 1e-9)
    assert_same(inputs.benchmark.to_frame("RF"), monthly(YIELD), 1e-12)


def test_saying_that_a_file_holds_prices_does_not_make_its_yield_one(write):
    found = backtest.read_factors(write(wide(LEVELS.assign(FEDFUNDS=YIELD))), units="prices")
    assert_same(found.iloc[1:], FACTORS.join(monthly(YIELD)).iloc[1:], 1e-9)


def test_a_policy_rate_as_high_as_a_price(write):
    with pytest.raises(InputError, match="as a yield does"):
        backtest.read_factors(write(wide((40 + YIELD.round()).to_frame("Faiz"))))
