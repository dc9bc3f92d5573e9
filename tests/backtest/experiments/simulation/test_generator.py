import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg, stats
from statsmodels.tsa.arima_process import arma_acf

import backtest
import strategies
from backtest.experiments.simulation.generator import FactorModel, Moments


def draw(n_months, n_funds, moments=None, **parameters):
    model = FactorModel(moments=moments or Moments.independent(2, 0.2, 0.5), **parameters)
    return model.draw(np.random.default_rng(0), n_months, n_funds)


@pytest.mark.parametrize(("distribution", "skewed"), [("normal", 0), ("student", 0), ("lognormal", 1)])
def test_errors_are_standardised_and_correlated_with_their_neighbours(distribution, skewed):
    *_, errors = draw(200_000, 4, distribution=distribution, correlation=0.5)
    assert_allclose(errors.mean(axis=0), 0, atol=0.01)
    assert_allclose(np.cov(errors.T), linalg.toeplitz(0.5 ** np.arange(4)), atol=0.08)
    assert (stats.skew(errors, axis=None) > 3) == skewed


def test_arma_errors_are_stationary_from_the_first_month():
    *_, errors = draw(6, 100_000, serial_share=1, ar=(0.5, 0.3), ma=(0.4,))
    assert_allclose(np.cov(errors), linalg.toeplitz(arma_acf([1, -0.5, -0.3], [1, 0.4], 6)), atol=0.02)


def test_only_the_given_share_of_funds_is_serial():
    *_, errors = draw(300, 100, serial_share=0.33, ar=(0.8,))
    assert np.count_nonzero((errors[1:] * errors[:-1]).sum(axis=0) / (errors**2).sum(axis=0) > 0.4) == 33


def test_factors_and_loadings_have_the_given_moments():
    moments = Moments(np.array([[4, 1], [1, 1.0]]), np.array([1, -1.0]), np.ones((2, 2)))
    assert_allclose(np.cov(draw(100_000, 1, moments)[0].T), moments.factor_covariance, atol=0.06)
    loadings = draw(2, 100_000, moments)[1]
    assert_allclose(loadings.mean(axis=0), moments.loading_mean, atol=0.02)
    assert_allclose(np.cov(loadings.T), moments.loading_covariance, atol=0.02)


def test_garch_factors_cluster_in_size_but_not_in_sign():
    factor = draw(40_000, 1, garch=(0.1, 0.8))[0][:, 0]
    assert factor.var() == pytest.approx(1, abs=0.05)
    assert np.corrcoef(factor[1:], factor[:-1])[0, 1] == pytest.approx(0, abs=0.02)
    # a (1 − ab − b²) / (1 − 2ab − b²) = 0.14
    assert np.corrcoef(factor[1:] ** 2, factor[:-1] ** 2)[0, 1] == pytest.approx(0.14, abs=0.04)


def test_the_demo_is_labelled_seeded_and_of_the_papers_size():
    returns, factors = backtest.demo_data()
    assert (returns.shape, factors.shape) == ((180, 2550), (180, 8))
    assert [str(month) for month in returns.index[[0, -1]]] == ["2005-01", "2019-12"]
    assert all(frame.attrs["fundsieve"]["simulated"] for frame in (returns, factors))
    assert returns.columns.str.startswith("Simulated").all()
    assert returns.min().min() > -1
    assert_frame_equal(returns, backtest.demo_data()[0])
    assert not returns.equals(backtest.demo_data(seed=1)[0])


def test_demo_funds_launch_die_and_skip_unless_asked_not_to():
    ragged, whole = (backtest.demo_data(n_funds=500, ragged=ragged)[0] for ragged in (True, False))
    assert whole.notna().all().all()
    assert_frame_equal(ragged.fillna(whole), whole)
    assert 0.3 < ragged.iloc[0].isna().mean() < 0.7
    assert 0.3 < ragged.iloc[-1].isna().mean() < 0.7
    assert 5 < (ragged.isna() & ragged.ffill().notna() & ragged.bfill().notna()).sum().sum() < 50


def test_demo_funds_have_some_alphas_and_some_serial_correlation():
    returns, factors = backtest.demo_data(ragged=False)
    excess, F = returns.sub(factors["RF"], axis=0), factors.drop(columns="RF")
    yd_r = strategies.YD_R().test(excess, F)
    signs = np.sign(yd_r.alpha[yd_r.rejected(0.05)])
    assert 2550 * 0.02 < (signs < 0).sum() < (signs > 0).sum() < 2550 * 0.12
    design = sm.add_constant(F).to_numpy()
    errors = excess.to_numpy() - design @ np.linalg.lstsq(design, excess, rcond=None)[0]
    autocorrelation = (errors[1:] * errors[:-1]).sum(axis=0) / (errors**2).sum(axis=0)
    assert 0.25 < np.mean(autocorrelation > 0.12) < 0.4
