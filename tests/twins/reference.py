"""Reference results from the NumPy twins alone, laid out like those in ../shared/expected.

``python -m tests.twins.reference`` writes them for the simulated panel.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

from tests.twins.study import study, twin

FIXTURES = Path(__file__).parents[1] / "fixtures"
PANEL = [FIXTURES / "released" / f"simulated_{name}.csv" for name in ("returns", "factors")]
STUDY, WINDOW = (FIXTURES / "reference" / f"simulated_{name}.csv" for name in ("study", "window"))
METHODS = ["ind", "pca", "yd", "yd_th", "yd_r"]


def read(path):
    return pd.read_csv(path, index_col=0)


def read_months(path):
    return read(path).rename(index=lambda date: date[:7])


def monthly_results(returns, factors, start, end):
    table = study(returns, factors, METHODS, [0.05, 0.10, 0.15], start=start, end=end)
    return table.drop(columns="turnover")


def window_statistics(returns, factors, last):
    returns = returns.loc[:last].tail(60).dropna(axis=1)
    returns, factors = returns.loc[:, returns.nunique() > 1], factors.loc[returns.index]
    X, F = returns.sub(factors["RF"], axis=0).to_numpy(), factors.drop(columns="RF").to_numpy()
    columns = {}
    for name in METHODS:
        alpha, statistic, q_value = twin(name)(X, F)
        if name in ("ind", "pca"):
            columns[f"{name}_p_value"] = q_value if name == "ind" else 2 * norm.sf(np.abs(statistic))
        else:
            columns[f"{name}_statistic"] = statistic
        columns[f"{name}_alpha"] = alpha
    _, columns["decoy_statistic"], _ = twin("decoy")(X, F)
    return pd.DataFrame(columns, returns.columns.rename("fund"))


if __name__ == "__main__":
    tables = [read_months(path) for path in PANEL]
    monthly_results(*tables, "2015-01", "2016-12").to_csv(STUDY, index=False, float_format="%.12g")
    window_statistics(*tables, "2016-12").to_csv(WINDOW, float_format="%.12g")
