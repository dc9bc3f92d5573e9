"""Tables that were misread: they do not hold decimal returns, or not those of the month they are dated in."""

import numpy as np

from backtest.config.wording import counted
from backtest.data.doubts.doubt import Doubt
from backtest.data.doubts.sample import Sample, deviation, mean, median
from backtest.errors import mention, reread
from backtest.io.context import listed
from strategies.arrays import Floats

# The most volatile factors in use, the trend-following straddles, have a median size of about 0.12.
_LARGEST_MEDIAN = 0.25
_SMALLEST_BPS_MEDIAN = 20
_FUNDS_READ = 40
_IMPOSSIBLE_LOSSES = 2
_WORDS = {"percent": "percent", "bps": "basis points", "gross": "gross returns (1 + r)", "prices": "prices"}
_FEWEST_MONTHS = 24
# Smoothed records follow last month's market too, but hardly more than this month's.
_LEAST_CORRELATION, _LEAST_GAIN, _LEAST_T = 0.6, 0.4, 5.0


def _are_not_decimals(values: Floats) -> np.ndarray:
    return (median(np.abs(values)) > _LARGEST_MEDIAN) | ((values < -1).sum(axis=0) >= _IMPOSSIBLE_LOSSES)


def _units(values: Floats) -> str:
    """Of columns that are not decimal returns."""
    size = np.median(median(np.abs(values)))
    if np.median((values < 0).sum(axis=0)) > 0:
        return "bps" if size > _SMALLEST_BPS_MEDIAN else "percent"
    # A price wanders far beyond its monthly step; a return does not.
    wanders = np.mean(deviation(values) > 1.5 * deviation(np.diff(values, axis=0))) > 0.5
    if wanders or size > 5:
        return "prices"
    return "gross" if 0.95 < size < 1.05 else "percent"


def return_units(sample: Sample) -> Doubt | None:
    funds = sample.funds
    large = funds[(sample.highest[funds] > _LARGEST_MEDIAN) | (sample.lowest[funds] < -_LARGEST_MEDIAN)]
    if 2 * len(large) >= len(funds) > 0:
        values = sample.as_given[:, large[:: 1 + len(large) // _FUNDS_READ]]
        if (odd := _are_not_decimals(values)).mean() * len(large) > 0.7 * len(funds):
            units = _units(values[:, odd])
            return Doubt(
                "units",
                True,
                f"The returns look like {_WORDS[units]}, but are taken as decimals: the typical one, "
                f"{np.median(median(np.abs(values[:, odd]))):.3g}, counts as that many times a fund's value.",
                f"Read them with {reread('returns', 'units', units)}.",
            )
    large = large[(sample.lowest[large] < -1) | (sample.lowest[large] > 0) | (sample.highest[large] > 1)]
    odd = large[_are_not_decimals(sample.as_given[:, large])]
    if not len(odd):
        return None
    return Doubt(
        "units",
        sample.matter(odd) or 20 * len(odd) >= len(funds),
        f"The returns of {counted(len(odd), 'fund')} ({sample.listed(odd)}) look like "
        f"{_WORDS[_units(sample.as_given[:, odd])]}, but are taken as decimals.",
        f"Convert those columns to decimal returns, or leave them out with {sample.excluding(odd)}.",
    )


def factor_units(sample: Sample) -> Doubt | None:
    odd = _are_not_decimals(sample.factors)
    if not odd.any():
        return None
    units, names = _units(sample.factors[:, odd]), np.array(sample.panel.factor_names)[odd].tolist()
    text = f"The factors {listed(names, 3)} look like {_WORDS[units]}, but are taken as decimal returns."
    is_scaled = units in ("percent", "bps")
    if 2 * odd.sum() <= len(odd):
        # A factor's scale changes no alpha. It is serious only as a sign of the risk-free rate's.
        return Doubt("factor units", not is_scaled, text, "Convert those columns to decimal returns.")
    reading = reread("factors", "units", units)
    effect = "The risk-free rate is then probably as far out, and every alpha with it."
    return Doubt(
        "factor units", True, f"{text} {effect}" if is_scaled else text, f"Read them with {reading}."
    )


def rate_units(sample: Sample) -> Doubt | None:
    """A high rate that the funds do not earn. A bear market can look the same."""
    rate = 12 * float(mean(sample.rf))
    if not rate > 0.1 or not len(sample.funds):
        return None
    earned = 12 * float(np.median(mean(sample.returns[:, sample.funds])))
    if earned > rate / 2:
        return None
    return Doubt(
        "rate units",
        False,
        f"The risk-free rate comes to {rate:.1%} a year, while the typical fund earned {earned:.1%}.",
        "If it is in percent or is an annual rate, say so when the factors are read, with "
        f"{mention('rf_units', 'UNITS')}.",
    )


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
        f"zone, as in {reread('returns', 'time_zone', 'Asia/Singapore')}.",
    )
