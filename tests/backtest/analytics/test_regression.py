import numpy as np
import pytest
import statsmodels.api as sm

from backtest.analytics.regression import regress


@pytest.mark.parametrize(("months", "lags"), [(36, 3), (120, 4), (300, 5)])
def test_matches_statsmodels_hac(months, lags):
    rng = np.random.default_rng(months)
    factors, noise = rng.normal(0, 0.03, (months, 4)), rng.normal(0, 0.01, months + 1)
    excess = 0.002 + factors @ [0.5, 0, -0.2, 0.1] + noise[1:] + 0.6 * noise[:-1]
    model = sm.OLS(excess, sm.add_constant(factors))
    expected = model.fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": True})
    fit = regress(excess, factors)
    np.testing.assert_allclose(fit.coefficients, expected.params, rtol=1e-9)
    np.testing.assert_allclose(fit.t_statistics, expected.tvalues, rtol=1e-9)
    assert fit.r_squared == pytest.approx(expected.rsquared)


def test_a_series_against_itself_has_beta_one_and_no_t_statistic():
    series = np.random.default_rng(0).normal(0, 0.03, 60)
    fit = regress(series, series[:, None])
    np.testing.assert_allclose(fit.coefficients, [0, 1], atol=1e-12)
    assert np.isnan(fit.t_statistics).all()


def test_cash_short_records_and_collinear_factors_have_no_fit():
    excess, factor = np.random.default_rng(0).normal(0, 0.03, (2, 60))
    for fit in (
        regress(np.zeros(60), factor[:, None]),
        regress(excess[:13], factor[:13, None]),
        regress(excess, np.column_stack([factor, 2 * factor])),
    ):
        assert np.isnan(fit.coefficients).all()
