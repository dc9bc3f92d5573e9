"""What choosing the best of many trials is worth.

``excess`` is months by trials, and NaN once a trial has lost everything.
"""

import math
from itertools import combinations

import numpy as np

from backtest.analytics import metrics
from backtest.analytics.deflated import MIN_MONTHS

_BLOCKS = 16
_CELLS_AT_ONCE = 1_000_000


def walk_forward_choices(excess: np.ndarray, train: int, every: int, lag: int) -> dict[int, int]:
    """The trial held in each row: at each turn, that with the highest Sharpe ratio over the last months known.

    One that stayed in cash has no ratio, and comes last. Ties go to the first. A ruin ends the record.
    """
    held: dict[int, int] = {}
    for turn in range(train + lag, len(excess), every):
        known = excess[turn - lag - train : turn - lag]
        if not len(alive := np.flatnonzero(~np.isnan(excess[turn]))):
            break
        sharpes = np.nan_to_num([metrics.sharpe(known[:, trial]) for trial in alive], nan=-np.inf)
        trial = int(alive[sharpes.argmax()])
        held |= {row: trial for row in range(turn, len(excess))[:every] if not np.isnan(excess[row, trial])}
        if np.isnan(excess[turn : turn + every + 1, trial]).any():
            break
    return held


def overfitting_probability(excess: np.ndarray, blocks: int = _BLOCKS) -> float:
    """The probability of backtest overfitting (Bailey, Borwein, López de Prado and Zhu, 2015).

    The months are cut into consecutive blocks. For every way of taking half of them, the trial with the
    highest Sharpe ratio there is ranked on the other half. This is the share of ways in which it falls below
    the median. Landing on the median counts as half, so that luck alone gives 0.5 for any number of trials.
    Identical trials count once, and cash has a ratio of zero. NaN without two years and two distinct trials.
    """
    excess = np.nan_to_num(excess)
    excess = excess[:, np.sort(np.unique(excess, axis=1, return_index=True)[1])]
    if len(excess) < MIN_MONTHS or excess.shape[1] < 2:
        return math.nan
    parts = np.array_split(excess, blocks)
    sums = [np.array([(part**power).sum(axis=0) for part in parts]) for power in (0, 1, 2)]
    halves = np.array([np.isin(range(blocks), half) for half in combinations(range(blocks), blocks // 2)])
    below = 0.0
    for chosen in np.array_split(halves, 1 + len(halves) * excess.shape[1] // _CELLS_AT_ONCE):
        inside, outside = (_sharpes(*(half @ each for each in sums)) for half in (chosen, ~chosen))
        winners = np.take_along_axis(outside, inside.argmax(axis=1, keepdims=True), axis=1)
        below += (1 + np.sign(np.sign(outside - winners).sum(axis=1))).sum() / 2
    return float(below / len(halves))


def _sharpes(count: np.ndarray, total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Up to a factor that all trials share."""
    deviation = np.sqrt(np.maximum(squares - total**2 / count, 0))
    return np.divide(total, deviation, out=np.zeros_like(total), where=deviation > metrics.ROUNDING)
