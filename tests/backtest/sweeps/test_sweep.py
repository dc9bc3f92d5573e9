import numpy as np
import pandas as pd
import pytest

import backtest
import strategies
from backtest import InputError
from backtest.analytics.deflated import deflated_sharpe
from backtest.backtesting import run_backtest
from backtest.engine.testing import find_evidence
from backtest.errors import notices
from backtest.io.inputs import Inputs
from backtest.stages import Stages
from backtest.sweeps.sweep import run_sweep
from tests.panels import ragged

RETURNS, FACTORS = ragged(1, n=72)
GRID = {
    "window": [24, 30],
    "method": ["ind", "yd_r"],
    "level": [0.1, 0.2],
    "n_latent": [1, 2],
    "notice": [0, 2],
}


@pytest.fixture(scope="module")
def swept():
    return backtest.sweep(RETURNS, FACTORS, grid=GRID, lag=1)


def test_each_trial_is_the_run_with_its_settings_on_common_months(swept):
    assert len(swept.table) == 2 * 2 * 2 * (1 + 2)  # IND has no latent factors to vary
    for trial in swept.table.to_dict("records"):
        options = {name: trial[name] for name in ("window", "n_latent", "notice")}
        result = backtest.run(
            RETURNS,
            FACTORS,
            methods=trial["method"],
            levels=trial["level"],
            lag=1,
            start="2012-08",
            **options,
        )
        expected, universe = result.summary().to_dict("records")
        np.testing.assert_equal({name: trial[name] for name in expected}, expected)
        assert trial["universe_sharpe"] == universe["sharpe"]
        excess = result.returns["excess_return"].to_numpy()[::2]
        deflated = deflated_sharpe(excess, swept.table["sharpe"], n_trials=24)
        assert trial["deflated_sharpe"] == pytest.approx(deflated, nan_ok=True)


def test_the_heat_map_has_no_holes(swept):
    axes = swept.plot().axes[0]
    assert axes.images[0].get_array().shape == (8, 4)
    assert len(axes.texts) == 32


class Counting:
    name = "counting"
    calls = 0

    def test(self, X, F):
        Counting.calls += 1
        return strategies.IND().test(X, F)


def test_levels_and_terms_share_their_evidence():
    grid = {"lag": [0, 1, 2], "cost_bps": [0, 50], "levels": [0.05, 0.1]}
    found = backtest.sweep(RETURNS, FACTORS, grid=grid, methods=[Counting()], window=24)
    assert (len(found.table), Counting.calls) == (12, 72 - 24)


def test_kept_tasks_are_not_reused_for_other_data_or_settings(tmp_path):
    changed = RETURNS.copy()
    changed.iloc[40] += np.linspace(0, 0.05, 120)
    for returns, options in [
        (RETURNS, {}),
        (changed, {}),
        (RETURNS, {"rf": 0.1}),
        (RETURNS, {"th_constant": 0.1}),
    ]:
        job = {"grid": {"lag": [0, 1]}, "window": 24, "methods": "yd_th", **options}
        kept = backtest.sweep(returns, FACTORS, checkpoint=tmp_path, **job)
        pd.testing.assert_frame_equal(kept.table, backtest.sweep(returns, FACTORS, workers=1, **job).table)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({}, "needs a grid"),
        ({"start": ["2013-01"]}, "cannot vary 'start'"),
        ({"window": 24}, "must be a list"),
        ({"window": [24, 5]}, "too short"),
        ({"lag": [0, -1]}, "at least 0"),
    ],
)
def test_bad_grids(grid, message):
    with pytest.raises(InputError, match=message):
        backtest.sweep(RETURNS, FACTORS, grid=grid)


def test_evidence_that_a_study_holds_is_not_found_again(monkeypatch):
    options = {"methods": "yd", "window": 24, "levels": 0.2}
    expected = backtest.sweep(RETURNS, FACTORS, grid={"lag": [0, 1]}, **options).table
    stages = Stages(Inputs(RETURNS, FACTORS, None, None, None, None))
    run_backtest(stages, backtest.Settings(start="2014-01", **options))
    tested = []

    def watched(history, methods, last_rows, **keywords):
        tested.extend(last_rows)
        return find_evidence(history, methods, last_rows, **keywords)

    monkeypatch.setattr("backtest.sweeps.work.find_evidence", watched)
    pd.testing.assert_frame_equal(run_sweep(stages, {"lag": [0, 1]}, options).table, expected)
    assert sorted(tested) == list(range(23, 47))


class Remembering:
    """Ranks by a mean of past windows' means, which fades by ``decay`` a month."""

    name, learns, requires_positive_alpha = "mine", True, False

    def __init__(self, decay=0.5, sign=1):
        self._keep, self.sign, self.memory = decay, sign, pd.Series(dtype=float)

    def test(self, X, F):
        self.memory = (self._keep * self.memory).add(X.tail(3).mean(), fill_value=0.0)
        score = self.sign * self.memory[X.columns]
        return strategies.Evidence(score, score, score.rank(ascending=False, pct=True))


def test_a_learner_starts_afresh_in_each_trial(tmp_path):
    method, options = Remembering(0.9), {"levels": 0.1, "start": "2014-01"}
    grid = {"window": [24, 30], "rebalance_every": [1, 3]}
    for _ in ("computed", "resumed"):
        found = backtest.sweep(RETURNS, FACTORS, grid=grid, methods=[method], checkpoint=tmp_path, **options)
        assert method.memory.empty
    for trial in found.table.to_dict("records"):
        place = {name: trial[name] for name in grid}
        alone = backtest.run(RETURNS, FACTORS, methods=[Remembering(0.9)], **place, **options)
        assert trial["sharpe"] == alone.summary()["sharpe"][0]


def test_a_tasks_notices_reach_the_call_and_its_remarks_the_notes():
    forgetful = Remembering()
    forgetful.learns = False
    with notices() as heard:
        found = backtest.sweep(RETURNS, FACTORS, grid={"window": [24, 30]}, methods=[forgetful], workers=2)
    for told in (heard, found.notes):
        assert sum("learns = True" in each for each in told) == 1


def test_a_simulation_refuses_a_learner():
    with pytest.raises(InputError, match="learns from earlier windows"):
        backtest.simulate(methods=[Remembering()], n_funds=30, replications=2)
