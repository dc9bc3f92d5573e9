"""A simulated hedge fund panel of the size of the article's. No number in it is a real return."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.config.limits import MAX_SIMULATED_FUNDS
from backtest.config.options import integer, parsed, switch
from backtest.experiments.simulation.generator import Array, FactorModel, Moments

_MONTHS = pd.period_range("2005-01", "2019-12", freq="M", name="month")

# Name: monthly mean and volatility, then the mean and sd of the funds' exposures. An exposure is the
# volatility that a factor gives a fund, as a multiple of the fund's own idiosyncratic volatility.
_OBSERVED = {
    "Simulated equity": (0.006, 0.04, 0.35, 0.45),
    "Simulated size": (0.001, 0.025, 0.05, 0.15),
    "Simulated bonds": (0.002, 0.02, 0.05, 0.15),
    "Simulated credit": (0.002, 0.02, 0.15, 0.20),
    "Simulated bond trend": (0.0, 0.15, 0.05, 0.12),
    "Simulated currency trend": (0.0, 0.18, 0.05, 0.15),
    "Simulated commodity trend": (0.0, 0.14, 0.05, 0.12),
}
_LATENT = ((0.0, 1.0, 0.30, 0.40), (0.0, 1.0, 0.0, 0.35), (0.0, 1.0, 0.0, 0.30))
_MEANS, _VOLATILITIES, _EXPOSURE_MEANS, _EXPOSURE_SDS = np.array([*_OBSERVED.values(), *_LATENT]).T
# A category, and the place of the factor that marks it.
_CATEGORIES = {"Equity": 0, "Rates": 2, "Credit": 3, "Trend": 5, "Macro": 7}
_FACTOR_CORRELATIONS = {(0, 1): 0.3, (0, 2): -0.3, (0, 3): 0.5, (4, 5): 0.4, (4, 6): 0.2, (5, 6): 0.3}

_MEDIAN_VOLATILITY, _LOG_VOLATILITY_SD = 0.018, 0.45
_SKILLED_SHARE, _UNSKILLED_SHARE = 0.10, 0.05
_INFORMATION_RATIOS = (0.5, 2.0)
_ALIVE_AT_START, _MEAN_LIFE, _SHORTEST_LIFE = 0.5, 200, 12
_SKIPPING_SHARE = 0.04
_WORST_RETURN = -0.95


def demo_data(
    *, seed: int = 0, n_funds: int = 2550, ragged: bool = True
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulated total returns and factors, monthly decimals, 2005 to 2019.

    Funds load on seven factors and on three latent ones, and have heavy-tailed errors, serially
    correlated in a third of them. One in ten has a positive alpha and one in twenty a negative one.

    Args:
        seed: Seed of the random panel.
        n_funds: How many funds to simulate.
        ragged: Whether funds launch, die and now and then skip a month, whatever their returns.

    Returns:
        The funds' returns, and the seven factors with `RF`.

    Examples:
        >>> returns, factors = fundsieve.demo_data(n_funds=100)
        >>> returns.shape, factors.shape
        ((180, 100), (180, 8))
    """
    for_model, for_funds, for_lives = _streams(seed)
    names, ragged = _names(n_funds), parsed("ragged", switch, ragged)
    n_funds, months = len(names), _MONTHS
    shocks, exposures, errors = _model().draw(for_model, len(months), n_funds)
    standard_factors = shocks + _MEANS / _VOLATILITIES

    volatility = _MEDIAN_VOLATILITY * np.exp(_LOG_VOLATILITY_SD * for_funds.standard_normal(n_funds))
    excess = volatility * (_standard_alphas(for_funds, n_funds) + standard_factors @ exposures.T + errors)
    risk_free = _risk_free(len(months))
    total = np.maximum(excess + risk_free[:, None], _WORST_RETURN)
    if ragged:
        total[~_reported(for_lives, len(months), n_funds)] = np.nan

    returns = pd.DataFrame(total, index=months.copy(), columns=names)
    observed = (standard_factors * _VOLATILITIES)[:, : len(_OBSERVED)]
    factors = pd.DataFrame(observed, index=months.copy(), columns=list(_OBSERVED)).assign(RF=risk_free)
    for frame in (returns, factors):
        frame.attrs["fundsieve"] = {"simulated": True}
    return returns, factors


def demo_funds(*, seed: int = 0, n_funds: int = 2550) -> pd.DataFrame:
    """The table of funds for `demo_data`: each is in the category of the factor that it leans on most.

    Args:
        seed: As given to `demo_data`.
        n_funds: As given to `demo_data`.

    Returns:
        One row a simulated fund, with a column `category`.

    Examples:
        >>> fundsieve.demo_funds(n_funds=100)["category"].nunique()
        5
    """
    names = _names(n_funds)
    _, exposures, _ = _model().draw(_streams(seed)[0], len(_MONTHS), len(names))
    leaning = ((exposures - _EXPOSURE_MEANS) / _EXPOSURE_SDS)[:, list(_CATEGORIES.values())].argmax(axis=1)
    table = pd.DataFrame(
        {"category": np.array(list(_CATEGORIES))[leaning]}, index=pd.Index(names, name="fund")
    )
    table.attrs["fundsieve"] = {"simulated": True}
    return table


def _streams(seed: int) -> list[np.random.Generator]:
    return np.random.default_rng(parsed("seed", integer(0), seed)).spawn(3)


def _names(n_funds: int) -> list[str]:
    count = parsed("n_funds", integer(1, MAX_SIMULATED_FUNDS), n_funds)
    width = max(4, len(str(count)))
    return [f"Simulated {number:0{width}d}" for number in range(1, count + 1)]


def _model() -> FactorModel:
    moments = Moments(_factor_correlations(len(_MEANS)), _EXPOSURE_MEANS, np.diag(_EXPOSURE_SDS**2))
    return FactorModel(
        moments=moments, distribution="student", garch=(0.1, 0.8), serial_share=1 / 3, ar=(0.3,)
    )


def _factor_correlations(n_factors: int) -> Array:
    correlations = np.eye(n_factors)
    for (first, second), value in _FACTOR_CORRELATIONS.items():
        correlations[first, second] = correlations[second, first] = value
    return correlations


def _standard_alphas(rng: np.random.Generator, n_funds: int) -> Array:
    """Monthly alphas in units of idiosyncratic volatility."""
    shares = [_SKILLED_SHARE, _UNSKILLED_SHARE, 1 - _SKILLED_SHARE - _UNSKILLED_SHARE]
    signs = rng.choice([1, -1, 0], n_funds, p=shares)
    return signs * rng.uniform(*_INFORMATION_RATIOS, n_funds) / np.sqrt(12)


def _risk_free(n_months: int) -> Array:
    """An invented rate cycle: 4% a year at first, near zero in the middle, 2% at the end."""
    return (
        np.interp(np.linspace(0, 1, n_months), [0, 0.15, 0.3, 0.7, 1], [0.04, 0.04, 0.002, 0.002, 0.02]) / 12
    )


def _reported(rng: np.random.Generator, n_months: int, n_funds: int) -> NDArray[np.bool_]:
    late = rng.integers(1, n_months - _SHORTEST_LIFE, n_funds)
    launch = np.where(rng.random(n_funds) < _ALIVE_AT_START, 0, late)
    end = np.minimum(launch + _SHORTEST_LIFE + rng.geometric(1 / _MEAN_LIFE, n_funds), n_months)
    month = np.arange(n_months)[:, None]
    skipped = np.where(rng.random(n_funds) < _SKIPPING_SHARE, rng.integers(launch + 1, end - 1), -1)
    return (month >= launch) & (month < end) & (month != skipped)
