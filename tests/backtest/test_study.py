"""``backtest.run``: its arguments, users' methods, and the result."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import backtest
import strategies
from backtest import InputError
from tests.panels import own, ragged
from tests.twins.study import study

RETURNS, FACTORS = ragged(0)


def run(returns=RETURNS, factors=FACTORS, **options):
    return backtest.run(returns, factors, **{"window": 24, **options})


def with_cell(table, month, column, value):
    changed = table.astype(object) if isinstance(value, str) else table.copy()
    changed.loc[month, column] = value
    return changed


@pytest.mark.parametrize("factors", [FACTORS, FACTORS[["RF"]]], ids=["factors", "none"])
def test_the_study_matches_its_twin(factors):
    methods, levels = ["ind", "pca", "yd", "yd_th", "yd_r"], [0.1, 0.2]
    found = run(factors=factors, methods=methods, levels=levels).returns
    expected = study(RETURNS, factors, methods, levels, window=24)
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    "redate",
    [
        lambda table: table.to_timestamp(),
        lambda table: table.set_axis(table.index.to_timestamp() + pd.offsets.BMonthEnd(0)),
        lambda table: table.to_timestamp().tz_localize("Asia/Tokyo"),
        lambda table: table.set_axis(table.index.to_timestamp().date),
        lambda table: table[::-1],
        lambda table: table.astype("Float64"),
    ],
)
def test_any_dated_frame_gives_the_same_run_and_is_left_alone(redate):
    returns = redate(RETURNS)
    before = returns.copy(deep=True)
    pd.testing.assert_frame_equal(
        run(returns, redate(FACTORS), methods="ind").returns, run(methods="ind").returns
    )
    pd.testing.assert_frame_equal(returns, before)


def test_editing_the_input_afterwards_changes_no_result():
    returns = RETURNS.copy()
    result = run(returns)
    returns.iloc[:, :] = np.nan
    pd.testing.assert_frame_equal(result.holdings, run().holdings)
    assert result.info == run().info


BAD = [
    ({"returns": RETURNS[:24]}, r"Too little history.*\(24 months\)"),
    ({"start": "2011-12"}, "Set start to 2012-01 or later"),
    ({"start": "2012-01", "lag": 2}, "Set start to 2012-03 or later"),
    ({"end": "2015-01"}, "Set end to 2014-12 or earlier"),
    ({"start": "2014-01", "end": "2013-01"}, "after end"),
    ({"start": "January"}, "a month such as 2010-01"),
    ({"returns": RETURNS.mask(np.arange(60)[:, None] % 20 == np.zeros(120))}, "no fund reported in all 24"),
    ({"window": 7}, "too short for YD with 2 observed factors"),
    ({"n_latent": 9}, "too short for YD"),
    ({"factors": FACTORS.drop(pd.Period("2013-05"))}, "no value of market, size, RF for 2013-05"),
    ({"factors": with_cell(FACTORS, "2010-02", "size", np.nan)}, "no value of size for 2010-02"),
    (
        {"factors": FACTORS.assign(twice=2 * FACTORS["size"])},
        "2010-01 to 2011-12.*'twice' is a linear mix of 'size'",
    ),
    ({"factors": FACTORS * 100}, "too large for a monthly risk-free rate"),
    ({"rf": 2}, "such as 0.02 for 2%"),
    ({"returns": RETURNS.rename(columns={"F001": "F000"})}, "'F000' more than once"),
    ({"returns": pd.concat([RETURNS, RETURNS[5:6]])}, "2010-06 more than once"),
    ({"returns": RETURNS.drop(pd.Period("2012-03"))}, "no row for 2012-03"),
    ({"returns": with_cell(RETURNS, "2011-07", "F004", -np.inf)}, "infinite.*'F004' at 2011-07"),
    (
        {"returns": with_cell(RETURNS, "2011-07", "F004", "1%")},
        "'1%', not a number, in column 'F004' at 2011-07",
    ),
    ({"returns": RETURNS.reset_index(drop=True)}, "dates or periods"),
    ({"returns": RETURNS.to_numpy()}, "must be a pandas DataFrame"),
    ({"levels": [5]}, "between 0 and 1"),
    ({"levels": [0.1, 0.1]}, "no level twice"),
    ({"methods": ["yd", "YD"]}, "Two methods are named 'yd'"),
    ({"methods": ["decoi"]}, "Did you mean 'decoy'"),
    ({"methods": [object()]}, "is not a method"),
    ({"methods": "absent.module:Thing"}, "Cannot load the method"),
    ({"methods": "ind", "n_latent": 2}, "would have no effect"),
    ({"controls": ["F0001"]}, "control 'F0001' is not among the funds"),
    ({"windw": 3}, "Did you mean 'window'"),
    ({"benchmark": FACTORS["market"][:-1]}, "no return for 2014-12"),
    ({"when_empty": "universe", "max_funds": 5}, "contradicts"),
    ({"rebalance_every": 10**10}, "at most 12000"),
    ({"returns": RETURNS.rename(columns={"F001": None})}, "Column 2 of the returns has no name"),
    ({"funds": pd.DataFrame({"Lock-up": {"F000": 2}})}, "Name it 'lock_up'"),
    ({"notice": -1}, "at least 0"),
    ({"dealing": 5}, "fit the calendar"),
    ({"exit_return": -30}, "-0.3 for a 30% loss"),
    ({"max_weight": 5}, "at most 1"),
    ({"funds": pd.DataFrame({"notice": {"F000": -2}})}, "notice of 'F000'"),
    ({"funds": pd.DataFrame({"notice": {"other": 2}})}, "is among the returns"),
]


@pytest.mark.parametrize(("options", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_a_missing_risk_free_rate_and_months_with_no_fund_are_announced(caplog):
    result = run(RETURNS.reindex(pd.period_range("2009-01", "2014-12", freq="M")), None)
    assert [warning[:27] for warning in result.info["warnings"]] == [
        "There is no risk-free rate,",
        "No fund was eligible for 12",
    ]
    assert caplog.messages == result.info["warnings"]


def own_method(test):
    return SimpleNamespace(name="Mine", test=test)


def test_a_users_method_is_handed_only_a_read_only_past():
    windows = []

    def test(X, F):
        windows.append((X, F))
        return strategies.IND().test(X, F)

    result = run(methods=[own_method(test), "ind"])
    assert own(result.returns, "mine")["return"].equals(own(result.returns, "ind")["return"])
    assert [X.index[-1] + 1 for X, _ in windows] == list(RETURNS.index[24:])
    X, F = windows[0]
    assert list(F.columns) == ["market", "size"]
    pd.testing.assert_frame_equal(X, RETURNS[:24].dropna(axis=1).sub(FACTORS["RF"][:24], axis=0))
    for values in (X.to_numpy(), F.to_numpy()):
        assert not values.flags.writeable
        while values.base is not None:
            values = values.base
        assert 24 in values.shape


def test_a_users_evidence_is_matched_by_name():
    def test(X, F):
        found = strategies.IND().test(X, F)
        return SimpleNamespace(alpha=found.alpha[::-1], q_value=found.q_value.sort_values())

    holdings = run(methods=[own_method(test), "ind"]).holdings
    assert own(holdings, "mine")["fund"].equals(own(holdings, "ind")["fund"])


def test_a_subclass_keeps_its_own_test():
    class Shy(strategies.IND):
        def test(self, X, F=None):
            found = super().test(X, F)
            return strategies.Evidence(found.alpha, found.statistic, found.q_value + 1)

    assert own(run(methods=[Shy()]).holdings, "ind").empty


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (lambda X: 1 / 0, "ZeroDivisionError"),
        (lambda X: None, "returned no alpha"),
        (lambda X: strategies.Evidence(X.mean(), X.mean(), X.mean() * np.nan), "NaN for every fund"),
        (lambda X: strategies.Evidence(X.mean(), X.mean(), X.mean() > 0), "true and false as q_value"),
        (
            lambda X: X.mean().reset_index(name="alpha").assign(q_value=0.1).sort_values("alpha"),
            "no entry for 'F0",
        ),
        (lambda X: strategies.Evidence([1], [1], [1]), r"shape \(1,\)"),
    ],
)
def test_a_method_that_fails_names_the_month(failure, cause):
    def test(X, F):
        return failure(X) if X.index[-1] == pd.Period("2013-02") else strategies.IND().test(X, F)

    with pytest.raises(backtest.MethodError, match=f"'Mine' failed when choosing for 2013-03.*{cause}"):
        run(methods=[own_method(test)])


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize(
    ("method", "values", "message"),
    [
        ("ind", np.zeros(60), "In the window 2008-03 to 2013-02: The factors are collinear"),
        ("yd", np.zeros(30), "choosing for 2013-03 .*2008-03 to 2013-02.*over the recent half"),
        ("decoy", np.cos(np.pi * np.arange(0.5, 60) / 60), "choosing for 2013-03 .*slow cosines"),
        ("sieve", np.cos(np.pi * np.arange(0.5, 60) / 60), "choosing for 2013-03 .*slow cosines"),
    ],
)
def test_of_windows_tested_together_the_one_at_fault_is_named(method, values, message, grouped, workers):
    returns, factors = backtest.demo_data(n_funds=100, ragged=False)
    factors.loc[pd.period_range(end="2013-02", periods=len(values), freq="M"), factors.columns[0]] = values
    funds = pd.DataFrame({"kind": ["a", "b"] * 50}, index=returns.columns)
    groups = {"funds": funds, "group_by": "kind"} if grouped else {}
    with pytest.raises((InputError, backtest.MethodError), match=message):
        backtest.run(returns, factors, methods=[method], workers=workers, **groups)


def test_a_plain_subclass_sets_its_own_defaults():
    class Mine(strategies.YD):
        name, n_latent = "mine", 3

    assert (Mine().name, Mine().n_latent, Mine(n_latent=1).n_latent) == ("mine", 3, 1)
    assert (Mine(name="yd").name, Mine(n_latent="ratio").n_latent) == ("yd", "ratio")


def test_a_method_is_recorded_as_it_was_when_it_ran():
    method = SimpleNamespace(name="mine", test=strategies.IND().test, cuts=[1, 2])
    result = run(methods=[method])
    method.name, method.cuts[0] = "other", 99
    assert [(each["name"], each["cuts"]) for each in result.info["methods"]] == [("mine", [1, 2])]


def test_an_object_that_borrows_a_built_in_test_is_still_the_users():
    borrowed = SimpleNamespace(name="mine", test=strategies.YD_R().test)
    result = run(methods=[borrowed, "yd_r"])
    assert own(result.holdings, "mine")["fund"].equals(own(result.holdings, "yd_r")["fund"])


def test_terms_for_unknown_funds_are_announced():
    result = run(methods="ind", funds=pd.DataFrame({"lock_up": {"F000": 3, "f001": 3, "other": np.nan}}))
    assert "1 of the 2 funds with dealing terms" in result.info["warnings"][0]
    assert "'f001'" in result.info["warnings"][0]


def test_shared_options_reach_methods_given_by_name():
    controls = list(RETURNS.columns[:50])
    by_name = run(methods="ind,yd_th", n_latent=3, controls=controls)
    by_object = run(methods=[strategies.IND(), strategies.YD_TH(n_latent=3, controls=controls)])
    pd.testing.assert_frame_equal(by_name.holdings, by_object.holdings)
    assert not by_name.holdings.equals(run(methods="ind,yd_th").holdings)


def test_series_display_and_pickling():
    result = run()
    series = result.series("IND", 0.10)
    assert series.index.equals(pd.date_range("2012-01-31", "2014-12-31", freq="ME"))
    assert series.tolist() == result.returns.query("method == 'ind' and level == 0.1")["return"].tolist()
    assert result.series("universe").name == "universe"
    with pytest.raises(InputError, match=r"levels 0\.05, 0\.1, 0\.15"):
        result.series("yd", 0.2)
    assert "Months in cash" in repr(result) and "<table" in result._repr_html_()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).trades, result.trades)


def test_a_backtest_runs_the_methods_own_steps(monkeypatch):
    usual = run(methods="yd").evidence
    monkeypatch.setattr(strategies.YD, "_half", lambda self, half: 2 * (2 * half.three_step("ratio").mu,))
    np.testing.assert_allclose(run(methods="yd").evidence["statistic"], 4 * usual["statistic"])


def test_the_evidence_has_every_tested_fund_and_yields_the_holdings():
    result = run(methods="ind,yd_r", lag=1, rebalance_every=5)
    evidence = result.evidence
    assert evidence["month"].unique().tolist() == result.returns["month"].unique()[::5].tolist()
    for (month, method), rows in evidence.groupby(["month", "method"]):
        past = slice(pd.Period(month) - 25, pd.Period(month) - 2)
        X = RETURNS[past].dropna(axis=1).sub(FACTORS["RF"][past], axis=0)
        alone = strategies.get(method).test(X, FACTORS[past].drop(columns="RF")).to_frame()
        pd.testing.assert_frame_equal(rows.set_index("fund")[alone.columns], alone, check_index_type=False)
        held = result.holdings.query("month == @month and method == @method and level == 0.1")
        assert held["fund"].tolist() == rows.query("q_value <= 0.1 and alpha > 0")["fund"].tolist()


def test_the_frictionless_twin_keeps_the_portfolio_rules_and_drops_the_terms():
    rules = {"methods": "ind,yd", "start": "2012-03", "max_funds": 3, "max_weight": 0.2, "when_empty": "hold"}
    free = run(**rules)
    assert free.frictionless is None and not free.info["terms"]
    pd.testing.assert_frame_equal(run(**rules, lag=1, notice=2, cost_bps=50).frictionless, free.returns)


def test_numpy_options_are_recorded():
    described = run(methods=[strategies.DECOY(n_latent=np.int64(2), skew_guard=np.False_)]).info["methods"][0]
    assert (described["n_latent"], described["skew_guard"]) == (2, False)


def test_a_mistyped_keyword_of_report(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'title'"):
        run().report(tmp_path / "report.html", titel="Mine")


def test_dealing_terms_reach_a_fund_whose_name_only_looks_the_same():
    returns = RETURNS.rename(columns={"F000": "Caf\u00e9 One"})
    funds = pd.DataFrame({"notice": {"Cafe\u0301\u00a0One": 3}})
    info = backtest.run(returns, FACTORS, window=24, methods="ind", funds=funds).info
    assert info["terms"] == {"notice": "per fund"} and not info["warnings"]


@pytest.mark.parametrize(
    ("options", "ends"),
    [({"max_funds": 2}, ["09", "10", "11"]), ({"lag": 3, "rebalance_every": 3}, ["06", "09", "10", "11"])],
)
def test_only_the_windows_of_the_run_and_of_its_twin_are_tested(options, ends):
    seen = []
    method = own_method(lambda X, F: seen.append(str(X.index[-1])) or strategies.IND().test(X, F))
    run(methods=[method], start="2014-10", **options)
    assert seen == [f"2014-{month}" for month in ends]
