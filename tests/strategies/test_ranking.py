import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import fundsieve
from tests.panels import window


@pytest.fixture(scope="module")
def gappy():
    X, F = window(3, p=50)
    X[:20, 5:15] = X[30:33, 12:20] = X[:56, 49] = np.nan
    return pd.DataFrame(X), pd.DataFrame(F)


def test_ind_regresses_each_fund_on_its_own_months(gappy):
    X, F = gappy
    found = fundsieve.IND().test(X, F).to_frame()
    for fund in X.columns[:-1]:
        fit = sm.OLS(X[fund], sm.add_constant(F), missing="drop").fit()
        expected = fit.params["const"], fit.tvalues["const"], fit.pvalues["const"]
        np.testing.assert_allclose(found.loc[fund], expected, rtol=1e-8)
    assert found.loc[49, "q_value"] == np.inf


@pytest.mark.parametrize("name", ["top_return", "top_sharpe", "top_alpha"])
def test_the_q_value_is_the_rank_over_the_count(gappy, name):
    X, F = gappy
    measure = {
        "top_return": X.mean(),
        "top_sharpe": X.mean() / X.std(),
        "top_alpha": fundsieve.IND().test(X, F).statistic,
    }[name][:-1]
    found = fundsieve.get(name).test(X, F).q_value
    np.testing.assert_allclose(found[:-1], measure.rank(ascending=False) / 49)
    assert found[49] == np.inf


def test_a_ranking_rule_needs_no_positive_alpha(gappy):
    X, F = gappy
    assert fundsieve.TopSharpe().test(X.iloc[:, :40] - 0.1, F).selected(0.25).sum() == 10


def test_tied_funds_share_their_worst_rank():
    X = window(0, p=10, r=0)[0]
    X[:, 1] = X[:, 0] = X[:, 0] + 1
    assert fundsieve.TopReturn().test(X).q_value[:2].tolist() == [0.2, 0.2]
