import numpy as np
import pandas as pd
import pytest

from backtest.data.merging import stand_ins


@pytest.mark.parametrize("threshold", [0.6, 0.95, 0.99, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_no_pair_is_lost_whatever_the_gaps_and_the_last_months(seed, threshold):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(2, (60, 20))[:, rng.integers(20, size=150)]
    X += rng.normal(size=X.shape) * rng.choice([0, 0.05, 0.2, 1], 150)
    X[-16:, :30] = rng.normal(size=(16, 30)) * rng.choice([0, 0.01], 30)
    X[(np.arange(60)[:, None] < rng.integers(-60, 40, 150)) | (rng.random(X.shape) < 0.01)] = np.nan
    alike, kept, expected = pd.DataFrame(X).corr(min_periods=24).to_numpy() >= threshold - 1e-14, [], []
    for fund in range(150):
        expected.append(next((other for other in kept if alike[fund, other]), fund))
        kept += [fund] * (expected[-1] == fund)
    assert stand_ins(X, threshold).tolist() == expected
    assert len(kept) < 150
