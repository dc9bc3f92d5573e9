import numpy as np
import pandas as pd
import pytest

from backtest.data.merging import neighbourhoods, stand_ins, stand_ins_by_window


def share_classes(rng, n_months, n_funds):
    """Near copies of a few funds: some quiet for a while, some starting late, and some with gaps."""
    X = rng.standard_t(2, (n_months, 20))[:, rng.integers(20, size=n_funds)]
    X += rng.normal(size=X.shape) * rng.choice([0, 0.05, 0.2, 1], n_funds)
    X[44:60, :30] = rng.normal(size=(16, 30)) * rng.choice([0, 0.01], 30)
    X[(np.arange(n_months)[:, None] < rng.integers(-60, 40, n_funds)) | (rng.random(X.shape) < 0.01)] = np.nan
    return X


def from_every_pair(X, eligible, threshold):
    alike = pd.DataFrame(X).corr(min_periods=24).to_numpy() >= threshold - 1e-14
    kept, expected = [], list(range(X.shape[1]))
    for fund in np.flatnonzero(eligible):
        expected[fund] = next((other for other in kept if alike[fund, other]), fund)
        kept += [fund] * int(expected[fund] == fund)
    assert len(kept) < eligible.sum()
    return expected


@pytest.mark.parametrize("threshold", [0.6, 0.95, 0.99, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_no_pair_is_lost_whatever_the_gaps_and_the_last_months(seed, threshold):
    X = share_classes(np.random.default_rng(seed), 60, 150)
    assert stand_ins(X, threshold).tolist() == from_every_pair(X, np.ones(150, bool), threshold)


@pytest.mark.parametrize("threshold", [0.6, 0.95, 0.99, 1.0])
@pytest.mark.parametrize("starts", [[0, 1, 2], [0, 3, 12, 28, 29]])
def test_neighbouring_windows_merge_as_each_would_alone(starts, threshold):
    rng = np.random.default_rng(len(starts))
    X, eligible = share_classes(rng, 60 + starts[-1], 250), rng.random((len(starts), 250)) < 0.8
    # Some part ways in months that only the first or the last window has.
    X[0, 30:60] += 50 * rng.normal(size=30)
    X[-1, 60:90] += 50 * rng.normal(size=30)
    found = stand_ins_by_window(X, np.array(starts), eligible, threshold)
    for start, funds, into in zip(starts, eligible, found, strict=True):
        assert into.tolist() == from_every_pair(X[start : start + 60], funds, threshold)


def test_a_window_with_no_funds_merges_none():
    assert stand_ins(np.empty((60, 0)), 0.99).tolist() == []


def test_neighbours_share_sixteen_months_of_the_shortest_record():
    assert neighbourhoods([70, 59, 67, 68, 67], least_months=24) == [[59, 67], [68, 70]]
    assert neighbourhoods([59, 60], least_months=12) == [[59], [60]]
