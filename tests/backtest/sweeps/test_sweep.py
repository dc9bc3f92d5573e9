import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import backtest
import strategies
from backtest import InputError
from backtest.analytics.deflated import deflated_sharpe
from backtest.backtesting import run_backtest
from backtest.config.grid import Grid
from backtest.engine.testing import find_evidence
from backtest.errors import notices
from backtest.io.inputs import Inputs
from backtest.stages import Stages
from backtest.sweeps.grid import plan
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
        ({"top": [5, 30], "keep_top": [10, 20]}, "keep_top is 10, but top holds 30"),
        ({"yd.n_latnt": [1]}, "no argument 'n_latnt' to vary. Did you mean 'n_latent'"),
        ({"sieve.n_latent": [1]}, "none of its methods is named 'sieve'"),
        ({"yd.n_latent": [-1]}, "cannot be made with {'n_latent': -1}"),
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


def matching_runs(found, options_of):
    """Each trial and the run with its settings, whose returns it must have."""
    for number, trial in found.table.to_dict("index").items():
        options = {"window": 24, "levels": 0.2, **options_of(trial)}
        alone = backtest.run(RETURNS, FACTORS, **options)
        np.testing.assert_array_equal(found.returns[number], alone.series(trial["method"]))
        assert trial["universe_sharpe"] == alone.summary()["sharpe"].iloc[-1]
        yield trial, alone


def test_a_grid_varies_the_screens():
    aum = pd.DataFrame(np.tile(np.linspace(1e6, 1e8, 120), (72, 1)), RETURNS.index, RETURNS.columns)
    grid = {
        "min_aum": ["10m", "50m"],
        "exclude": ["none", list(RETURNS.columns[-9:])],
        "whole_sample": [False, True],
    }
    found = backtest.sweep(RETURNS, FACTORS, aum=aum, grid=grid, methods="ind", levels=0.2, window=24)
    runs = matching_runs(
        found, lambda trial: {"methods": "ind", "aum": aum} | {name: trial[name] for name in grid}
    )
    assert [trial["look_ahead"] for trial, _ in runs] == [False, True] * 4
    assert found.table["universe_sharpe"].nunique() == 4
    universes = found.tables()[0].cells.query("Trial == ''")
    assert universes["Sharpe"].tolist() == [f"{each:.2f}" for each in found.table["universe_sharpe"].unique()]
    assert universes["Settings"].iloc[0] == "min_aum 10m"
    assert found.description.startswith("LOOK-AHEAD") and "min_aum 50m" in repr(found)


def test_a_fixed_number_of_funds_as_an_axis(caplog):
    grid = {"top": ["none", 5, 70], "keep_top": ["none", 80], "trade_band": [0, 0.01]}
    found = backtest.sweep(RETURNS, FACTORS, grid=grid, methods="pca", levels=0.2, window=24)
    assert len(found.table) == 10 and "leaves out 2 combinations" in caplog.text
    for trial, alone in matching_runs(
        found, lambda trial: {"methods": "pca"} | {name: trial[name] for name in grid}
    ):
        if trial["top"]:
            assert trial["mean_pass_sieve"] == alone.returns.query("method == 'pca'")["n_pass_sieve"].mean()
    assert "claims no false discovery rate" in repr(found) and "at 100%" not in repr(found)


def test_trials_made_elsewhere_count_too():
    options = {"grid": {"top": [3, 9]}, "methods": "ind", "window": 24}
    few, many = (backtest.sweep(RETURNS, FACTORS, trials=count, **options) for count in (1, 500))
    assert (few.table["n_trials"][0], many.table["n_trials"][0]) == (2, 500)
    deflated = ["deflated_sharpe", "deflated_vs_universe"]
    assert (many.table[deflated] < few.table[deflated]).all(axis=None) and "allow for 500" in repr(many)


def test_a_number_in_each_group():
    options = {
        "funds": pd.DataFrame({"kind": list("ab") * 60}, RETURNS.columns),
        "group_by": "kind",
        "methods": "ind",
    }
    found = backtest.sweep(RETURNS, FACTORS, grid={"top_per_group": [2, 4]}, window=24, **options)
    runs = matching_runs(found, lambda trial: options | {"top_per_group": trial["top_per_group"]})
    assert [trial["mean_funds"] for trial, _ in runs] == [4, 8]


class Plain(Remembering):
    def __init__(self, decay=0.5, sign=1, mode="none"):
        super().__init__(decay, sign)
        self.decay, self.mode, self.shape = decay, mode, lambda score: score
        assert mode is not None


@pytest.mark.parametrize(
    ("given", "sign"),
    [(Remembering, 1), (Remembering(), 1), (Plain(0.1, sign=-1), -1)],
    ids=["class", "default", "object"],
)
def test_a_grid_varies_a_methods_arguments_and_keeps_its_others(given, sign):
    grid = {"Mine.decay": [0.0, 0.9], "yd": {"n_latent": [1, 2]}}
    found = backtest.sweep(RETURNS, FACTORS, grid=grid, methods=[given, "yd"], levels=0.2, window=24)

    def method(trial):
        own = trial["method"] == "mine"
        return {
            "methods": [
                Remembering(trial["Mine.decay"], sign)
                if own
                else strategies.YD(n_latent=trial["yd.n_latent"])
            ]
        }

    places = [(trial["Mine.decay"], trial["yd.n_latent"]) for trial, _ in matching_runs(found, method)]
    assert places == [(0.0, None), (None, 1), (None, 2), (0.9, None)]


