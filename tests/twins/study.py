"""The frictionless study in plain NumPy: the twin of ``backtest.run``, and the benchmarks' yardstick."""

import numpy as np
import pandas as pd

from tests.twins import core
from tests.twins.decoy import decoy
from tests.twins.sieve import sieve

COLUMNS = ["month", "method", "level", "return", "excess_return", "n_funds", "turnover"]


def twin(name):
    return {"decoy": decoy, "sieve": sieve}.get(name) or getattr(core, name)


def study(returns, factors, methods, levels, window=60, start=None, end=None):
    months = list(returns.index.astype(str))
    factors = factors.reindex(returns.index)
    total, rf, F = (
        np.ascontiguousarray(returns),
        factors["RF"].to_numpy(),
        factors.drop(columns="RF").to_numpy(),
    )
    excess = total - rf[:, None]
    earned = np.where(np.isnan(total), rf[:, None], total)
    labels = [(name, level) for name in methods for level in levels] + [("universe", np.nan)]
    drifted, records = np.zeros((len(labels), total.shape[1])), []
    for t in range(months.index(start) if start else window, months.index(end or months[-1]) + 1):
        past = slice(t - window, t)
        eligible = np.flatnonzero(np.ptp(total[past], axis=0) > 0)
        X = excess[past].take(eligible, axis=1)
        scores = [twin(name)(X, F[past]) for name in methods]
        held = np.zeros(drifted.shape)
        held[:-1, eligible] = [(q <= level) & (alpha > 0) for alpha, _, q in scores for level in levels]
        held[-1, eligible] = 1
        counts = held.sum(axis=1)
        held /= np.maximum(counts, 1)[:, None]
        gross = np.where(counts > 0, held @ earned[t], rf[t])
        turnover = (np.abs(held - drifted).sum(axis=1) + np.abs((held - drifted).sum(axis=1))) / 2
        drifted = held * (1 + earned[t]) / (1 + gross)[:, None]
        figures = zip(labels, gross, gross - rf[t], counts, turnover, strict=True)
        records += [(months[t], *label, *rest) for label, *rest in figures]
    return pd.DataFrame(records, columns=COLUMNS)
