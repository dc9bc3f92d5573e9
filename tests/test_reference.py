"""The real hedge fund panel, against an independent implementation."""

import numpy as np
import pandas as pd
import pytest

import backtest
import strategies
from tests.backtest.cli.running import fundsieve

SPAN = {"start": "2010-01", "end": "2019-12"}


@pytest.fixture(scope="module")
def real(shared):
    data = shared / "data"
    return backtest.read_returns(data / "hedge_funds.csv"), backtest.read_factors(data / "fung_hsieh7.csv")


def assert_matches_study(found, shared, methods):
    expected = pd.read_csv(shared / "expected" / "hedge_funds_study.csv")
    both = expected[expected["method"].isin(methods)].merge(found, on=["month", "method", "level"])
    assert len(both) == 360 * len(methods)
    assert (both["n_funds_x"] == both["n_funds_y"]).all()
    for name in ("return", "excess_return"):
        np.testing.assert_allclose(both[f"{name}_y"], both[f"{name}_x"], rtol=0, atol=1e-10)


def test_the_papers_study_from_the_command_line(shared, tmp_path, capsys):
    data = shared / "data"
    span = ["--start", SPAN["start"], "--end", SPAN["end"]]
    files = [data / "hedge_funds.csv", "--factors", data / "fung_hsieh7.csv"]
    assert fundsieve("run", *files, *span, "--out", tmp_path, "--no-report") == 0
    assert_matches_study(pd.read_csv(tmp_path / "returns.csv"), shared, ["ind", "pca", "yd", "yd_th"])
    assert "Mostly in cash: YD at 5%, 10% and 15% (120, 109 and 85 of 120 months)" in capsys.readouterr().out
    summary = pd.read_csv(tmp_path / "summary.csv").set_index("method")
    np.testing.assert_allclose(summary.loc["yd", "sharpe"], [np.nan, 0.13, 0.70], atol=0.005)
    assert summary.loc["universe", "sharpe"] == pytest.approx(0.43, abs=0.005)


def test_yd_r_study(real, shared):
    assert_matches_study(backtest.run(*real, methods="yd_r", **SPAN).returns, shared, ["yd_r"])


@pytest.mark.parametrize("name", ["ind", "pca", "yd", "yd_th", "yd_r"])
def test_each_funds_statistics(real, shared, name):
    expected = pd.read_csv(shared / "expected" / "hedge_funds_2015_2019.csv", index_col="fund")
    returns, factors = (table.loc["2015-01":"2019-12"] for table in real)
    X = returns[expected.index].sub(factors["RF"], axis=0)
    found = strategies.get(name).test(X, factors.drop(columns="RF"))
    np.testing.assert_allclose(found.alpha, expected[f"{name}_alpha"], rtol=1e-8)
    if name == "ind":
        np.testing.assert_allclose(found.q_value, expected["ind_p_value"], rtol=1e-8)
    elif name == "pca":
        from scipy.stats import norm

        np.testing.assert_allclose(2 * norm.sf(found.statistic.abs()), expected["pca_p_value"], rtol=1e-8)
    else:
        np.testing.assert_allclose(found.statistic, expected[f"{name}_statistic"], rtol=1e-8)


def test_realistic_terms_on_the_real_panel(real, shared):
    result = backtest.run(*real, **SPAN, lag=1, dealing="quarterly", notice=3, lock_up=12, cost_bps=25)
    assert_matches_study(result.frictionless, shared, ["ind", "pca", "yd", "yd_th"])
    assert set(result.trades["month_filled"].str[5:]) == {"01", "04", "07", "10"}
    assert np.isfinite(result.returns["return"]).all()
    assert result.returns["cash"].between(0, 1).all()
