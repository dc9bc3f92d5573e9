"""Simulated listings: ids issued in listing order, each fund arriving with a backfilled history.

python -m tests.io.listings compares the backfill rules on them.
"""

import numpy as np
import pandas as pd

from backtest.config.sources import Screens
from backtest.data.screens import apply_screens


def simulated_listings(seed, *, funds=1200, months=120, mean_backfill=24):
    """Returns, and each fund's true listing row."""
    random = np.random.default_rng(seed)
    listed = np.sort(random.integers(0, months, funds))
    start = listed - np.floor(random.exponential(mean_backfill, funds))
    end = listed + np.ceil(random.exponential(80, funds))
    rows = np.arange(months)[:, None]
    values = random.normal(0.004, 0.02, (months, funds))
    values[(rows < start) | (rows >= end)] = np.nan
    shuffle = random.permutation(funds)
    names = [f"HF{1 + 3 * number}" for number in shuffle]
    index = pd.period_range("2005-01", periods=months, freq="M")
    return pd.DataFrame(values[:, shuffle], index=index, columns=names), listed[shuffle]


def mistakes(rule, returns, listed):
    """The share of backfilled months that a rule keeps, and of live months that it drops."""
    reported, backfilled = returns.notna().to_numpy(), np.arange(len(returns))[:, None] < listed
    usable = apply_screens(returns, Screens(backfill=rule)).usable
    return usable[reported & backfilled].mean(), 1 - usable[reported & ~backfilled].mean()


if __name__ == "__main__":
    for funds in (1200, 240):
        for rule in ("infer", 12, 24):
            kept, dropped = np.mean(
                [mistakes(rule, *simulated_listings(seed, funds=funds)) for seed in range(50)], axis=0
            )
            print(
                f"{funds // 120} listings a month, {rule}: backfill kept {kept:.0%}, live dropped {dropped:.0%}"
            )
