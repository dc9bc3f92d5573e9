from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import strategies
from strategies.kernels import huber
from strategies.kernels.slopes import huber_slopes
from tests.twins import rivals as twins


def reference(name):
    return pd.read_csv(Path(__file__).parents[1] / "fixtures" / "farmtest" / f"{name}.csv")


X, F = reference("X").to_numpy(), reference("fX").to_numpy()


@pytest.mark.parametrize("scale", [1, 0.01])
@pytest.mark.parametrize(
    ("name", "n_observed", "n_latent"),
    [
        ("known", 3, 0),
        ("nofactor_KX0", 0, 0),
        ("unknown_KX2", 0, 2),
        ("unknown_KX3", 0, 3),
        ("unknown_KXest", 0, "ratio"),
        ("twostage_f1", 1, "ratio"),
    ],
)
def test_agrees_with_farmtest(name, n_observed, n_latent, scale):
    expected = reference(name)
    evidence = strategies.FARM(n_latent=n_latent).test(scale * X, scale * F[:, :n_observed])
    assert_allclose(evidence.statistic, expected["tStat"], rtol=0, atol=0.02)
    assert_array_equal(evidence.rejected(0.05), expected["significant"] == 1)


def test_the_parts_agree_with_farmtest_to_its_stopping_rules():
    means, covariance = reference("huber_means").to_numpy(), reference("huber_cov").to_numpy()
    assert_allclose(huber.huber_means(X), means[:, 0], atol=2e-3)
    assert_allclose(huber.huber_means(X**2), means[:, 1], atol=2e-3)
    assert_allclose(huber.huber_covariance(X, np.diag(covariance)), covariance, atol=2e-3)
    assert_allclose(huber_slopes(F, X).T, reference("known_loadings"), atol=2e-3)


@pytest.mark.parametrize("n_months", [6, 12, 36])
def test_covariance_matches_a_solver_that_sorts(n_months):
    data = np.random.default_rng(n_months).standard_t(2, (n_months, 20))
    assert_allclose(huber.huber_covariance(data, np.zeros(20)), twins.huber_covariance(data), atol=1e-8)


@pytest.mark.parametrize("share", [0.02, 0.3, 0.9])
@pytest.mark.parametrize("size", [3, 10, 45, 400])
def test_the_mean_minimises_hubers_objective_on_awkward_samples(share, size):
    """The equations' solution minimises a convex function, which holds for tied values too."""
    rng = np.random.default_rng(size)
    cauchy = rng.standard_cauchy((40, size))
    samples = np.vstack(
        [cauchy, cauchy**3, np.abs(cauchy), np.round(cauchy / 2), np.sign(cauchy) + cauchy / 1e4]
    )

    def objective(means):
        distances = np.sort(np.abs(samples - means[:, None]), axis=1)
        room = share * size - np.arange(size - 1, -1, -1)
        level = np.sqrt(((distances**2).cumsum(axis=1)[:, room > 0] / room[room > 0]).min(axis=1))
        level = np.maximum(level, 1e-100)[:, None]
        clipped = np.minimum(distances, level)
        return (clipped * (distances - clipped / 2) / level + share * level / 2).sum(axis=1)

    means = huber._row_means(samples, share)
    nudge = 1e-4 * np.median(np.abs(samples - means[:, None]), axis=1) + 1e-6
    for neighbour in (means - nudge, means + nudge):
        assert (objective(means) <= objective(neighbour) * (1 + 1e-12)).all()


def test_one_wild_month_barely_moves_the_mean():
    wild = X[:, :1].copy()
    wild[0] = 1e6
    assert abs(huber.huber_means(wild)[0] - X[:, 0].mean()) < 0.5


def test_calls_from_several_threads_give_the_serial_answers():
    windows = [X[start : start + 40] for start in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(strategies.FARM().test, windows))
    for window, evidence in zip(windows, together, strict=True):
        assert_array_equal(evidence.statistic, strategies.FARM().test(window).statistic)


def test_only_a_long_run_is_announced(caplog):
    strategies.FARM()._announce(60, 1000, 1)
    strategies.FARM(n_latent=0)._announce(60, 1000, 120)
    assert not caplog.messages
    strategies.FARM()._announce(60, 1000, 120)
    strategies.FARM()._announce(200, 1000, 1000)
    assert "roughly 5 minutes" in caplog.messages[0]
    assert "roughly 8 hours" in caplog.messages[1]
