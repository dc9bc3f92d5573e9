import math
import statistics

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz
from statsmodels.tsa.stattools import acf

from backtest.analytics import metrics
from backtest.analytics.summary import summarise


def test_twelve_returns_of_one_percent():
    returns = np.full(12, 0.01)
    assert metrics.cagr(returns) == pytest.approx(0.1268, abs=5e-5)
    assert metrics.trailing_return(returns, 12) == pytest.approx(0.1268, abs=5e-5)
    assert metrics.trailing_return(returns, 3) == pytest.approx(0.030301)
    assert math.isnan(metrics.trailing_return(returns, 120))


def test_trailing_returns_take_exactly_their_months_and_annualise_beyond_a_year():
    returns = np.array([0.5, *[0.01] * 36])
    assert metrics.trailing_return(returns, 36) == pytest.approx(1.01**12 - 1)


def test_the_first_month_counts_in_a_drawdown():
    assert metrics.max_drawdown(np.array([-0.10, 0.05])) == pytest.approx(-0.10)


def test_a_return_above_100_percent_is_not_a_price():
    returns = np.array([0.02, 1.50, 0.01])
    assert metrics.max_drawdown(returns) == 0
    assert metrics.total_return(returns) == pytest.approx(1.02 * 2.5 * 1.01 - 1)


def test_ruin_is_final():
    returns = np.array([0.1, -1.2, -1.5, 0.3])
    assert metrics.cagr(returns) == metrics.max_drawdown(returns) == -1


@pytest.mark.parametrize("excess", [[0.0] * 40, [0.01] * 40, [0.1 + 0.2, 0.3] * 20, [0.02]])
def test_a_series_that_does_not_vary_has_no_sharpe_ratio(excess):
    assert math.isnan(metrics.sharpe(np.array(excess)))
    assert math.isnan(metrics.lo_sharpe(np.array(excess)))


def test_lo_sharpe_is_the_mean_of_a_year_over_its_standard_deviation():
    noise = np.random.default_rng(0).normal(0.005, 0.02, 121)
    smoothed = (noise[1:] + noise[:-1]) / 2
    variance_of_year = smoothed.var(ddof=1) * toeplitz(acf(smoothed, nlags=11)).sum()
    assert metrics.lo_sharpe(smoothed) == pytest.approx(12 * smoothed.mean() / math.sqrt(variance_of_year))
    assert math.isnan(metrics.lo_sharpe(smoothed[:35]))


def test_lo_sharpe_undoes_smoothing():
    noise = np.random.default_rng(1).normal(0.01, 0.02, 100_000)
    smoothed = (noise[1:] + noise[:-1]) / 2
    assert metrics.sharpe(smoothed) == pytest.approx(math.sqrt(2) * metrics.sharpe(noise), rel=0.02)
    assert metrics.lo_sharpe(smoothed) == pytest.approx(metrics.sharpe(noise), rel=0.05)


def test_cvar_is_not_diluted_by_tied_cash_months():
    returns = np.array([-0.06, -0.03, *[0.0] * 118])
    assert metrics.cvar(returns) == pytest.approx(-0.09 / 6)
    assert math.isnan(metrics.cvar(returns[:19]))


def test_drawdown_episodes():
    episodes = metrics.drawdown_episodes(np.array([-0.1, 0.05, 0.1, 0.0, -0.1, -0.1, 0.01]))
    assert episodes == [(pytest.approx(-0.19), 4, 5, 7), (pytest.approx(-0.1), 0, 0, 2)]


def test_summary_by_hand_from_interleaved_rows():
    table = pd.DataFrame(
        {
            "method": ["yd", "universe"] * 3,
            "level": [0.1, np.nan] * 3,
            "return": [0.001, 0.02, 0.031, 0.0, -0.019, 0.01],
            "n_funds": [0, 9, 4, 9, 2, 9],
            "turnover": [0, 1, 1, 0, 0.5, 0],
        }
    )
    summary = summarise(table.assign(excess_return=table["return"] - 0.001))
    assert summary["method"].tolist() == ["yd", "universe"]
    assert math.isnan(summary["level"][1])
    deviation = statistics.stdev([0, 0.03, -0.02])
    assert summary.iloc[0, 2:].to_dict() == pytest.approx(
        {
            "sharpe": math.sqrt(12) * 0.01 / 3 / deviation,
            "mean_return": 0.013 / 3,
            "cagr": (1.001 * 1.031 * 0.981) ** 4 - 1,
            "volatility": math.sqrt(12) * deviation,
            "max_drawdown": -0.019,
            "months_in_cash": 1,
            "mean_funds": 2,
            "mean_turnover": 0.5,
            "months": 3,
        }
    )
