"""Each fault raises its own doubt, and following the remedy removes it."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.data.doubts import universe
from tests.backtest.data.universes import MONTHS, cash, doubts, field_frame, healthy, serious, stating

RETURNS, FACTORS = healthy()


def keyword(doubt, name):
    """The argument that the remedy spells out."""
    return {name: ast.literal_eval(re.search(rf"""\b{name}=(\[.*?\]|"\w+"|True|\d\.\d+)""", doubt.remedy)[1])}


@pytest.mark.parametrize("seed", range(4))
def test_a_healthy_universe_raises_none(seed):
    assert doubts(*healthy(40, seed)) == []


@pytest.mark.parametrize(
    ("units", "spoiled"),
    [
        ("percent", RETURNS * 100),
        ("bps", RETURNS * 10_000),
        ("gross", RETURNS + 1),
        ("prices", (RETURNS + 1).cumprod()),
        ("prices", 100 * (RETURNS + 1).cumprod()),
    ],
)
def test_returns_in_other_units(units, spoiled):
    [doubt] = doubts(spoiled, FACTORS)
    assert (doubt.kind, doubt.serious, keyword(doubt, "units")) == ("units", True, {"units": units})
    mended = backtest.read_returns(spoiled, units=units)
    np.testing.assert_allclose(mended.tail(70), RETURNS.tail(70), atol=1e-12)
    assert doubts(mended, FACTORS) == []


def test_one_fund_in_percent():
    spoiled = RETURNS.assign(F3=RETURNS["F3"] * 100)
    [doubt] = doubts(spoiled, FACTORS)
    assert (doubt.kind, doubt.serious, keyword(doubt, "exclude")) == ("units", True, {"exclude": ["F3"]})
    assert doubts(spoiled, FACTORS, exclude=["F3"]) == []


def test_very_volatile_funds_are_still_decimals():
    assert serious((RETURNS * 6).clip(lower=-0.9), FACTORS) == []


def test_factors_in_percent_while_rates_are_low():
    returns, factors = field_frame("expected/bill_among_funds.csv"), field_frame("percent_factors.csv")
    [doubt] = serious(returns, factors)
    assert doubt.kind == "factor units"
    assert serious(returns, backtest.read_factors(factors, **keyword(doubt, "units"))) == []


def test_the_scale_of_one_factor_is_harmless_and_a_price_is_not():
    [scaled] = doubts(RETURNS, FACTORS.assign(size=FACTORS["size"] * 100))
    [price] = doubts(RETURNS, FACTORS.assign(size=100 * (FACTORS["size"] + 1).cumprod()))
    assert [(each.kind, each.serious) for each in (scaled, price)] == [
        ("factor units", False),
        ("factor units", True),
    ]


def test_an_annual_rate_given_as_monthly():
    [doubt] = doubts(RETURNS, FACTORS.assign(RF=0.015))
    assert "18.0% a year" in doubt.text


def test_foreign_interest_with_both_of_its_remedies():
    returns, factors = field_frame("expected/home_currency.csv"), field_frame("home_currency_us_factors.csv")
    [doubt] = serious(returns, factors)
    assert doubt.kind == "currency" and "6.5% a year more" in doubt.text
    assert keyword(doubt, "rf") == {"rf": 0.072}
    assert "currency" not in [each.kind for each in doubts(returns, factors, rf=0.072)]
    months = pd.period_range("2011-12", "2018-12", freq="M")
    rand = pd.DataFrame(
        {"USDZAR": 8 * np.exp(np.random.default_rng(0).normal(0.005, 0.04, 85).cumsum())}, months
    )
    assert all(f"{name}=" in doubt.remedy for name in ("fx", "returns_currency", "currency"))
    assert serious(returns, factors, fx=rand, returns_currency="ZAR", currency="USD") == []


def test_leaving_the_cash_funds_out_does_not_hide_the_currency():
    returns = RETURNS.assign(Stable=cash(0.005))
    assert [doubt.kind for doubt in serious(returns, FACTORS, exclude="Stable")] == ["currency"]
    named = {"returns_currency": "USD", "currency": "USD"}
    [doubt] = serious(returns, FACTORS, **named)
    assert doubt.kind == "risk-free rate"
    assert doubts(returns, FACTORS, **named, **keyword(doubt, "exclude")) == []


def test_two_rates_with_one_mean_are_told_apart_by_their_paths():
    home = np.linspace(0.003, 0, 72)
    returns = RETURNS.assign(**{f"Cash {i}": cash(home, i) for i in range(6)})
    [doubt] = serious(returns, FACTORS.assign(RF=home[::-1]))
    assert doubt.kind == "currency" and "rf=" not in doubt.remedy
    assert serious(returns, FACTORS.assign(RF=home)) == []


def test_bond_funds_show_foreign_interest_where_there_is_no_cash_fund():
    noise = np.random.default_rng(0).normal(0, 0.003, (72, 3))
    for monthly, kinds in ((0.007, ["currency"]), (0.002, [])):
        bonds = pd.DataFrame(monthly + noise, MONTHS, ["B0", "B1", "B2"])
        assert [doubt.kind for doubt in serious(RETURNS.join(bonds), FACTORS)] == kinds


def test_a_cash_fund_under_soaring_rates_shows_its_currency():
    [doubt] = serious(
        RETURNS.assign(Lira=np.linspace(0.005, 0.05, 72) * (1 + np.sin(np.arange(72)) / 10)), FACTORS
    )
    assert doubt.kind == "currency"


def test_one_smooth_record_among_many_is_not_blamed_on_the_currency():
    returns, factors = healthy(150)
    [doubt] = serious(returns.assign(Smooth=cash(0.008)), factors)
    assert (doubt.kind, keyword(doubt, "exclude")) == ("cash", {"exclude": ["Smooth"]})


def test_interest_with_no_risk_free_rate():
    returns, factors = RETURNS.assign(Cash=cash(0.004)), FACTORS.drop(columns="RF")
    [doubt] = serious(returns, factors)
    assert (doubt.kind, keyword(doubt, "rf")) == ("risk-free rate", {"rf": 0.049})


def test_stated_currencies():
    euros, dollars = stating(RETURNS, "EUR"), stating(FACTORS, "USD")
    [doubt] = doubts(euros, dollars)
    assert doubt.serious and "in EUR, but the factors are in USD" in doubt.text
    assert doubts(stating(RETURNS, "USD"), dollars) == doubts(euros, FACTORS) == []
    assert doubts(RETURNS, dollars, returns_currency="eur") == [doubt]
    assert serious(euros, FACTORS, currency="USD")[0].kind == "currency"
    assert serious(euros, dollars, rf=0.006) == []
    assert serious(euros, stating(FACTORS, {"market": "USD", "size": "USD"})) == []


def test_funds_in_several_currencies():
    funds = pd.DataFrame({"currency": ["USD"] * 9 + ["EUR"] * 3}, RETURNS.columns)
    [doubt] = doubts(RETURNS, FACTORS, funds=funds)
    assert doubt.serious and "9 in USD, 3 in EUR" in doubt.text
    assert doubts(RETURNS, FACTORS, funds=funds, **keyword(doubt, "exclude")) == []
    fx = pd.DataFrame({"EURUSD": 1.1}, MONTHS.union(MONTHS - 1))
    assert doubts(RETURNS, FACTORS, funds=funds, fx=fx, currency="USD") == []


def test_nearly_every_fund_selected():
    returns, factors = healthy(40)
    [doubt] = serious(returns + 0.015, factors)
    assert doubt.kind == "share selected" and "peers" in doubt.remedy
    assert serious(returns + 0.015, factors, peers=True) == []
    assert serious(returns + 0.015, factors, methods="top_alpha", levels=0.9) == []
    assert serious(RETURNS + 0.015, FACTORS) == []


def test_a_bill_that_is_bought():
    returns, factors = field_frame("bill_among_funds.csv"), field_frame("percent_factors.csv") / 100
    [doubt] = serious(returns, factors)
    assert (doubt.kind, keyword(doubt, "exclude")) == ("cash", {"exclude": ["US 3m TR"]})
    assert serious(returns, factors, exclude=["US 3m TR"]) == []


def test_a_bill_that_is_never_bought_is_a_lesser_doubt():
    [doubt] = doubts(RETURNS.assign(Bill=cash(0.0003)), FACTORS)
    assert (doubt.kind, doubt.serious) == ("cash", False)


@pytest.mark.parametrize(
    ("n_funds", "series", "sign"),
    [
        (12, lambda returns, factors: factors["market"] + factors["RF"] + 0.002, "follows a factor"),
        (12, lambda returns, factors: returns[["F0", "F2", "F5"]].mean(axis=1).round(4), "is an average"),
        (38, lambda returns, factors: returns.mean(axis=1).round(4), "is an average"),
    ],
)
def test_an_index_or_average_under_any_name(n_funds, series, sign):
    returns, factors = healthy(n_funds)
    returns["X"] = series(returns, factors)
    [doubt] = doubts(returns, factors)
    assert doubt.kind == "not a fund" and sign in doubt.text
    assert doubts(returns, factors, **keyword(doubt, "exclude")) == []
    assert keyword(doubt, "exclude") == {"exclude": ["X"]}


@pytest.mark.parametrize(
    ("name", "is_doubted"),
    [
        *[
            (name, True)
            for name in ("MSCI World NR USD", "Category average", "Eureka Hedge Fund Index", "^GSPC")
        ],
        *[(name, False) for name in ("Alder S&P 500 Index Fund", "Benchmark Capital", "Indexa Growth")],
    ],
)
def test_a_name_alone_raises_only_a_lesser_doubt(name, is_doubted):
    found = doubts(RETURNS.rename(columns={"F0": name}), FACTORS)
    assert [doubt.serious for doubt in found] == [False] * is_doubted


@pytest.mark.parametrize(
    ("first", "second", "is_doubted"),
    [
        ("Hybrid Scheme - Equity", "Hybrid Schemes - Equity", True),
        ("Global Macro", "GLOBALMACRO", True),
        ("Equity Index", "Equities Indexes", True),
        ("Class A", "Class AS", False),
        ("Rated A+", "Rated A-", False),
    ],
)
def test_group_labels_that_are_spelled_two_ways(first, second, is_doubted):
    funds = pd.DataFrame({"style": [first, second] * 6}, RETURNS.columns)
    checked = backtest.Study(RETURNS, FACTORS, funds=funds).check().doubts
    for found in (checked, doubts(RETURNS, FACTORS, funds=funds, group_by="style")):
        assert [doubt.kind for doubt in found] == ["group labels"] * is_doubted
    assert doubts(RETURNS, FACTORS, funds=funds) == []


def test_heavy_tails_in_simulated_data_are_no_slips():
    returns, factors = backtest.demo_data(n_funds=300)
    returns.iloc[100, returns.iloc[100].notna().argmax()] = 1.5
    assert backtest.Study(returns, factors).check().doubts == []
    returns.attrs = {}
    assert [doubt.kind for doubt in backtest.Study(returns, factors).check().doubts] == ["spikes"]


def test_zero_padding():
    padded, factors = field_frame("zero_padded.csv"), FACTORS
    [doubt] = doubts(padded, factors, window=12)
    assert (doubt.kind, doubt.serious) == ("zero padding", True)
    mended = backtest.read_returns(padded, **keyword(doubt, "zeros"))
    np.testing.assert_array_equal(mended, field_frame("expected/zero_padded.csv"))
    assert doubts(mended, factors, window=12) == []


def test_a_last_gain_carried_forward_after_closure():
    spoiled = RETURNS.copy()
    spoiled.iloc[20:, 4] = 0.03
    [doubt] = serious(spoiled, FACTORS)
    assert "'F4' from 2011-09" in doubt.text
    assert doubts(spoiled, FACTORS, **keyword(doubt, "exclude")) == []


@pytest.mark.parametrize(
    ("rows", "column", "value", "words", "remedy"),
    [
        (3, 1, 2.5, "outside -100% to 200% ('F1' +250% in 2010-04)", "screen_returns"),
        (3, 1, 1.2, "typical size ('F1' +120% in 2010-04)", "exclude"),
        (slice(10, 13), 2, 0.0, "in a row in 1 fund ('F2' from 2010-11)", None),
        (slice(None), 3, RETURNS["F1"] - 0.0005, "('F1' and 'F3')", "merge_duplicates"),
        (slice(None), 11, healthy(seed=1)[0]["F1"], "No fund ever dies", None),
        (slice(None), 4, np.nan, "no returns at all for 'F4'", None),
    ],
)
def test_the_lesser_faults(rows, column, value, words, remedy):
    spoiled = RETURNS.copy()
    spoiled.iloc[rows, column] = value
    [doubt] = doubts(spoiled, FACTORS)
    assert words in doubt.text and not doubt.serious
    if remedy:
        assert doubts(spoiled, FACTORS, **keyword(doubt, remedy)) == []


def test_deaths_that_begin_late():
    returns, factors = healthy(100)
    for fund in range(1, 25):
        returns.iloc[36 + fund :, fund] = np.nan
    [doubt] = doubts(returns, factors)
    assert "Almost no fund dies from 2010-01 to 2013-03: 3 in 325 fund-years" in doubt.text


def test_share_classes_are_found_beyond_the_size_for_all_pairs(monkeypatch):
    monkeypatch.setattr(universe, "_ALL_PAIRS", 100)
    monkeypatch.setattr(universe, "_NEIGHBOURS", 50)
    rng = np.random.default_rng(0)
    values = rng.normal(0.005, 0.03, (72, 600))
    values[:, 500:] = values[:, :100] + rng.normal(0, 0.0005, (72, 100))
    assert universe.near_duplicates(values) == [(fund, 500 + fund) for fund in range(100)]


@pytest.mark.parametrize(("step", "word"), [(-1, "early"), (1, "late")])
def test_returns_dated_a_month_off(step, word):
    [doubt] = serious(RETURNS.shift(step).iloc[1:-1], FACTORS)
    assert doubt.kind == "months"
    assert f"a month {word}" in doubt.text


def test_smoothed_records_are_not_a_month_late():
    assert "months" not in [doubt.kind for doubt in doubts(RETURNS.rolling(2).mean()[1:], FACTORS)]


def test_asian_midnights_are_doubted_until_their_zone_is_named():
    stamps = RETURNS.index.to_timestamp().tz_localize("Asia/Singapore").tz_convert(None)
    stored = RETURNS.set_axis(stamps)[1:]
    [doubt] = serious(stored, FACTORS)
    assert 'read_returns(returns, time_zone="Asia/Singapore")' in doubt.remedy
    assert serious(backtest.read_returns(stored, time_zone="Asia/Singapore"), FACTORS) == []


def test_a_yield_among_the_returns():
    drifting = 0.04 + 0.0012 * np.cumsum(np.resize([1, 1, 1, -1, -1, -1], len(RETURNS)))
    [doubt] = serious(RETURNS.assign(GOV3=drifting), FACTORS)
    assert "'GOV3'" in doubt.text
