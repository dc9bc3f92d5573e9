from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import fundsieve
from backtest.experiments.calibration.cuts import cut_place
from backtest.experiments.calibration.experiment import Outcome
from tests.panels import own, ragged, with_classes

RETURNS, FACTORS = ragged(2, n=72, p=150)
MEASURED = {"window": 24, "levels": [0.2], "level_rule": "measured", "replications": 30}


@pytest.mark.parametrize(
    ("fdr", "null_picks", "expected"),
    [
        ([0, 0.05, 0.08, 0.095, 0.08, 0.08], [0] * 6, 0.1),  # the error counts, and so does every bound below
        ([0] * 6, [0, 0.05, 0.2, 0.3, 0.4, 0.5], 0.05),
        ([0] * 6, [0] * 6, 0.2),
        ([0.5] * 6, [0] * 6, 0),
    ],
)
def test_the_cut_is_the_largest_bound_that_meets_the_level(fdr, null_picks, expected):
    bounds, mean = np.array([0, 0.05, 0.1, 0.15, 0.2, 0.25]), np.array([[fdr], [[1] * 6], [null_picks]])
    assert bounds[cut_place(Outcome(mean, np.full(mean.shape, 0.01), None, None), bounds, 0, 0.1)] == expected


def test_the_figures_at_a_cut_are_those_of_a_calibration_at_that_level():
    options = {"window": 24, "replications": 60, "min_months": 18}
    found = fundsieve.calibrate(RETURNS, FACTORS, methods="ind,sieve", levels=0.2, **options)
    for row in found.cuts.to_dict("records"):
        again = fundsieve.calibrate(
            RETURNS, FACTORS, methods=row["method"], levels=row["cut"], **options
        ).table
        assert again.iloc[0, 2:].to_dict() == {name: row[name] for name in again.columns[2:]}
        assert row["fdr"] + row["fdr_se"] <= 0.2 and row["null_picks"] + row["null_picks_se"] <= 0.2
    assert found.cuts["method"][found.cuts["power"].idxmax()].upper() in found.advice


@pytest.fixture(scope="module")
def measured():
    return fundsieve.run(RETURNS, FACTORS, methods="ind,top_sharpe", **MEASURED)


def test_each_years_cut_is_the_calibration_up_to_the_december_before(measured):
    cuts = own(measured.cuts, "ind").set_index("month")
    assert cuts["measured"].tolist() == [False] * 12 + [True] * 36
    assert (cuts["cut"][:12] == 0.2).all() and (own(measured.cuts, "top_sharpe")["cut"] == 0.2).all()
    assert "could not be measured for 2012-01 to 2012-12," in measured.info["notes"][-1]
    for year in (2012, 2014):
        expected = fundsieve.calibrate(RETURNS, FACTORS, methods="ind", end=f"{year}-12", **MEASURED).cuts[
            "cut"
        ]
        assert set(cuts["cut"][f"{year + 1}-01" : f"{year + 1}-12"]) == set(expected) != {0.2}
    evidence = own(measured.evidence, "ind").join(cuts["cut"], on="month")
    assert (
        evidence.query("q_value <= cut and alpha > 0")["fund"].tolist()
        == own(measured.holdings, "ind")["fund"].tolist()
    )


def test_a_sweep_has_the_backtests_cuts(measured):
    options = {name: value for name, value in MEASURED.items() if name != "level_rule"}
    table = fundsieve.sweep(
        RETURNS, FACTORS, methods="ind", grid={"level_rule": ["nominal", "measured"]}, **options
    ).table
    assert table["sharpe"][0] != table["sharpe"][1] == measured.summary()["sharpe"][0]
    assert table["mean_cut"].tolist() == pytest.approx([0.2, own(measured.cuts, "ind")["cut"].mean()])


@pytest.mark.parametrize("universe", [{}, {"group_by": "category", "peers": True, "merge_duplicates": 0.99}])
def test_no_later_month_start_thread_or_fund_order_changes_a_cut(universe):
    returns, factors, funds = with_classes(4, n=72, p=150)
    options = {"methods": "sieve,ind", "min_months": 18, "funds": funds, **MEASURED, **universe}
    counts = []
    whole = fundsieve.run(returns, factors, progress=lambda *count: counts.append(count), **options)
    assert counts[-1] == (48 + 48 + 3 * 3,) * 2 and counts == sorted(counts)

    returns.iloc[50:] = with_classes(5, n=72, p=150)[0].iloc[50:]
    changed = fundsieve.run(returns.iloc[:, ::-1], factors, start="2014-03", workers=1, **options)
    selection = fundsieve.select(returns[:50], factors[:50], **options)
    expected = whole.cuts.query("month == '2014-03'").reset_index(drop=True)
    assert expected["measured"].all()
    pd.testing.assert_frame_equal(changed.cuts[:2], expected)
    pd.testing.assert_frame_equal(selection.cuts, expected)
    held = whole.holdings.query("month == '2014-03' and method != 'universe'")
    assert sorted(selection.portfolio["fund"]) == sorted(held["fund"]) != []


def test_drawn_windows_have_the_panels_own_gaps():
    class Watching:
        name, accepts_gaps = "watching", True
        patterns: ClassVar = set()

        def test(self, X, F):
            self.patterns.update(map(tuple, X.notna().to_numpy().T))
            return fundsieve.IND().test(X, F)

    fundsieve.calibrate(RETURNS, FACTORS, methods=[Watching()], window=48, min_months=24, replications=20)
    last = RETURNS[-48:].notna()
    assert Watching.patterns == set(map(tuple, last.loc[:, last.iloc[-1] & (last.sum() >= 24)].to_numpy().T))
    assert len(Watching.patterns) > 5


def test_each_group_is_reported_and_the_whole():
    class Everything:
        name = "everything"

        def test(self, X, F):
            return fundsieve.Evidence(*np.ones((2, X.shape[1])), np.full(X.shape[1], X.shape[1] < 20) + 0.0)

    complete = RETURNS.dropna(axis=1).iloc[:, :40]
    funds = pd.DataFrame({"kind": ["large"] * 30 + ["small"] * 10}, complete.columns)
    options = {"funds": funds, "group_by": "kind", "min_group": 5, "window": 24, "levels": 0.1}
    found = fundsieve.calibrate(complete, FACTORS, methods=[Everything()], replications=100, **options)
    groups = found.groups.set_index("group")
    assert groups[["funds", "power", "null_picks"]].to_numpy().tolist() == [[30, 1, 1], [10, 0, 0]]
    assert groups["fdr"].tolist() == [found.table["fdr"][0], 0]
    assert found.table["power"][0] == pytest.approx(0.75, abs=0.07)
    assert "not over their union" in repr(found)


@pytest.mark.parametrize(
    ("n_funds", "n_months", "expected"), [(30, 36, True), (29, 36, False), (30, 35, False)]
)
def test_a_level_is_measured_on_30_complete_funds_and_one_and_a_half_windows(n_funds, n_months, expected):
    complete = RETURNS.dropna(axis=1).iloc[36 - n_months : 36, :n_funds]
    assert complete.shape == (n_months, n_funds)
    selection = fundsieve.select(complete, FACTORS, methods="ind", **MEASURED)
    assert selection.cuts["measured"].tolist() == [expected]
