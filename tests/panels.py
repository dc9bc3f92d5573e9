"""Small simulated panels and scripted methods."""

import numpy as np
import pandas as pd

from strategies import Evidence

FIRST_HELD = "2020-01"
LOOK_BACK = 4


def window(seed, n=60, p=200, r=3):
    """Excess returns with r observed and two latent factors; a fifth of the funds have alpha."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(0.004, 0.03, (n, r + 2))
    noise = rng.standard_t(6, (n, p)) * rng.uniform(0.005, 0.015, p)
    alpha = rng.choice([0.012, -0.012, 0], p, p=[0.15, 0.05, 0.8])
    return alpha + factors @ rng.normal(0.2, 0.5, (r + 2, p)) + noise, factors[:, :r] if r else None


def ragged(seed, n=60, p=120):
    """Total returns in which funds launch, skip months and die, and two factors with RF."""
    X, F = window(seed, n, p, 2)
    rng = np.random.default_rng([seed, 1])
    months = pd.period_range("2010-01", periods=n, freq="M")
    rows = np.arange(n)[:, None]
    rf = rng.uniform(-0.0005, 0.003, n)
    absent = (rows < rng.integers(-2 * n, n // 2, p)) | (rows >= rng.integers(n // 2, 2 * n, p))
    total = np.where(absent | (rng.random((n, p)) < 0.004), np.nan, X + rf[:, None])
    returns = pd.DataFrame(total, months, [f"F{i:03d}" for i in range(p)])
    return returns, pd.DataFrame(F, months, ["market", "size"]).assign(RF=rf)


def by_hand(**held_returns):
    """The given returns from FIRST_HELD on, after four months in which every fund reports."""
    columns = {fund: [0.01, 0.02, -0.01, 0.03, *values] for fund, values in held_returns.items()}
    table = pd.DataFrame(columns, dtype=float)
    return table.set_axis(pd.period_range(pd.Period(FIRST_HELD) - LOOK_BACK, periods=len(table), freq="M"))


class Scripted:
    """Selects the funds (letters) listed for each month from FIRST_HELD on; the last entry repeats.

    Those listed first get the smallest q-values.
    """

    name = "scripted"

    def __init__(self, *months):
        self.months = months

    def test(self, X, F):
        number = (X.index[-1] + 1 - pd.Period(FIRST_HELD)).n
        chosen = self.months[min(max(number, 0), len(self.months) - 1)]
        q_value = [0.01 * (1 + chosen.index(fund)) if fund in chosen else 1.0 for fund in X.columns]
        return Evidence(np.full(X.shape[1], 0.01), np.ones(X.shape[1]), q_value)


def scripted_run(returns, *months, factors=None, **options):
    import backtest

    options = {"window": 3, "start": FIRST_HELD, "levels": [0.1], **options}
    return backtest.run(returns, factors, methods=[Scripted(*months)], **options)


def own(table, method="scripted"):
    return table[table["method"] == method].reset_index(drop=True)


def weights(result, method="scripted"):
    """Months by funds, zero where nothing is held."""
    held = own(result.holdings, method).pivot(index="month", columns="fund", values="weight")
    return held.reindex(result.returns["month"].unique()).fillna(0.0)


def with_classes(seed, n=48, p=70):
    """As ``ragged``, with share classes of ten funds; and a table of categories, one small and some blank."""
    returns, factors = ragged(seed, n, p)
    rng = np.random.default_rng([seed, 2])
    classes = returns.iloc[:, :10].rename(columns="C{}".format) + rng.normal(-0.0003, 0.001, (n, 10))
    classes.iloc[:3, ::2] = np.nan
    returns = pd.concat([returns, classes], axis=1)
    categories = rng.choice(np.array(["macro", "credit", "tiny", None]), p + 10, p=[0.45, 0.4, 0.08, 0.07])
    return returns, factors, pd.DataFrame({"category": categories}, returns.columns)
