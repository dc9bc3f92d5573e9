import math

import numpy as np

from backtest.analytics.holdings import overlap, spells

STAKES = (np.array([0, 0, 1, 2, 2, 4]), np.array([7, 8, 7, 7, 8, 7]))
NONE = (np.array([], dtype=int), np.array([], dtype=int))


def test_a_gap_ends_a_spell():
    lengths, ends = spells(STAKES)
    assert (lengths.tolist(), ends.tolist()) == ([3, 1, 1, 1], [2, 4, 0, 2])
    assert len(spells(NONE)[0]) == 0


def test_overlap_needs_the_same_fund_in_the_same_month():
    other = (np.array([0, 1, 4]), np.array([7, 8, 7]))
    assert (overlap(STAKES, other), overlap(other, STAKES), overlap(STAKES, NONE)) == (2 / 6, 2 / 3, 0)
    assert math.isnan(overlap(NONE, STAKES))
