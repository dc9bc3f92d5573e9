import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import fundsieve
from tests.panels import by_hand, own, ragged, scripted_run, weights

RETURNS = by_hand(A=[0.01, 0.02], B=[0.0, 0.01], C=[0.03, 0.0], D=[0.0, 0.0])


def first_month(**options):
    return weights(scripted_run(RETURNS, "ABCD", **options)).iloc[0].to_dict()


def test_a_cap_shares_its_excess_in_proportion_and_repeats():
    found = first_month(weights=lambda X, evidence: [0.6, 0.25, 0.1, 0.05], max_weight=0.35)
    assert found == pytest.approx({"A": 0.35, "B": 0.35, "C": 0.2, "D": 0.1})


def test_both_caps_hold_and_what_cannot_be_placed_is_cash():
    options = {"funds": pd.DataFrame({"kind": list("xxxy")}, list("ABCD")), "group_by": "kind"}
    found = first_month(
        weights=lambda X, _: [0.6, 0.2, 0.1, 0.1], max_weight=0.3, max_group_weight=0.6, **options
    )
    assert found == pytest.approx({"A": 0.3, "B": 0.2, "C": 0.1, "D": 0.3})


def test_a_users_function_sees_the_picks_past_and_may_name_only_some():
    seen = []

    def strongest(X, evidence):
        seen.append((str(X.index[-1]), list(X.columns), list(evidence.columns)))
        return {evidence["q_value"].idxmin(): 0.7}

    result = scripted_run(RETURNS, "CA", weights=strongest)
    assert seen[0] == ("2019-12", ["A", "C"], ["alpha", "statistic", "q_value"])
    assert own(result.returns)[["n_selected", "n_funds", "cash"]].iloc[0].tolist() == pytest.approx(
        [2, 1, 0.3]
    )
    assert result.info["settings"]["weights"] == ["strongest"]


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda X, _: [0.5, -0.1], "'B' has a weight of -0.1"),
        (lambda X, _: [np.nan, 0.1], "'A' has a weight of nan"),
        (lambda X, _: [0.6, 0.5], "add up to 1.1"),
        (lambda X, _: [1.0], "2 picks"),
        (lambda X, _: {"C": 1.0}, "'C' is not among the picks"),
        (lambda X, _: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_faulty_weights_name_the_month(function, cause):
    with pytest.raises(fundsieve.InputError, match=f"choosing for 2020-02.*{cause}"):
        scripted_run(RETURNS, "", "AB", weights=function)


def test_several_weightings_share_one_test_of_each_window():
    class Counting:
        name, calls = "counting", 0

        def test(self, X, F):
            self.calls += 1
            return fundsieve.IND().test(X, F)

    method, options = Counting(), {"window": 24, "levels": [0.1], "start": "2014-01"}
    result = fundsieve.run(*ragged(0), methods=[method], weights="equal,inverse-vol", **options)
    assert method.calls == 12
    for way in ("equal", "inverse-vol"):
        alone = fundsieve.run(*ragged(0), methods="ind", weights=way, **options)
        assert result.series(f"counting/{way}").tolist() == alone.series("ind").tolist()


@pytest.fixture(scope="module")
def picks():
    """Six steady funds, and Ledoit and Wolf's covariance of them in units of their mean variance."""
    from sklearn.covariance import ledoit_wolf

    pytest.importorskip("skfolio")
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(60, 6)) * np.arange(2, 8) + rng.normal(size=(60, 1)) * 3
    returns = pd.DataFrame(0.004 + noise / 20_000, pd.period_range("2010-01", periods=60, freq="M"))
    return returns.rename(columns=str), ledoit_wolf(noise)[0] / noise.var()


def chosen(returns, way, **options):
    portfolio = fundsieve.select(returns, methods="ind", levels=0.1, weights=way, **options).portfolio
    return portfolio.set_index("fund")["weight"].reindex(returns.columns, fill_value=0.0).to_numpy()


def test_minimum_variance_is_the_long_only_minimum(picks):
    returns, S = picks
    budget = {"type": "eq", "fun": lambda w: w.sum() - 1}
    best = minimize(
        lambda w: w @ S @ w, np.full(6, 1 / 6), bounds=[(0, 1)] * 6, constraints=budget, tol=1e-14
    )
    np.testing.assert_allclose(chosen(returns, "min-variance"), best.x, atol=1e-4)


def test_risk_parity_shares_the_risk_equally(picks):
    returns, S = picks
    w = chosen(returns, "risk-parity")
    np.testing.assert_allclose(w * (S @ w) / (w @ S @ w), 1 / 6, atol=1e-4)


