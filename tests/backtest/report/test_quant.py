import math

import numpy as np
import pytest
from scipy import stats

from backtest.analytics import metrics
from backtest.report import quant

RETURNS = np.random.default_rng(0).normal(0.005, 0.03, 60)
pytestmark = pytest.mark.filterwarnings("error")


def plain_sortino(excess):
    return math.sqrt(12) * excess.mean() / math.sqrt((np.minimum(excess, 0) ** 2).mean())


@pytest.mark.parametrize("returns", [RETURNS, np.append(RETURNS, 1.5)], ids=["ordinary", "above 100%"])
def test_figures_match_their_definitions(returns):
    value = np.cumprod([1, *(1 + returns)])
    worst = (1 - value / np.maximum.accumulate(value)).max()
    assert metrics.sortino(returns) == pytest.approx(plain_sortino(returns))
    assert metrics.calmar(returns) == pytest.approx((value[-1] ** (12 / len(returns)) - 1) / worst)
    assert quant.omega(returns) == pytest.approx(returns[returns > 0].sum() / -returns[returns < 0].sum())
    skew, kurtosis = stats.skew(returns, bias=False), stats.kurtosis(returns, bias=False)
    assert (quant.skewness(returns), quant.excess_kurtosis(returns)) == pytest.approx((skew, kurtosis))
    ratio = returns.mean() / returns.std(ddof=1)
    error = math.sqrt((1 - skew * ratio + (kurtosis + 2) / 4 * ratio**2) / (len(returns) - 1))
    assert quant.probabilistic_sharpe(returns) == pytest.approx(stats.norm.cdf(ratio / error))


def test_calmar_counts_a_loss_in_the_first_month():
    assert metrics.calmar(np.array([-0.10, 0.05])) == pytest.approx((0.945**6 - 1) / 0.10)


def test_gains_alone_are_never_taken_for_prices():
    returns = np.array([0.02, 1.50, 0.01])
    assert np.isnan([metrics.calmar(returns), metrics.sortino(returns), quant.omega(returns)]).all()
    assert quant.skewness(returns) == pytest.approx(stats.skew(returns, bias=False))
    assert metrics.rolling_sharpe(returns, 3)[-1] == pytest.approx(
        12**0.5 * returns.mean() / returns.std(ddof=1)
    )


def test_rolling_figures_are_monthly_and_blank_in_cash():
    returns = np.append(RETURNS, np.zeros(13))
    window = returns[8:20]
    sharpe, sortino = metrics.rolling_sharpe(returns, 12), quant.rolling_sortino(returns, 12)
    assert sharpe[19] == pytest.approx(math.sqrt(12) * window.mean() / window.std(ddof=1))
    assert sortino[19] == pytest.approx(plain_sortino(window))
    assert quant.rolling_volatility(returns, 12)[19] == pytest.approx(math.sqrt(12) * window.std(ddof=1))
    assert np.isnan([*sharpe[:11], *sharpe[-2:], *sortino[-2:]]).all()


@pytest.mark.parametrize("constant", [0, 0.01])
def test_a_constant_series_has_no_ratios(constant):
    figures = (metrics.sortino, metrics.calmar, quant.omega, quant.skewness, quant.probabilistic_sharpe)
    assert np.isnan([figure(np.full(40, constant)) for figure in figures]).all()
    assert np.isnan(metrics.rolling_sharpe(np.full(40, constant), 12)).all()
