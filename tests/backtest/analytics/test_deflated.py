import math

import numpy as np
import pytest
from scipy import integrate, stats

from backtest.analytics.deflated import deflated_sharpe, deflated_vs_universe, luckiest_of

EXCESS = 0.012 - np.random.default_rng(0).gamma(2, 0.005, 120)


@pytest.mark.parametrize("trials", [5, 12, 100, 1000])
def test_luckiest_is_near_the_exact_expected_maximum(trials):
    exact, _ = integrate.quad(
        lambda x: x * trials * stats.norm.pdf(x) * stats.norm.cdf(x) ** (trials - 1), -9, 9
    )
    assert luckiest_of(trials) == pytest.approx(exact, rel=0.03)


def test_matches_the_formula_through_scipy():
    ratio = EXCESS.mean() / EXCESS.std(ddof=1)
    trials = [0.2, 0.5, math.nan, 0.9]
    maximum = 0.4227843351 * stats.norm.isf(1 / 4) + 0.5772156649 * stats.norm.isf(1 / (4 * math.e))
    hurdle = np.nanstd(trials, ddof=1) / math.sqrt(12) * maximum
    variance = (1 + ratio**2 / 2 - stats.skew(EXCESS) * ratio + stats.kurtosis(EXCESS) * ratio**2 / 4) / 119
    assert deflated_sharpe(EXCESS, trials) == pytest.approx(
        stats.norm.cdf(ratio, hurdle, math.sqrt(variance))
    )


@pytest.mark.parametrize("sharpes", [[1.0], [0.2, 0.5, 0.9]])
def test_more_trials_deflate_more(sharpes):
    few, some, many = (deflated_sharpe(EXCESS, sharpes, trials) for trials in (3, 30, 300))
    assert few > some > many


def test_the_luckiest_of_unskilled_portfolios_rarely_convinces():
    panels = np.random.default_rng(0).normal(0, 0.01, (200, 20, 120))
    sharpes = math.sqrt(12) * panels.mean(axis=2) / panels.std(axis=2, ddof=1)
    found = [deflated_sharpe(panel[row.argmax()], row) for panel, row in zip(panels, sharpes, strict=True)]
    assert np.mean(np.array(found) >= 0.95) <= 0.05
    assert np.median(found) == pytest.approx(0.5, abs=0.1)


def test_cash_and_short_records_have_none():
    assert math.isnan(deflated_sharpe(np.zeros(60), [1, 2]))
    assert math.isnan(deflated_sharpe(EXCESS[:23], [1, 2]))


def test_against_the_universe_it_is_the_same_statistic_on_the_lead():
    rng = np.random.default_rng(0)
    market, leads = rng.normal(0.01, 0.04, 120), rng.normal(0.002, 0.01, (3, 120))
    leads = [leads[0], leads[1], leads[2][:50]]  # the last was wiped out
    sharpes = [math.sqrt(12) * lead.mean() / lead.std(ddof=1) for lead in leads]
    found = deflated_vs_universe([market[: len(lead)] + lead for lead in leads], [market] * 3)
    assert found == pytest.approx([deflated_sharpe(lead, sharpes) for lead in leads])
    assert math.isnan(*deflated_vs_universe([market], [market]))


def test_twins_do_not_hide_the_tries_that_came_before():
    twins, universes = [EXCESS, EXCESS + 1e-6], [np.zeros(120)] * 2
    [alone] = deflated_vs_universe(twins[:1], universes[:1], 50)
    assert (
        deflated_vs_universe(twins, universes, 50)[0]
        == alone
        < 0.9
        < deflated_vs_universe(twins, universes)[0]
    )
