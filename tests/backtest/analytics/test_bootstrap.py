import numpy as np
import pytest
from arch.bootstrap import MCS, CircularBlockBootstrap

from backtest.analytics.bootstrap import SharpeBootstrap
from tests.backtest.analytics.error_rates import equal_portfolios, errors, sharpe_losses


def sharpes(excess):
    return np.sqrt(12) * excess.mean(axis=0) / excess.std(axis=0, ddof=1)


def test_standard_errors_agree_with_archs_block_bootstrap():
    excess = equal_portfolios(np.random.default_rng(0), months=600, count=2, memory=0.3)
    ours = SharpeBootstrap(excess, draws=10)
    draws = CircularBlockBootstrap(ours.block, excess, seed=0).apply(sharpes, 3000)
    assert ours.error(0) == pytest.approx(draws[:, 0].std(), rel=0.05)
    assert ours.error(0, 1) == pytest.approx((draws[:, 0] - draws[:, 1]).std(), rel=0.05)


def test_on_a_long_independent_record_the_interval_is_the_textbook_one():
    excess = equal_portfolios(np.random.default_rng(0), months=6000, count=1)
    assert SharpeBootstrap(excess).margin(0) == pytest.approx(1.96 * np.sqrt((12 + 0.5) / 6000), rel=0.15)


def test_on_a_long_record_the_confidence_set_is_archs():
    excess = equal_portfolios(np.random.default_rng(0), months=3000, count=5)
    excess += np.array([0, 0, -1, -3, -10]) * 3e-4
    ours = SharpeBootstrap(excess)
    theirs = MCS(sharpe_losses(excess), 0.05, reps=2000, block_size=ours.block, bootstrap="circular", seed=0)
    theirs.compute()
    expected = theirs.pvalues.sort_index()["Pvalue"].to_numpy()
    assert expected.min() < 0.01 < np.median(expected)
    np.testing.assert_allclose(ours.confidence_set_p_values(), expected, atol=0.06)


@pytest.mark.parametrize("design", [{"memory": 0.3}, {"memory": 0.3, "idle": 4}], ids=["smoothed", "idle"])
def test_equal_portfolios_rarely_have_a_winner(design):
    found = [errors(equal_portfolios(np.random.default_rng(n), **design), n, draws=250) for n in range(200)]
    # Three Monte Carlo errors above the nominal 5%.
    assert (np.mean(found, axis=0) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200)).all()


def test_a_real_lead_is_found_even_beside_near_duplicates():
    excess = equal_portfolios(np.random.default_rng(0), count=4)
    excess[:, 0] += 0.007
    excess[:, 3] = excess[:, 2]
    excess[7, 3] += 0.001
    bootstrap = SharpeBootstrap(excess)
    margins = bootstrap.joint_margins([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)])
    assert all(bootstrap.sharpe[0] - bootstrap.sharpe[other] > margins[0, other] for other in (1, 2, 3))
    assert margins[0, 1] > bootstrap.joint_margins([(0, 1)])[0, 1]
    assert (bootstrap.confidence_set_p_values() >= 0.05).tolist() == [True, False, False, False]


def test_a_levered_copy_ties():
    excess = equal_portfolios(np.random.default_rng(0), count=1) * [1, 0.3]
    assert SharpeBootstrap(excess).confidence_set_p_values().min() > 0.05


def test_seeded():
    excess = equal_portfolios(np.random.default_rng(0), count=2)
    first, again, other = (SharpeBootstrap(excess, seed=seed).margin(0) for seed in (1, 1, 2))
    assert first == again != other