def test_any_optimiser_plugs_in_and_a_short_record_keeps_its_volatility(picks):
    from skfolio.optimization import InverseVolatility

    returns = picks[0].copy()
    returns.iloc[:20, 0] = np.nan
    expected = 1 / returns.std() / (1 / returns.std()).sum()
    np.testing.assert_allclose(chosen(returns, InverseVolatility(), min_months=36), expected)


def test_a_solver_that_fails_names_the_month(picks):
    from skfolio.optimization import MeanRisk

    with pytest.raises(fundsieve.InputError, match="'meanrisk' failed when choosing for 2015-01"):
        chosen(picks[0], MeanRisk(min_return=1.0))


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr("backtest.config.extras.find_spec", lambda name: None)
    with pytest.raises(fundsieve.InputError, match='extra "optimise"'):
        first_month(weights="risk-parity")


@pytest.mark.parametrize(
    ("name", "limits", "weight"),
    [
        ("MeanRisk", {"budget": 0.2, "max_weights": 0.5}, 0.2),
        ("MeanRisk", {"max_weights": 0.3}, 0.3),
        ("HierarchicalEqualRiskContribution", {"max_weights": 0.4}, 0.4),
        ("NestedClustersOptimization", {}, 1.0),
    ],
)
def test_a_lone_pick_keeps_the_optimisers_limits(picks, name, limits, weight):
    from skfolio import optimization

    found = chosen(picks[0], getattr(optimization, name)(**limits), max_funds=1)
    assert found.sum() == found.max() == pytest.approx(weight)


def test_a_pipeline_and_a_search_give_the_weights_of_what_they_chose(picks):
    from skfolio import RiskMeasure
    from skfolio.optimization import InverseVolatility, MeanRisk
    from skfolio.pre_selection import SelectKExtremes
    from sklearn.model_selection import GridSearchCV
    from sklearn.pipeline import make_pipeline

    returns = picks[0]
    wildest = returns.std().nlargest(3)
    expected = (1 / wildest / (1 / wildest).sum()).reindex(returns.columns, fill_value=0.0)
    pipeline = make_pipeline(SelectKExtremes(k=3, measure=RiskMeasure.VARIANCE), InverseVolatility())
    np.testing.assert_allclose(chosen(returns, pipeline), expected)
    search = GridSearchCV(pipeline.set_params(selectkextremes__k=5), {"selectkextremes__k": [3]}, cv=2)
    np.testing.assert_allclose(chosen(returns, search), expected)
    assert chosen(returns, GridSearchCV(MeanRisk(), {"budget": [0.5]}, cv=2)).sum() == pytest.approx(0.5)


@pytest.fixture(scope="module")
def churned():
    """Four funds that are always picked, and options under which an optimiser would trade much."""
    skfolio = pytest.importorskip("skfolio.optimization")
    values = np.random.default_rng(0).normal(0.03, 0.02, (30, 4))
    returns = pd.DataFrame(values, pd.period_range("2010-01", periods=30, freq="M"), list("ABCD"))

    def options(**limits):
        utility = skfolio.ObjectiveFunction.MAXIMIZE_UTILITY
        optimiser = skfolio.MeanRisk(objective_function=utility, risk_aversion=10, **limits)
        return {"methods": "ind", "levels": 0.1, "window": 24, "weights": optimiser}

    return returns, options


def held(result):
    stakes = result.holdings.query("method == 'ind'").astype({"fund": str, "month": str})
    table = stakes.pivot(index="month", columns="fund", values="weight").fillna(0.0)
    return table.set_axis(pd.PeriodIndex(table.index, freq="M"))


def drifted(result, returns):
    grown = held(result) * (1 + returns).loc[held(result).index]
    return grown.div(grown.sum(axis=1), axis=0)


@pytest.mark.parametrize(
    ("limits", "largest_trade"), [({"transaction_costs": 0.05}, 0.0), ({"max_turnover": 0.02}, 0.02)]
)
def test_an_optimiser_trades_from_the_stakes_held(churned, limits, largest_trade):
    returns, options = churned
    free, limited = (fundsieve.run(returns, **options(**each)) for each in ({}, limits))
    assert (held(free) - drifted(free, returns).shift()).abs().max(axis=None) > 0.05
    trades = held(limited) - drifted(limited, returns).shift()
    assert trades.abs().max(axis=None) == pytest.approx(largest_trade, abs=1e-5)

    holdings = drifted(limited, returns).iloc[-2].dropna()
    today = fundsieve.select(returns.iloc[:-1], holdings=holdings, **options(**limits)).portfolio
    found = today.set_index("fund")["weight"].reindex(held(limited).columns, fill_value=0.0)
    np.testing.assert_allclose(found, held(limited).iloc[-1], atol=1e-6)
    swept = fundsieve.sweep(returns, grid={"lag": [0]}, **options(**limits))
    np.testing.assert_allclose(swept.returns[0], limited.series("ind"), atol=1e-9)
