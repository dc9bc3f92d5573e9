import numpy as np
import pandas as pd
import pytest

import backtest
from tests.backtest.report.samples import ODD_NAMES, Fixed, panel


@pytest.fixture(scope="session")
def result():
    """Six years with a benchmark, dealing terms, funds that stop, odd names, twins and a cash portfolio."""
    returns, factors = panel()
    returns.iloc[50:, 4] = np.nan
    returns.iloc[60, 5] = np.nan
    returns = returns.rename(columns=dict(zip(returns, ODD_NAMES, strict=False)))
    returns.attrs["fundsieve"] = {"simulated": True, "inferred": ["Read <i>as</i> decimals."]}
    methods = [
        Fixed("<b>best</b> 5% $x$", range(6)),
        Fixed("twin", range(6)),
        Fixed("=其余", range(4, 20)),
        Fixed("idle", []),
    ]
    benchmark = pd.Series(factors["market"] + factors["RF"], name="<script>index</script>")
    return backtest.run(
        returns, factors, methods=methods, levels=[0.05, 0.10], window=24, cost_bps=30, benchmark=benchmark
    )
