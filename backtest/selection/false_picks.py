"""How many of a proposal's picks may have no true alpha, and when no count can honestly be given.

A q-value is the false discovery rate of the picks down to that fund. So the count is the number of picks times
the weakest one's q-value, in each group that was tested apart.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.analytics.regression import breusch_godfrey, serial_correlation
from backtest.selection.proposal import Proposal
from strategies.arrays import Integers

# At level 10%, their false discovery rate on real hedge funds is 16% or more (docs/reference/evidence.md).
# Smoothing makes it worse, but they miss on plain or skewed funds too.
_MISS_THEIR_LEVEL = ("pca", "fat", "sbh", "sn", "farm")
# Standard errors above chance. The bar is low, as a count wrongly withheld does less harm than one wrongly given.
_SMOOTHED_BEYOND = 1.28
# Errors this close to a random walk mislead every method, and a measured cut too (docs/reference/sieve.md).
_DRIFTING, _DRIFTING_SHARE = 0.7, 0.25


class NoCount(Enum):
    IN_DOUBT = auto()
    FIXED_NUMBER = auto()
    RANKING_RULE = auto()
    DRIFTING = auto()
    MISSES = auto()
    SMOOTHED = auto()


class FalsePicks(NamedTuple):
    """``expected`` of the ``covered`` picks have no true alpha, or it is None and ``why_not`` says why.

    ``kept`` are the other picks, which only the keep level holds in.
    """

    expected: float | None
    why_not: NoCount | None
    covered: int
    kept: int


def false_picks(proposal: Proposal) -> FalsePicks:
    picks = proposal.choice.target.selected
    within = picks.q_value <= (math.inf if proposal.settings.holds_a_number else proposal.cut)
    funds, q_values = picks.funds[within], picks.q_value[within]
    why_not = _why_no_count(proposal, funds)
    expected = None if why_not else _expected(proposal, funds, q_values)
    return FalsePicks(expected, why_not, len(funds), int((~within).sum()))


def _expected(proposal: Proposal, funds: Integers, q_values: np.ndarray) -> float:
    groups, level = proposal.selected.groups, proposal.choice.level
    if proposal.is_measured and _is_one_of(proposal, "ind", *_MISS_THEIR_LEVEL):
        return level * len(funds)  # the rate is known at the cut alone
    by_group = pd.Series(q_values).groupby(groups[funds])
    weakest, counts = by_group.max(), by_group.size()
    if _is_one_of(proposal, "ind"):
        # Its q-value is a two-sided p-value: a fund with no alpha gets there, on the right side, half as often.
        tested = np.bincount(groups[proposal.choice.explanation.tested.funds])[weakest.index]
        return float(np.minimum(counts, weakest / 2 * tested).sum())
    # A measured cut under the level shows by how much the q-values flatter.
    scale = level / proposal.cut if 0 < proposal.cut < level else 1.0
    return float(scale * (weakest * counts).sum())


def _is_one_of(proposal: Proposal, *methods: str) -> bool:
    return proposal.is_built_in and proposal.tested_by in methods


def _why_no_count(proposal: Proposal, picks: Integers) -> NoCount | None:
    if proposal.in_doubt:
        return NoCount.IN_DOUBT
    if proposal.settings.holds_a_number:
        return NoCount.FIXED_NUMBER
    if proposal.ranks:
        return NoCount.RANKING_RULE
    if _drift(proposal, picks):
        return NoCount.DRIFTING
    if proposal.is_measured:
        return None
    if _is_one_of(proposal, *_MISS_THEIR_LEVEL):
        return NoCount.MISSES
    return NoCount.SMOOTHED if _is_one_of(proposal, "ind") and _may_be_smoothed(proposal) else None


def _window(proposal: Proposal, funds: Integers) -> tuple[np.ndarray, np.ndarray]:
    data, window = proposal.data, proposal.selected.window
    return data.tested_excess[window][:, funds], data.factors.to_numpy(float)[window]


def _may_be_smoothed(proposal: Proposal) -> bool:
    """Whether more of the funds have serially correlated residuals than chance gives, or too few can be tested."""
    found = serial_correlation(*_window(proposal, np.flatnonzero(proposal.eligible)))
    if found["share"] is None:
        return True
    chance = found["level"]
    return found["share"] > chance + _SMOOTHED_BEYOND * math.sqrt(chance * (1 - chance) / found["funds"])


def _drift(proposal: Proposal, picks: Integers) -> bool:
    excess, factors = _window(proposal, picks)
    complete, months = excess[:, np.isfinite(excess).all(axis=0)], len(excess)
    if months < 2 * (factors.shape[1] + 12):
        return False
    # The statistic is the months times the square of the residuals' correlation with the month before.
    statistics = breusch_godfrey(complete, np.column_stack([np.ones(months), factors]))
    return bool(len(statistics) and np.mean(statistics >= months * _DRIFTING**2) >= _DRIFTING_SHARE)
