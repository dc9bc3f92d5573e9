import math
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import rankdata

from backtest.analytics.overfitting import overfitting_probability, walk_forward_choices


def blocks_with_means(*trials):
    """Six months a block, with noise that is the same in all, and so large that the means alone rank them."""
    return np.repeat(np.array(trials, float).T, 6, axis=0) + np.tile([100.0, -100.0], 12)[:, None]


def test_overfitting_by_hand():
    # Blocks chosen   sums inside   winner   sums outside   its place
    # 1, 2            10, 3, 5      A        1, 9, 6        last
    # 1, 3             9, 5, 3      A        2, 7, 8        last
    # 1, 4            10, 6, 7      A        1, 6, 4        last
    # 2, 3             1, 6, 4      B        10, 6, 7       last
    # 2, 4             2, 7, 8      C        9, 5, 3        last
    # 3, 4             1, 9, 6      B        10, 3, 5       last
    a, b, c = [9, 1, 0, 1], [1, 2, 4, 5], [2, 3, 1, 5]
    assert overfitting_probability(blocks_with_means(a, b, c), blocks=4) == 1
    # With C far behind, each of A and B wins three times, and is then the median: six halves.
    assert overfitting_probability(blocks_with_means(a, b, [-1] * 4), blocks=4) == 0.5
    # A's 8 and 6 beat B's 4 with block 1 or 2 on each side. Together they win, and leave 0; and the reverse.
    assert overfitting_probability(blocks_with_means([8, 6, 0, 0], [2] * 4), blocks=4) == pytest.approx(2 / 6)


def test_overfitting_is_the_share_of_negative_logits():
    excess = np.random.default_rng(0).normal(0.002, 0.02, (48, 6))
    logits = []
    for half in combinations(range(8), 4):
        inside = np.isin(np.arange(48) // 6, half)
        first, second = (excess[rows].mean(axis=0) / excess[rows].std(axis=0) for rows in (inside, ~inside))
        rank = rankdata(second)[first.argmax()] / 7
        logits.append(math.log(rank / (1 - rank)))
    expected = np.mean(np.array(logits) < 0)
    assert overfitting_probability(excess, blocks=8) == pytest.approx(expected)
    assert overfitting_probability(excess[:, [0, 0, 0, 1, 2, 3, 4, 5]], blocks=8) == pytest.approx(expected)


@pytest.mark.parametrize("n_trials", [3, 12])
def test_luck_in_a_rising_market_gives_a_half_and_skill_nearly_nothing(n_trials):
    rng = np.random.default_rng(0)
    panels = rng.normal(0.01, 0.03, (200, 120, 1)) + rng.normal(0, 0.01, (200, 120, n_trials))
    found = [overfitting_probability(panel, blocks=8) for panel in panels]
    assert np.mean(found) == pytest.approx(0.5, abs=3 * np.std(found) / math.sqrt(200))
    assert overfitting_probability(panels[0] + 0.01 * (np.arange(n_trials) == 1)) < 0.01


def test_no_probability_without_two_trials_and_two_years():
    excess = np.random.default_rng(0).normal(size=(24, 2))
    assert math.isnan(overfitting_probability(excess[:23]))
    assert math.isnan(overfitting_probability(excess[:, [0, 0]]))


def test_walking_forward_by_hand():
    cash, early, late = [0] * 8, [2, 3, -1, -2, -1, -2, 9, 9], [-2, -1, 2, 3, 2, 3, -9, -9]
    excess = np.array([cash, early, late]).T / 100
    assert walk_forward_choices(excess, train=2, every=2, lag=0) == {2: 1, 3: 1, 4: 2, 5: 2, 6: 2, 7: 2}
    assert walk_forward_choices(excess, train=2, every=3, lag=1) == {3: 1, 4: 1, 5: 1, 6: 2, 7: 2}
    excess[3:, 1] = [-1, *[np.nan] * 4]
    assert walk_forward_choices(excess, train=2, every=2, lag=0) == {2: 1, 3: 1}
