"""Doubts travel with every answer, concern only the months used, and leave sound panels alone."""

import numpy as np
import pandas as pd
import pytest

import backtest
from tests.backtest.cli.running import fundsieve
from tests.backtest.data.universes import QUICK, cash, doubts, healthy, serious, stating
from tests.backtest.io.samples import INPUTS

RETURNS, FACTORS = healthy()
ENTRY_POINTS = {
    "run": lambda *data: backtest.run(*data, **QUICK),
    "select": lambda *data: backtest.select(*data, methods="ind", window=36),
    "calibrate": lambda *data: backtest.calibrate(*data, **QUICK, replications=2),
    "sweep": lambda *data: backtest.sweep(*data, **QUICK, grid={"cost_bps": [0, 10]}),
}


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_python_is_told_once_and_the_display_leads_with_it(name, caplog):
    answer = ENTRY_POINTS[name](stating(RETURNS, "EUR"), stating(FACTORS, "USD"))
    assert caplog.text.count("are in EUR, but the factors are in USD") == 1
    text, page = repr(answer), answer._repr_html_()
    assert text.count("are in EUR") == page.count("are in EUR") == 1
    assert "are in EUR" in "".join(text.splitlines()[:3]) and page.index("are in EUR") < page.index("<table")


@pytest.mark.parametrize(
    "arguments",
    [
        ["check"],
        ["run", "--methods", "ind", "--no-report", "--out", "out"],
        ["select", "--methods", "ind"],
        ["calibrate", "--methods", "ind", "--replications", 2, "--workers", 1],
        ["sweep", "--methods", "ind", "--sweep", "cost_bps=0,10", "--workers", 1, "--out", "out"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_each_command_leads_with_it_and_says_it_once(arguments, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    field = INPUTS / "field"
    files = [field / "expected/home_currency.csv", "--factors", field / "home_currency_us_factors.csv"]
    assert fundsieve(*arguments, *files) == 0
    out, err = capsys.readouterr()
    assert "different currencies" in "".join(out.splitlines()[:3])
    assert (out + err).count("different currencies") == 1


def test_saved_orders_carry_a_serious_doubt_only(tmp_path):
    for currency, is_marked in (("EUR", True), ("USD", False)):
        ENTRY_POINTS["select"](stating(RETURNS, currency), stating(FACTORS, "USD")).save(
            tmp_path / "picks.csv"
        )
        assert ("serious_doubt" in pd.read_csv(tmp_path / "picks.csv")) == is_marked


def test_a_check_of_returns_alone_does_not_miss_the_risk_free_rate(capsys):
    fundsieve("check", INPUTS / "field/expected/home_currency.csv")
    assert "taken as zero" not in capsys.readouterr().out


def test_a_name_stays_text_in_a_notebook():
    shown = ENTRY_POINTS["select"](RETURNS.rename(columns={"F0": "<b>Index"}), FACTORS)._repr_html_()
    assert "&lt;b&gt;Index" in shown and "<b>Index" not in shown


def test_the_gravest_comes_first(caplog):
    returns = RETURNS.assign(Bill=cash(0.001), Twin=RETURNS["F1"] + 0.0001)
    returns.iloc[:10, 2:5] = 0.0
    returns.iloc[30, 6] = 3.0
    found = doubts(returns, FACTORS)
    assert [doubt.kind for doubt in found] == ["zero padding", "cash", "outliers", "near-duplicates"]
    assert [record.message for record in caplog.records] == [str(doubt) for doubt in found if doubt.serious]


def test_later_months_change_no_doubt():
    returns = RETURNS.assign(Bill=cash(0.001))
    spoiled, factors = returns.copy(), FACTORS.copy()
    spoiled.iloc[48:] *= 100
    spoiled.iloc[60:, :6] = 0.0
    factors.iloc[48:, :2] *= 100
    assert doubts(spoiled, factors, end="2013-12") == doubts(returns, FACTORS, end="2013-12") != []
    chosen = [
        backtest.select(*data, methods="ind", window=36, as_of="2013-12").doubts
        for data in ((spoiled, factors), (returns[:48], FACTORS))
    ]
    assert chosen[0] == chosen[1] != []


def test_months_before_the_first_window_raise_none():
    spoiled = RETURNS.copy()
    spoiled.iloc[:12, 2:6] = 0.0
    assert serious(spoiled, FACTORS) != []
    assert doubts(spoiled, FACTORS, start="2014-01") == []


def test_the_demo_raises_no_serious_doubt():
    assert not any(doubt["serious"] for doubt in backtest.run(*backtest.demo_data()).info["doubts"])


def real(shared, name):
    frame = pd.read_csv(shared / "data" / name, index_col=0, parse_dates=True)
    return frame.set_axis(frame.index.to_period("M"))


def test_the_hedge_fund_study_raises_no_serious_doubt(shared):
    data = real(shared, "hedge_funds.csv"), real(shared, "fung_hsieh7.csv")
    found = backtest.run(*data, start="2010-01", end="2019-12").info["doubts"]
    assert not any(doubt["serious"] for doubt in found)
    assert {"survivors", "near-duplicates"} <= {doubt["kind"] for doubt in found}


@pytest.mark.parametrize("name", ["india_mutual", "israel_provident"])
def test_foreign_funds_are_doubted_with_dollar_factors_only(shared, name):
    returns, dollars = real(shared, f"{name}.csv"), real(shared, "fung_hsieh7.csv")
    assert serious(returns, real(shared, f"{name}_factors.csv"), window=60) == []
    shared_months = returns[np.isin(returns.index, dollars.index)]
    assert [doubt.kind for doubt in serious(shared_months, dollars, window=60)] == ["currency"]
