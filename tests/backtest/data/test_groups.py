import numpy as np

from backtest.data.groups import Groups
from strategies.batch import Batch


def test_a_group_of_exactly_the_least_size_stands_alone():
    groups = Groups(np.array([0, 0, 0, 1, 1]), ["three", "two", "pooled"], least=3, peers=False)
    assert groups.tested_with(np.arange(5)).tolist() == [0, 0, 0, 2, 2]


def test_the_peers_mean_is_over_the_funds_that_reported():
    X = np.array([[0.01, 0.03, np.nan], [0.01, 0.02, 0.06], [np.nan, np.nan, -0.04]])
    split = Groups(np.zeros(3, int), [""], least=1, peers=True).split(Batch.of(X, np.empty((3, 0))))
    np.testing.assert_allclose(split.F[0, :, 0], [0.02, 0.03, -0.04])
