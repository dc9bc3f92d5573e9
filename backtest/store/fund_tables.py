"""The funds' own data as tables that can be saved, and back."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache

import numpy as np
import pandas as pd

from backtest.analytics.fund_data import FundData, numbered
from backtest.engine.tables import coded, in_parts

Parts = Callable[[], Iterable[pd.DataFrame]]
_RISK_FREE = "RF"
_OPTIONAL = ("aum", "discounted", "eligible")


def fund_tables(gather: Callable[[], FundData]) -> dict[str, Parts]:
    """Keywords of ``RunTables``. Nothing is gathered until one of the tables is wanted."""
    data = cache(gather)
    return {
        "fund_returns": lambda: _fund_returns(data()),
        "factor_returns": lambda: [_factor_returns(data())],
        "funds": lambda: [data().details.reset_index(names="fund")],
    }


def _fund_returns(data: FundData) -> Iterator[pd.DataFrame]:
    reported = ~np.isnan(data.returns)
    for part in in_parts(reported.sum(axis=1).tolist()):
        rows, funds = reported[part].nonzero()
        rows = rows + part.start
        columns = {
            "month": coded(data.month_names, rows),
            "fund": coded(data.funds, funds),
            "return": data.returns[rows, funds],
            **{name: own[rows, funds] for name in _OPTIONAL if (own := getattr(data, name)) is not None},
        }
        yield pd.DataFrame(columns, copy=False)


def _factor_returns(data: FundData) -> pd.DataFrame:
    names = [*data.factors.columns, _RISK_FREE]
    return pd.DataFrame(
        {
            "month": data.month_names.repeat(len(names)),
            "factor": names * len(data.months),
            "return": np.column_stack([data.factors.to_numpy(float), data.risk_free]).ravel(),
        }
    )


def read_fund_data(
    fund_returns: Iterable[pd.DataFrame], factor_returns: pd.DataFrame, funds: pd.DataFrame
) -> FundData:
    month_names, names = (pd.Index(factor_returns[key].unique()) for key in ("month", "factor"))
    months = pd.period_range(month_names[0], periods=len(month_names), freq="M")
    factors = factor_returns.pivot(index="month", columns="factor", values="return")[names].set_axis(months)
    details = funds.set_index("fund")
    arrays: dict[str, np.ndarray] = {}
    for part in fund_returns:
        cells = numbered(part["month"], month_names), numbered(part["fund"], details.index)
        for name in part.columns.intersection(["return", *_OPTIONAL]):
            if name not in arrays:
                arrays[name] = np.full((len(months), len(details)), np.nan)
            arrays[name][cells] = part[name].to_numpy()
    risk_free = factors.pop(_RISK_FREE).to_numpy()
    masks = {name: arrays[name] == 1 for name in ("discounted", "eligible") if name in arrays}
    return FundData(months, details, arrays["return"], arrays.get("aum"), factors, risk_free, **masks)
