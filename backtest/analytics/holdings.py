"""What portfolios held: how alike they were, and for how long they kept a fund.

A stake is one fund in one month, given as two integer arrays: month numbers and fund numbers.
"""

import math

import numpy as np
import pandas as pd

Stakes = tuple[np.ndarray, np.ndarray]
_MONTH_BITS = 20


def _keys(stakes: Stakes) -> np.ndarray:
    """One integer a stake; a fund's consecutive months are consecutive integers."""
    months, funds = stakes
    keys = funds.astype(np.int64)
    keys <<= _MONTH_BITS  # in place, since the universe of a large panel has millions
    keys += months
    return keys


def overlap(stakes: Stakes, other: Stakes) -> float:
    """The share of the stakes that the other portfolio had too, in the same month."""
    if len(stakes[0]) == 0:
        return math.nan
    return float(pd.Index(_keys(stakes)).isin(_keys(other)).mean())


def spells(stakes: Stakes) -> tuple[np.ndarray, np.ndarray]:
    """The length and the last month of every unbroken spell in one fund."""
    keys = _keys(stakes)
    keys.sort()
    ends = np.flatnonzero(np.append(np.diff(keys) != 1, np.ones(min(len(keys), 1), bool)))
    return np.diff(ends, prepend=-1), keys[ends] % (1 << _MONTH_BITS)


def first_months(stakes: Stakes) -> np.ndarray:
    """Which stakes begin a spell."""
    keys = _keys(stakes)
    return ~np.isin(keys - 1, keys)
