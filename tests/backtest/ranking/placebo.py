"""Funds with no skill, on factors that have premia."""

import numpy as np
import pandas as pd


def no_skill(seed, *, smoothed, n_months=96, n_funds=60):
    """Smoothed funds report 60% of a month's return in it, and the rest over the next two.

    The premia differ, or the mean of the funds would do as well as the factors themselves.
    """
    rng = np.random.default_rng(seed)
    factors = rng.normal([0.015, 0.008, 0], 0.025, (n_months + 2, 3))
    noise = rng.standard_t(6, (n_months + 2, n_funds)) * rng.uniform(0.005, 0.03, n_funds)
    earned = factors @ rng.normal(0.2, 0.3, (3, n_funds)) + noise
    reported = 0.6 * earned[2:] + 0.3 * earned[1:-1] + 0.1 * earned[:-2] if smoothed else earned[2:]
    months = pd.period_range("2005-01", periods=n_months, freq="M")
    return (
        pd.DataFrame(reported, months).add_prefix("F"),
        pd.DataFrame(factors[2:], months, ["market", "size", "trend"]).assign(RF=0.0),
    )
