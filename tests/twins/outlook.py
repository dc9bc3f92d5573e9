"""OUTLOOK and its track record, one fund and one window at a time."""

import numpy as np
import pandas as pd
import statsmodels.api as sm


def _fit(x, F, later, later_factors):
    own = ~np.isnan(x)
    design = np.column_stack([np.ones(len(x)), F])
    inverse = np.linalg.inv(design[own].T @ design[own])
    coefficients = inverse @ design[own].T @ x[own]
    residuals = x - design @ coefficients
    s = np.sqrt(np.nansum(residuals**2) / (own.sum() - design.shape[1]))
    t = coefficients[0] / (s * np.sqrt(inverse[0, 0]))
    signals = (
        np.clip(t / np.sqrt(own.sum()), -1.5, 1.5) * np.sqrt(own.mean()),
        np.clip(np.nanmean(coefficients[0] + residuals[-12:]) / s, -1.5, 1.5),
    )
    return s, t, signals, later - later_factors @ np.linalg.lstsq(F[own], x[own])[0]


def forecasts(excess, factors, n, least, peers=False):
    """By the window's last month: a table by fund, and the abnormal returns of the months after it."""
    found, finished = {}, []
    for stop in range(n, len(excess) + 1):
        X = excess[stop - n : stop]
        X = X.loc[:, (X.count() >= least) & X.iloc[-1].notna()]
        F = factors.assign(peers=excess[X.columns].mean(axis=1)) if peers else factors
        later, F = excess[X.columns][stop : stop + 12], F.to_numpy()
        fits = [
            _fit(x, F[stop - n : stop], after, F[stop : stop + 12])
            for x, after in zip(X.to_numpy().T, later.to_numpy().T, strict=True)
        ]
        s, t, x, abnormal = map(np.array, zip(*fits, strict=True))
        x, abnormal = x - np.median(x, axis=0), pd.DataFrame(abnormal.T, later.index, X.columns)
        A = 24 * x.T @ x / len(x)
        left, right, taught = A.copy(), A @ [0.2, 0.1], [each for each in finished if each[0] + 12 <= stop]
        for _, past_x, y, weights, _ in taught:
            left += past_x.T @ (weights[:, None] * past_x)
            right += past_x.T @ (weights * np.clip(y, -1.5, 1.5))
        score = x @ np.linalg.solve(left, right) * np.minimum(1, np.quantile(s, 0.9) / s)
        low, high = -0.5, 0.5
        if len(taught) >= 12:
            low, high = np.quantile(np.concatenate([each[-1] for each in taught[-60:]]), [0.1, 0.9])
        y = abnormal.mean() / s
        y, counts = (y - y.median()).to_numpy(), abnormal.count().to_numpy()
        if len(x) >= 20:
            has = counts > 0
            finished.append((stop, x[has], y[has], counts[has] / counts.sum(), (y - score)[has]))
        table = {"edge": score, "low": score + low, "high": score + high, "earned": y}
        table = pd.DataFrame(table, X.columns).mul(12 * s, axis=0)
        rules = {"top_alpha": t, "top_sharpe": X.mean() / X.std(), "top_return": X.mean()}
        found[X.index[-1]] = table.assign(**rules), abnormal
    return found


def track_record(found, score):
    """Said, earned, t, rank correlation, the share in range and the number of windows."""

    def fifths(values):
        return values >= np.quantile(values, 0.8), values <= np.quantile(values, 0.2)

    rows, inside, cohorts = [], [], []
    for table, abnormal in found.values():
        cohorts.append([abnormal.loc[:, fifth][2:].mean(axis=1) for fifth in fifths(table[score])])
        if len(abnormal) == 12:
            table = table.dropna()
            top, bottom = (table[fifth].mean() for fifth in fifths(table[score]))
            rows.append([*(top - bottom)[[score, "earned"]], table[score].corr(table["earned"], "spearman")])
            inside += table["earned"].between(table["low"], table["high"]).tolist()
    top, bottom = (pd.concat(each, axis=1).mean(axis=1) for each in zip(*cohorts, strict=True))
    spread = (top - bottom).dropna().sort_index().to_numpy()
    lags = {"maxlags": int(4 * (len(spread) / 100) ** (2 / 9)), "use_correction": False}
    t = sm.OLS(spread, np.ones(len(spread))).fit(cov_type="HAC", cov_kwds=lags).tvalues[0]
    said, earned, correlation = np.mean(rows, axis=0)
    return [said, earned, t, correlation, np.mean(inside), len(rows)]
