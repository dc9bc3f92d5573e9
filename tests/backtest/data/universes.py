"""Invented universes with nothing wrong in them, to be spoiled one fault at a time."""

import numpy as np
import pandas as pd

import backtest
from backtest.data.doubts import Doubt
from tests.backtest.io.samples import INPUTS

MONTHS = pd.period_range("2010-01", periods=72, freq="M")
QUICK = {"methods": "ind", "levels": 0.1, "window": 36, "workers": 1}


def healthy(n_funds=12, seed=0):
    """Returns and factors. The first fund has alpha, and one in twelve closes in the fifth year."""
    rng = np.random.default_rng(seed)
    factors = pd.DataFrame(rng.normal(0.004, 0.03, (72, 2)), MONTHS, ["market", "size"]).assign(RF=0.0005)
    excess = factors[["market", "size"]].to_numpy() @ rng.uniform(0, 0.8, (2, n_funds))
    excess += rng.normal(0, 0.02, (72, n_funds))
    excess[:, 0] += 0.02
    for closed in range(n_funds // 12):
        excess[60 - 6 * (closed % 3) :, -1 - closed] = np.nan
    return pd.DataFrame(excess + 0.0005, MONTHS, [f"F{i}" for i in range(n_funds)]), factors


def cash(monthly, seed=0):
    return monthly + np.random.default_rng(seed).normal(0, 0.0001, 72)


def stating(frame, currency):
    frame = frame.copy()
    frame.attrs["fundsieve"] = {"currency": currency}
    return frame


def field_frame(name):
    """As pandas reads it, with none of our inference."""
    return pd.read_csv(INPUTS / "field" / name, index_col=0, parse_dates=True)


def doubts(returns, factors, **options):
    found = backtest.run(returns, factors, **QUICK | options).info["doubts"]
    return [Doubt(**each) for each in found]


def serious(returns, factors, **options):
    return [doubt for doubt in doubts(returns, factors, **options) if doubt.serious]
