import hashlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fundsieve
from strategies import DECOY, SIEVE, InputError
from strategies.batch import Batch, Labels
from strategies.kernels.latent import directions_above_noise
from strategies.kernels.noise import own_noise
from strategies.kernels.short_records import normal_score
from strategies.kernels.sieve import sieve_q_values
from strategies.scoring import score
from strategies.sieve import _draw_counts, _runs_alike
from strategies.window import windows as windows_of
from tests.strategies.test_decoy import assert_same, fdr_and_power, left_skewed, simulated, smoothed
from tests.twins.sieve import sieve


def with_gaps(X, share=0.4, seed=0):
    """Some funds start late, and some of those also skip a month."""
    rng, (n, p) = np.random.default_rng(seed), X.shape
    late = (rng.random(p) < share) * rng.integers(1, n // 3, p)
    months = np.arange(n)[:, None]
    return np.where((months < late) | ((late % 3 == 1) & (months == rng.integers(n, size=p))), np.nan, X)


def crashes(noise):
    """Small steady gains, paid for by a large loss about one month in 50: the mean is zero."""
    hit = np.roll(noise, 1, axis=1) > stats.norm.isf(0.02)
    return (noise - 8 * (hit - 0.02)) / 1.5


@pytest.mark.parametrize("short", [0, 0.4, 1])
@pytest.mark.parametrize(
    ("n", "p", "r", "latent"),
    [(60, 301, 3, 4), (60, 700, 7, 12), (37, 40, 0, 0), (200, 50, 1, 2), (60, 1, 3, 0)],
)
def test_kernels_match_the_twin(n, p, r, latent, short):
    X, F, _ = simulated(n + p, n, p, r, latent, errors=lambda noise: smoothed(left_skewed(noise)))
    X = with_gaps(X, short)
    assert_same(SIEVE().test(X, F), sieve(X, F))


def test_kernels_match_the_twin_on_real_funds(shared):
    returns, factors = (
        pd.read_csv(shared / "data" / name, index_col=0).loc["2015-01":"2019-13"]
        for name in ("hedge_funds.csv", "fung_hsieh7.csv")
    )
    returns = returns.loc[:, (returns.count() >= 36) & (returns.std() > 0)]
    X, F = returns.to_numpy() - factors[["RF"]].to_numpy(), factors.drop(columns="RF").to_numpy()
    assert len(X) == 60
    assert_same(SIEVE().test(X, F), sieve(X, F))


@pytest.mark.parametrize("latent", [0, 1, 4, 10])
def test_the_number_of_latent_factors_is_found(latent):
    X, _, _ = simulated(latent, p=600, r=0, latent=latent)
    Z = stats.zscore(X, ddof=1)
    assert len(directions_above_noise(Z @ Z.T, 59, 600, 19)) == latent


def test_the_scale_is_the_long_run_sd_of_smoothed_funds():
    Z = stats.zscore(smoothed(np.random.default_rng(0).standard_normal((400, 300))))
    weights, skewness = own_noise(Z, np.full(300, 400.0), np.full(300, 399.0))
    # An AR(1) at ρ has a long-run variance of (1 + ρ)/(1 − ρ).
    assert weights[1::3].mean() / weights[::3].mean() == pytest.approx(np.sqrt(1.5 / 0.5), rel=0.03)
    np.testing.assert_allclose(skewness, stats.skew(Z))


@pytest.mark.parametrize("freedom", [8, 20, 50])
def test_normal_scores_have_the_tails_of_students_t(freedom):
    t = np.linspace(-5, 5, 21)
    np.testing.assert_allclose(
        [normal_score(each, float(freedom)) for each in t], stats.norm.ppf(stats.t.cdf(t, freedom)), atol=0.03
    )


def test_the_draws_are_balanced_and_never_change():
    counts = _draw_counts(60)
    assert (counts.sum(axis=1) == 60).all()
    assert (counts.sum(axis=0) == 32).all()
    assert hashlib.sha256(counts.astype(np.uint8).tobytes()).hexdigest()[:12] == "245b408c7adf"


def test_without_complete_funds_alpha_is_the_intercept_on_own_months():
    X, F, _ = simulated(1, p=5)
    X = with_gaps(X, 1)
    for x, alpha in zip(X.T, SIEVE().test(X, F).alpha, strict=True):
        own = ~np.isnan(x)
        assert alpha == pytest.approx(np.linalg.lstsq(np.insert(F[own], 0, 1, axis=1), x[own])[0][0])


@pytest.mark.parametrize("short", [0, 0.4])
def test_order_scale_and_the_mix_of_factors_change_nothing(short):
    X, F, _ = simulated(3)
    X, rng = with_gaps(X, short), np.random.default_rng(3)
    order, scales = rng.permutation(300), 10 ** rng.uniform(-3, 3, 300)
    before = SIEVE().test(X, F)
    after = SIEVE().test((X * scales)[:, order], F @ rng.standard_normal((3, 3)) * [100, 1, -0.01])
    assert before.selected(0.10).any()
    assert_same(after, ((before.alpha * scales)[order], before.statistic[order], before.q_value[order]))


def test_threads_and_the_start_month_change_no_digit():
    panel, options = fundsieve.demo_data(n_funds=80), {"methods": "sieve", "min_months": 36, "end": "2015-12"}
    early = fundsieve.run(*panel, start="2015-01", workers=2, **options).evidence
    late = fundsieve.run(*panel, start="2015-08", workers=1, **options).evidence
    assert (late["months"] < 60).any()
    assert np.array_equal(early.tail(len(late))[["statistic", "q_value"]], late[["statistic", "q_value"]])


@pytest.mark.parametrize("short", [0, 0.4, 1])
def test_windows_that_differ_only_by_alphas_share_work_and_score_as_each_does_alone(short):
    X, F, _ = simulated(3, 60, 120, 2, 2)
    X, rng = with_gaps(X, short), np.random.default_rng(1)
    nearly = X.copy()
    nearly[-1] += 1e-9 * rng.normal(size=120)
    windows = np.array([X + np.nanstd(X) * (rng.random(120) < 0.3), X, nearly, nearly])
    factors = np.array([F, F, F, F[::-1]])
    batch = Batch.stacked(windows, factors, Labels(range(120), range(2)), None, [""] * 4).with_gaps_apart()
    assert _runs_alike(batch.X, batch.F).tolist() == ([0, 2, 3, 4] if len(batch.taken) else [0, 3, 4])
    [together] = score([SIEVE()], batch)
    for window, X, F in zip(windows_of(batch), windows, factors, strict=True):
        alone, own = SIEVE().test(X, F), window.entries
        for name in ("alpha", "statistic", "q_value"):
            expected = getattr(alone, name)[batch.columns_with_short[own]]
            np.testing.assert_allclose(getattr(together, name)[own], expected, rtol=1e-9, atol=1e-12)


def test_no_fund_is_selected_if_all_are_made_of_cosines():
    X = np.outer(np.cos(np.pi * (np.arange(60) + 0.5) / 60), np.arange(1.0, 41.0)) + 1
    assert np.isinf(SIEVE().test(X).q_value).all()


def test_losing_funds_are_never_rejected():
    X, F, skilled = simulated(4)
    assert not SIEVE().test(-X, F).rejected(0.5)[skilled].any()


@pytest.mark.parametrize(
    ("design", "least_power"),
    [
        ({}, 0.5),
        ({"errors": left_skewed}, 0.15),
        ({"errors": smoothed}, 0.2),
        ({"p": 12}, 0),
        ({"n": 18}, 0),
    ],
    ids=["normal", "left skew", "smoothed", "few funds", "short window"],
)
def test_holds_its_level(design, least_power):
    fdr, power = fdr_and_power(SIEVE(), **design)
    assert fdr < 0.10
    assert power >= least_power


def test_steady_gains_with_rare_losses_fool_decoy_and_not_sieve():
    assert fdr_and_power(SIEVE(), errors=crashes)[0] < 0.10 < 0.15 < fdr_and_power(DECOY(), errors=crashes)[0]


@pytest.mark.parametrize("with_beta", [300, 150])
def test_a_fund_is_not_skilled_because_others_with_its_beta_lose(with_beta):
    rng, picks = np.random.default_rng(with_beta), 0
    exposed = np.arange(300) < with_beta
    for _ in range(20):
        F, losing = rng.standard_normal((60, 1)), exposed & (rng.random(300) < 0.7)
        X = F * exposed * rng.normal(3, 0.5, 300) + rng.standard_normal((60, 300)) - 0.5 * losing
        picks += SIEVE().test(X, F).selected(0.10).any()
    assert picks <= 2


def test_short_records_are_found_and_hold_the_level():
    true = false = planted = 0
    for seed in range(40):
        X, F, skilled = simulated(seed)
        X = with_gaps(X, seed=seed)
        short, picked = np.isnan(X).any(axis=0), SIEVE().test(X, F).selected(0.10)
        true, false = true + (picked & short & skilled).sum(), false + (picked & short & ~skilled).sum()
        planted += (short & skilled).sum()
    assert false < 0.10 * (true + false)
    assert true > 0.2 * planted


def test_funds_that_cannot_be_tested_are_never_selected_and_disturb_nobody():
    X, F, _ = simulated(7)
    X, months = with_gaps(X), np.arange(60)
    wave = 0.05 + 0.01 * np.cos(np.pi * (months + 0.5) / 60)
    flat, brief = np.where(months > 9, 0.01, np.nan), np.where(months > 44, X[:, 0] + 1, np.nan)
    odd = [wave, np.full(60, 0.01), flat, flat + F[:, 0], brief, np.full(60, np.nan)]
    evidence = SIEVE().test(np.column_stack([X, *odd]), F)
    np.testing.assert_allclose(evidence.q_value, [*sieve(X, F)[2], *[np.inf] * len(odd)])
    assert not evidence.statistic[300:].any()
    for fund in odd:
        assert np.isinf(SIEVE().test(fund, F).q_value).all()


def test_a_factor_that_is_zero_over_a_short_record_is_left_out_for_that_fund():
    X, F, _ = simulated(9, p=1)
    X[:10], F[10:, 2] = np.nan, 0
    assert_same(SIEVE().test(X, F), sieve(X, F[:, :2]))


@pytest.mark.parametrize("columns", [[0] * 4, [0] * 40, [0] * 30 + [1, 2], [0, 1, 2] * 20])
def test_clones_without_alpha_are_seldom_picked(columns):
    picks = 0
    for seed in range(30):
        X, F, _ = simulated(seed, p=3, latent=0, share=0)
        evidence = SIEVE().test(X[:, columns], F)
        assert np.isfinite([evidence.alpha, evidence.statistic]).all()
        picks += evidence.selected(0.10).any()
    assert picks <= 3


def test_constant_stretches_match_the_twin():
    X, F, _ = simulated(10, p=60)
    X[:45, :20], X[1:, 20:25] = 0.004, 0.0
    assert_same(SIEVE().test(X, F), sieve(X, F))


def test_a_q_value_that_equals_the_level_on_paper_is_within_it():
    # Seven statistics above all decoys but 16 of the resampled: (0.2 + 16/32) / 7.
    statistic, resampled = np.arange(10.0, 17.0), np.full(16, 20.0)
    assert sieve_q_values(statistic, np.zeros(28), resampled, 32)[0] == 0.10


def test_refusals():
    X, F, _ = simulated(8)
    with pytest.raises(InputError, match=r"17 months is too short for SIEVE.*at least 18"):
        SIEVE().test(X[:17], F[:17])
    with pytest.raises(InputError, match="SIEVE's slow cosines"):
        SIEVE().test(X, np.cos(np.pi * 2 * (np.arange(60) + 0.5) / 60))
