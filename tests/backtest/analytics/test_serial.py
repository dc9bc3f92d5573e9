import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

from backtest.analytics.regression import breusch_godfrey, serial_correlation


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    factors, noise = rng.normal(0, 0.03, (80, 3)), rng.normal(0, 0.02, (81, 30))
    return factors @ rng.normal(size=(3, 30)) + noise[1:] + np.linspace(0, 0.4, 30) * noise[:-1], factors


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_matches_statsmodels(panel):
    excess, factors = panel
    design = sm.add_constant(factors)
    expected = np.array([acorr_breusch_godfrey(sm.OLS(fund, design).fit(), nlags=1)[:2] for fund in excess.T])
    np.testing.assert_allclose(breusch_godfrey(excess, design), expected[:, 0], rtol=1e-8)
    assert serial_correlation(excess, factors)["share"] == (expected[:, 1] < 0.10).mean()


def test_incomplete_and_degenerate_funds_are_left_out(panel):
    excess, factors = panel
    excess[5, 0], excess[:, 1], excess[:, 2], excess[:, 3] = np.nan, 0.01, factors[:, 0], 0
    assert serial_correlation(excess, factors)["funds"] == 26


def test_a_short_record_is_not_tested(panel):
    assert serial_correlation(panel[0][:5], None) == {"funds": 0, "share": None, "lag": 1, "level": 0.10}


def test_real_panel(shared):
    returns, factors = (
        pd.read_csv(shared / "data" / name, index_col=0).loc["2010":"2020"]
        for name in ("hedge_funds.csv", "fung_hsieh7.csv")
    )
    found = serial_correlation(returns.sub(factors.pop("RF"), axis=0).to_numpy(), factors.to_numpy())
    assert (found["funds"], round(found["share"], 2)) == (418, 0.28)