def test_an_object_whose_making_is_hidden_is_refused():
    adjusted = Plain()
    adjusted.name = "other"
    for method in (Remembering(0.9), adjusted):
        with pytest.raises(InputError, match="do not show how it was made"):
            plan({f"{method.name}.sign": [1, -1]}, {"methods": [method]})


def test_flags_give_an_argument_numbers_and_none_is_off_only_where_that_is_the_default():
    grid = Grid(sweep=["mine.decay=0.5,1", "mine.mode=none", "yd-th.n-latent=2,edge", "yd_th.controls=none"])
    made = [variant.method for variant in plan(grid.sweep, {"methods": [Plain, "yd_th"]})]
    assert [(repr(each.decay), each.mode) for each in made if each.name == "mine"] == [
        ("0.5", "none"),
        ("1", "none"),
    ]
    assert [(each.n_latent, each.controls) for each in made if each.name == "yd_th"] == [
        (2, None),
        ("edge", None),
    ]


def test_walking_forward_holds_the_best_trial_that_was_known(swept, caplog):
    walked = swept.walk_forward(train=12, every=6)
    assert list(walked) == ["month", "trial", "return"] and "not costed" in caplog.text
    returns = swept.returns
    assert walked["month"].tolist() == list(returns.index[13:])
    excess = returns.sub(FACTORS["RF"].loc[returns.index], axis=0).round(14)
    known = (excess.rolling(12).mean() / excess.rolling(12).std()).shift(2).round(9)
    best = known.iloc[13::6].idxmax(axis=1).reindex(returns.index[13:]).ffill()
    assert walked["trial"].tolist() == best.tolist() and walked["trial"].nunique() > 1
    assert walked["return"].tolist() == [returns.loc[month, trial] for month, trial in best.items()]
    with pytest.raises(InputError, match="needs 42 to choose on"):
        swept.walk_forward(train=41)


def test_a_changed_future_changes_no_earlier_choice():
    def walked(returns):
        options = {"methods": "top_alpha", "window": 24, "lag": 1}
        return backtest.sweep(returns, FACTORS, grid={"top": [1, 3, 9]}, **options).walk_forward(6, 1)

    changed = RETURNS.copy()
    changed.iloc[50:] *= -1
    before, after = (walked(each).set_index("month") for each in (RETURNS, changed))
    first = RETURNS.index[50]
    pd.testing.assert_frame_equal(before[: first - 1], after[: first - 1], check_exact=True)
    # The first changed month is known, with the lag, to the choice for the second month after it.
    assert before["trial"][: first + 1].equals(after["trial"][: first + 1])
    assert not before["trial"].equals(after["trial"])


def test_the_output_sets_walking_forward_beside_hindsight(tmp_path):
    found = backtest.sweep(RETURNS, FACTORS, grid={"max_funds": [3, 9]}, methods="ind", levels=0.2, window=20)
    walked, best = found.walk_forward(), found.table["sharpe"].idxmax()
    alone = backtest.run(RETURNS, FACTORS, methods="ind", levels=0.2, window=20, max_funds=[3, 9][best])
    series = [walked["return"], alone.series("ind").iloc[36:], alone.series("universe").iloc[36:]]
    yearly = [f"{(1 + each).prod() ** (12 / 16) - 1:.1%}" for each in series]
    assert found.tables()[1].cells["Yearly return"].tolist() == yearly

    factors = FACTORS.loc[found.returns.index]
    fit = sm.OLS(found.returns[0] - factors["RF"], sm.add_constant(factors.drop(columns="RF"))).fit(
        cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": True}
    )
    cells = f"{1200 * fit.params['const']:.1f}\\% & {fit.tvalues['const']:.1f} &"
    universe = sm.OLS(alone.series("universe").to_numpy() - factors["RF"], fit.model.exog).fit()
    last = found.tables()[0].cells.iloc[-1]
    assert (last["Portfolio"], last["Alpha"]) == ("All eligible funds", f"{12 * universe.params.iloc[0]:.1%}")
    lead = 12 * (series[0].to_numpy() - series[2].to_numpy()).mean()
    assert f"lead over them is {lead:+.1%} a year" in repr(found)
    found.save(tmp_path)
    assert cells in " ".join((tmp_path / "sweep.tex").read_text(encoding="utf-8").split())
    assert pd.read_csv(tmp_path / "sweep-walk-forward.csv")["trial"].tolist() == walked["trial"].tolist()
    for text in (repr(found), found.to_markdown()):
        assert f"overfitting: {found.overfitting:.0%}" in text and "not costed" in text


def test_a_simulation_refuses_a_learner():
    with pytest.raises(InputError, match="learns from earlier windows"):
        backtest.simulate(methods=[Remembering()], n_funds=30, replications=2)
