import numpy as np
from scipy import stats

from backtest.experiments.scoring import false_discovery_share, mean_with_error, power

TRUTH = np.array([True, True, False, False, False])


def test_scores_of_several_selections_at_once():
    picked = np.array([[1, 0, 1, 1, 0], [0, 0, 0, 0, 0], [1, 1, 0, 0, 0]], dtype=bool)
    np.testing.assert_allclose(false_discovery_share(picked, TRUTH), [2 / 3, 0, 0])
    np.testing.assert_allclose(power(picked, TRUTH), [0.5, 0, 1])


def test_power_is_undefined_with_nothing_to_find():
    assert np.isnan(power(TRUTH, np.zeros(5, dtype=bool)))


def test_mean_and_error_leave_out_undefined_scores():
    scores = np.array([[0.1, np.nan, np.nan], [0.4, 0.3, np.nan], [np.nan] * 3, [0.9, np.nan, np.nan]])
    mean, error = mean_with_error(scores)
    np.testing.assert_allclose(mean, [1.4 / 3, 0.3, np.nan])
    np.testing.assert_allclose(error, [stats.sem([0.1, 0.4, 0.9]), np.nan, np.nan])
