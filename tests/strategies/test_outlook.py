import numpy as np
import pandas as pd
import pytest

import fundsieve
from tests.panels import own, ragged, window

RETURNS, FACTORS = ragged(5, n=54, p=40)


def evidence(returns=RETURNS, factors=FACTORS):
    found = fundsieve.run(returns, factors, methods="outlook", levels=0.2, window=24, min_months=18).evidence
    return own(found, "outlook").astype({"month": str})


def test_a_changed_future_changes_no_forecast():
    later = (RETURNS.index >= "2013-07") * np.random.default_rng(0).normal(0, 0.002, len(RETURNS))
    before, after = evidence(), evidence(RETURNS.add(10 * later, axis=0), FACTORS.add(later, axis=0))
    known = before["month"] <= "2013-07"
    pd.testing.assert_frame_equal(before[known], after[known], check_exact=True)
    assert (before["statistic"] != after["statistic"])[~known].mean() > 0.9


def test_it_is_a_ranking_rule_whose_statistic_is_the_edge():
    last = evidence().query("month == '2014-06'")
    np.testing.assert_allclose(12 * last["alpha"], last["statistic"])
    np.testing.assert_allclose(last["q_value"], last["statistic"].rank(ascending=False, pct=True))


def test_one_window_alone_is_forecast_from_the_prior():
    X, F = window(0, n=36, p=30)
    X[:, 0], X[4:, 1] = F @ [1, 2, 3], np.nan
    found = fundsieve.OUTLOOK().test(X, F).to_frame()
    assert np.isinf(found["q_value"]).tolist() == [True, True, *[False] * 28]
    found = found[2:]
    np.testing.assert_allclose(found["long_record"] + found["last_year"], found["statistic"])
    np.testing.assert_allclose(found["low"] + found["high"], 2 * found["statistic"])
    assert not found["windows"].any()


def test_one_that_has_learnt_refuses_an_earlier_window():
    method, excess = fundsieve.OUTLOOK(), RETURNS.dropna(axis=1)
    excess = pd.concat([excess, -excess.add_prefix("less ")], axis=1)

    def test(stop):
        context = fundsieve.Context(excess[:stop], FACTORS[:stop][[]], pd.DataFrame())
        return method.test(excess[stop - 24 : stop], None, context)

    test(40)
    with pytest.raises(fundsieve.InputError, match="already learnt from the window that ends in 2013-04"):
        test(30)
