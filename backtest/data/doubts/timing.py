"""Returns that are dated a month apart from the factors."""

import numpy as np

from backtest.data.doubts.doubt import Doubt
from backtest.data.doubts.sample import Sample, mean, reading_returns
from strategies.arrays import Floats

_FEWEST_MONTHS = 24
# Smoothed records follow last month's market too, but hardly more than this month's.
_LEAST_CORRELATION, _LEAST_GAIN, _LEAST_T = 0.6, 0.4, 5.0


def _closest(returns: Floats, factors: Floats) -> float:
    """The largest correlation, in size, with any one factor."""
    returns, factors = returns - returns.mean(), factors - factors.mean(axis=0)
    scale = np.linalg.norm(returns) * np.linalg.norm(factors, axis=0)
    return float(np.max(np.abs(returns @ factors) / np.where(scale > 0, scale, np.inf), initial=0))


def shifted_months(sample: Sample) -> Doubt | None:
    average, factors = mean(sample.excess[:, sample.funds], axis=1), sample.factors
    whole = np.isfinite(average) & np.isfinite(factors).all(axis=1)
    rows = np.flatnonzero(whole[:-2] & whole[1:-1] & whole[2:]) + 1
    if len(rows) < _FEWEST_MONTHS:
        return None
    before, same, after = (_closest(average[rows], factors[rows + step]) for step in (-1, 0, 1))
    by_chance = _LEAST_T / np.sqrt(_LEAST_T**2 + len(rows) - 2)
    if max(before, after) < max(_LEAST_CORRELATION, same + _LEAST_GAIN, by_chance):
        return None
    return Doubt(
        "months",
        True,
        f"The returns seem to be dated a month {'early' if after > before else 'late'}. The average fund "
        f"correlates {max(before, after):.2f} with a factor of the month {'after' if after > before else 'before'}, "
        f"but at most {same:.2f} with one of its own month, so the factors' returns count as alpha.",
        "Correct the dates of the returns or the factors. If they are local midnights stored in UTC, name their "
        f"zone, as in {reading_returns('time-zone', 'Asia/Singapore')}.",
    )
