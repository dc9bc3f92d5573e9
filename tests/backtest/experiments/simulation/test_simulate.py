"""A quick, seeded version of docs/reference/replication.md, and what users can set."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import backtest
import strategies
from backtest.config.settings import Rates
from backtest.experiments.simulation.simulate import fit_moments

SMALL = {"n_months": 40, "n_funds": 60, "replications": 12, "signals": 0.6}
LEVELS = np.array([0.05, 0.10, 0.15])
# YD's power in percent by an independent NumPy implementation (500 replications), at signal 0.2 and 0.3.
INDEPENDENT_POWER = {
    "normal": [25, 42, 52, 87, 92, 94],
    "lognormal": [19, 37, 47, 82, 89, 92],
    "serial": [13, 30, 41, 78, 87, 90],
}


def by_method(**options):
    return dict(list(backtest.simulate(**options).table.groupby("method")))


@pytest.mark.parametrize("design", INDEPENDENT_POWER)
def test_yd_holds_its_level_with_the_expected_power(design):
    """The full run's margins, 1 point and 3, plus two of this short run's standard errors."""
    yd = by_method(design=design, methods="yd", signals=[0.2, 0.3], replications=80)["yd"]
    assert (yd["fdr"] <= yd["level"] + 0.01 + 2 * yd["fdr_se"]).all()
    gap = (yd["power"] - np.array(INDEPENDENT_POWER[design]) / 100).abs()
    assert (gap <= 0.03 + 2 * yd["power_se"]).all()


@pytest.mark.parametrize("design", ["lognormal", "serial"])
def test_fat_and_sbh_lose_control_as_published(design):
    table = backtest.simulate(design=design, methods="fat,sbh", signals=0.3, replications=20).table
    assert (table["fdr"] - 2 * table["fdr_se"] > table["level"] + 0.02).all()
    assert ((table["fdr"] - table["published_fdr"]).abs() < 0.01 + 3 * table["fdr_se"]).all()


def test_yd_r_has_more_power_under_unequal_variances():
    rows = by_method(design="heterogeneous", methods="yd,yd_r", signals=0.3, replications=40)
    assert (rows["yd_r"]["power"].to_numpy() > rows["yd"]["power"].to_numpy()).all()


def test_yd_th_holds_its_level_under_dense_alphas_and_yd_does_not():
    rows = by_method(design="dense", signals=1.0, replications=30)
    assert (rows["yd_th"]["fdr"] <= LEVELS + 0.01 + 2 * rows["yd_th"]["fdr_se"]).all()
    assert (rows["yd"]["fdr"] > 3 * LEVELS).all()


def test_results_depend_on_the_seed_alone():
    options = {**SMALL, "methods": "yd,farm,sbh", "n_funds": 30}
    one = backtest.simulate(design="serial", workers=1, **options).table
    several = backtest.simulate(design="normal,serial", workers=3, **options).table
    assert_frame_equal(several.query("design == 'serial'").reset_index(drop=True), one, check_exact=True)
    assert not backtest.simulate(design="serial", seed=1, **options).table["fdr"].equals(one["fdr"])


def test_a_finished_simulation_resumes_from_its_checkpoint(tmp_path, caplog):
    first, again = (backtest.simulate(methods="yd", checkpoint=tmp_path, **SMALL).table for _ in range(2))
    assert "2 of 2 tasks" in caplog.text
    assert_frame_equal(first, again, check_exact=True)


def test_a_slow_method_warns_once_for_all_designs(caplog, monkeypatch):
    monkeypatch.setattr("strategies.farm._LONG_RUN_SECONDS", 0)
    backtest.simulate(design="normal,heterogeneous", methods="farm", n_months=20, n_funds=10, replications=2)
    (warning,) = (message for message in caplog.messages if "FARM" in message)
    assert "windows: 18" in warning


class Fixed:
    """Rejects funds 0, 1, 3 and 59 whatever the data; of 60 funds, 0-2 are positive and 3-5 negative."""

    def __init__(self, name, two_sided):
        self.name, self.two_sided = name, two_sided

    def test(self, X, F):
        assert X.shape == (40, 60)
        assert F.shape == (40, 3)
        return strategies.Evidence(np.ones(60), np.ones(60), ~np.isin(np.arange(60), [0, 1, 3, 59]) * 1.0)


def test_scores_match_a_hand_count():
    methods = [Fixed("yd", True), Fixed("one-sided", False)]
    table = backtest.simulate(methods=methods, levels=0.1, **{**SMALL, "signals": [0.2, 0]}).table
    assert_allclose(table["fdr"], [1 / 4, 2 / 4, 1, 1])
    assert_allclose(table["power"], [3 / 6, 2 / 3, np.nan, np.nan])
    assert_allclose(table["fdr_se"], 0, atol=1e-15)


def test_published_figures_stand_only_beside_comparable_rows():
    def figures(**options):
        settings = {"methods": "fat", "n_funds": 20, "replications": 2, "levels": 0.1, "signals": 0.2}
        table = backtest.simulate(**(settings | options)).table
        return table[["published_signal", "published_fdr", "published_power"]].to_numpy()

    expected = [[0.2, 0.1829, 0.6676], [0.2, 0.1829, 0.6676], [np.nan] * 3, [0.3, 0.1772, 0.9751]]
    assert_allclose(figures(design="serial", signals=[0.2, 0.22, 0.25, 0.33]), expected)
    for change in ({"n_months": 60}, {"hac": True}, {"levels": 0.2}, {"distribution": "lognormal"}):
        assert np.isnan(figures(**change)).all()


def test_the_heterogeneous_design_uses_hac_unless_told_not_to():
    assert "FAT, SBH: hac = True" in backtest.simulate(design="heterogeneous", **SMALL).description
    assert "hac" not in backtest.simulate(design="heterogeneous", hac=False, **SMALL).description


@pytest.mark.parametrize(
    "change",
    [
        {"n_factors": 0},
        {"n_observed": 0},
        {"alpha_share": 0.3},
        {"positive_share": 1},
        {"distribution": "student"},
        {"correlation": -0.5},
        {"variances": "1,9"},
        {"garch": "0.5,0.4"},
        {"serial_share": 1},
        {"ar": "0.5,0.3"},
        {"ma": 0.9},
        {"loading_mean": 2},
        {"loading_sd": 0.1},
    ],
    ids=str,
)
def test_every_parameter_reaches_the_panel(change):
    plain, changed = (backtest.simulate(design="serial", methods="sbh", **SMALL, **c) for c in ({}, change))
    assert not plain.table["fdr"].equals(changed.table["fdr"])
    assert next(iter(change)) in changed.description


def test_moments_are_fitted_to_the_complete_funds_whatever_the_units():
    returns, factors = backtest.demo_data(n_funds=60)
    fit = fit_moments(returns, factors, Rates(), None, None)
    F = factors.drop(columns="RF").loc["2010-01":]
    X = returns.sub(factors["RF"], axis=0).loc["2010-01":].dropna(axis=1)
    fits = [sm.OLS(X[fund], sm.add_constant(F)).fit() for fund in X]
    loadings = pd.DataFrame([each.params.drop("const") for each in fits]) * F.std()
    loadings /= np.median([np.sqrt(each.scale) for each in fits])
    assert_allclose(fit.moments.factor_covariance, F.corr())
    assert_allclose(fit.moments.loading_mean, loadings.mean())
    assert_allclose(fit.moments.loading_covariance, loadings.cov())

    fitted, plain = (backtest.simulate(*panel, methods="sbh", **SMALL) for panel in ((returns, factors), ()))
    assert f"the {X.shape[1]} funds complete over 2010-01 to 2019-12" in fitted.description
    assert not fitted.table["fdr"].equals(plain.table["fdr"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "garch"}, "one of normal"),
        ({"n_fund": 10}, "Did you mean 'n_funds'"),
        ({"returns": "serial"}, "design='serial'"),
        ({"replications": 1}, "at least 2"),
        ({"n_observed": 8}, "only 7 factors"),
        ({"n_months": 6}, "too short"),
        ({"garch": (0.5, 0.5)}, "less than 1"),
        ({"ar": (0.6, 0.5), "serial_share": 1}, "stationary"),
        ({"ar": 0.5}, "serial_share"),
        ({"variances": (3, 1)}, "range"),
        ({"signals": -1}, "signals"),
        ({"start": "2010-01"}, "Give returns and factors"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(backtest.InputError, match=message):
        backtest.simulate(**options)


def test_a_panel_that_cannot_be_fitted_is_refused():
    returns, factors = backtest.demo_data(n_funds=20, ragged=False)
    gap = returns.copy()
    gap.iloc[-5, 1:] = np.nan
    for arguments, options, message in [
        ((returns,), {}, "both returns and factors"),
        ((gap, factors), {}, "found 1"),
        ((returns, factors[["RF"]]), {}, "only RF"),
        ((returns, factors.iloc[:-1]), {}, "2019-12"),
        ((returns, factors.assign(copy=factors.iloc[:, 0])), {}, "collinear"),
        ((returns, factors), {"start": "2019-08"}, "too short"),
        ((returns, factors), {"end": "2030-01"}, "outside the returns"),
        ((returns, factors), {"loading_sd": 1}, "comes from the panel"),
    ]:
        with pytest.raises(backtest.InputError, match=message):
            backtest.simulate(*arguments, **options)


def test_the_plot_draws_the_table():
    simulation = backtest.simulate(design="normal,dense", methods="yd", **{**SMALL, "signals": [0.8, 0.4]})
    fdr, power = np.reshape(simulation.plot("dense").axes, (2, 3))[:, 1]
    rows = simulation.table.query("design == 'dense' and level == 0.1").sort_values("signal")
    for axes, score in ((fdr, "fdr"), (power, "power")):
        assert_allclose(axes.containers[0].lines[0].get_xydata(), rows[["signal", score]] * [1, 100])
    with pytest.raises(backtest.InputError, match="not simulated"):
        simulation.plot("serial")


def test_a_methods_name_stays_text():
    html = backtest.simulate(methods=strategies.YD(name="<b>", n_latent=1), **SMALL)._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html


def test_a_wrapped_one_sided_method_is_scored_as_the_method_itself():
    class Wrapped:
        name = "wrapped"

        def test(self, X, F):
            return strategies.DECOY().test(X, F)

    found = backtest.simulate(methods=["decoy", Wrapped()], n_funds=200, signals=0.4, replications=3)
    own, wrapped = (found.table.query("method == @name")["power"].tolist() for name in ("decoy", "wrapped"))
    assert own == wrapped and min(own) > 0.5
    assert "wrapped is one-sided" in found.description
