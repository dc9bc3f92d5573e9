"""Against independent implementations: on the real hedge fund panel, and on a simulated one that is shipped."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import backtest
import strategies
from tests.backtest.cli.running import fundsieve
from tests.twins import reference

SPAN = {"start": "2010-01", "end": "2019-12"}


@pytest.fixture(scope="module")
def real(shared):
    data = shared / "data"
    return backtest.read_returns(data / "hedge_funds.csv"), backtest.read_factors(data / "fung_hsieh7.csv")


@pytest.fixture(scope="module")
def real_study(shared):
    return pd.read_csv(shared / "expected" / "hedge_funds_study.csv")


@pytest.fixture(scope="module")
def real_window(shared):
    return reference.read(shared / "expected" / "hedge_funds_2015_2019.csv")


@pytest.fixture(scope="module")
def simulated():
    returns, factors = reference.PANEL
    return backtest.read_returns(returns), backtest.read_factors(factors)


def assert_matches_study(found, expected, methods, n_months=120):
    both = expected[expected["method"].isin(methods)].merge(found, on=["month", "method", "level"])
    assert len(both) == 3 * n_months * len(methods)
    assert (both["n_funds_x"] == both["n_funds_y"]).all()
    for name in ("return", "excess_return"):
        np.testing.assert_allclose(both[f"{name}_y"], both[f"{name}_x"], rtol=0, atol=1e-10)


def test_the_papers_study_from_the_command_line(shared, real_study, tmp_path, capsys):
    data = shared / "data"
    span = ["--start", SPAN["start"], "--end", SPAN["end"]]
    files = [data / "hedge_funds.csv", "--factors", data / "fung_hsieh7.csv"]
    assert fundsieve("run", *files, *span, "--out", tmp_path, "--no-report") == 0
    assert_matches_study(pd.read_csv(tmp_path / "returns.csv"), real_study, ["ind", "pca", "yd", "yd_th"])
    assert "Mostly in cash: YD at 5%, 10% and 15% (120, 109 and 85 of 120 months)" in capsys.readouterr().out
    summary = pd.read_csv(tmp_path / "summary.csv").set_index("method")
    np.testing.assert_allclose(summary.loc["yd", "sharpe"], [np.nan, 0.13, 0.70], atol=0.005)
    assert summary.loc["universe", "sharpe"] == pytest.approx(0.43, abs=0.005)


def test_yd_r_study(real, real_study):
    assert_matches_study(backtest.run(*real, methods="yd_r", **SPAN).returns, real_study, ["yd_r"])


def assert_matches_window(panel, last, expected, name):
    returns, factors = (table.loc[:last].tail(60) for table in panel)
    X = returns[expected.index].sub(factors["RF"], axis=0)
    found = strategies.get(name).test(X, factors.drop(columns="RF"))
    if name != "decoy":
        np.testing.assert_allclose(found.alpha, expected[f"{name}_alpha"], rtol=1e-8)
    if name == "ind":
        np.testing.assert_allclose(found.q_value, expected["ind_p_value"], rtol=1e-8)
    elif name == "pca":
        np.testing.assert_allclose(2 * norm.sf(found.statistic.abs()), expected["pca_p_value"], rtol=1e-8)
    else:
        np.testing.assert_allclose(found.statistic, expected[f"{name}_statistic"], rtol=1e-8)


@pytest.mark.parametrize("name", [*reference.METHODS, "decoy"])
def test_each_funds_statistics(real, real_window, name):
    assert_matches_window(real, "2019-12", real_window, name)


@pytest.mark.parametrize("name", [*reference.METHODS, "decoy"])
def test_each_simulated_funds_statistics(simulated, name):
    assert_matches_window(simulated, "2016-12", reference.read(reference.WINDOW), name)


def test_the_simulated_study(simulated):
    expected = pd.read_csv(reference.STUDY)
    assert (expected.groupby(["method", "level"])["n_funds"].max() > 0).all()
    found = backtest.run(*simulated, methods=reference.METHODS).returns
    assert_matches_study(found, expected, reference.METHODS, n_months=24)
    assert list(found.query("method == 'universe'")["n_funds"]) == list(
        expected.query("method == 'universe'")["n_funds"]
    )


def test_the_twins_behind_the_simulated_results_reproduce_the_real_ones(shared, real_study, real_window):
    tables = [
        reference.read_months(shared / "data" / name) for name in ("hedge_funds.csv", "fung_hsieh7.csv")
    ]
    assert_matches_study(reference.monthly_results(*tables, **SPAN), real_study, reference.METHODS)
    found = reference.window_statistics(*tables, "2019-12")
    pd.testing.assert_frame_equal(found, real_window, rtol=1e-8, atol=0)


def test_realistic_terms_on_the_real_panel(real, real_study):
    result = backtest.run(*real, **SPAN, lag=1, dealing="quarterly", notice=3, lock_up=12, cost_bps=25)
    assert_matches_study(result.frictionless, real_study, ["ind", "pca", "yd", "yd_th"])
    assert set(result.trades["month_filled"].str[5:]) == {"01", "04", "07", "10"}
    assert np.isfinite(result.returns["return"]).all()
    assert result.returns["cash"].between(0, 1).all()
