"""What an observer is told of each portfolio each month, in the order of the classes below.

``funds`` are column positions in the returns. Weights and amounts are shares of the portfolio's value.
``level`` is NaN for the universe.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from strategies.arrays import Floats, Integers


class MonthOpened(NamedTuple):
    """The first event of each month, for each portfolio."""

    month: pd.Period
    method: str
    level: float


class SelectionMade(NamedTuple):
    """In rebalancing months only. The universe selects nothing: it holds whatever is eligible."""

    month: pd.Period
    method: str
    level: float
    funds: Integers
    alpha: Floats
    q_value: Floats


class Fills(NamedTuple):
    """Orders filled: bought if the amount is positive. ``months_waited`` is None if no order can wait."""

    funds: Integers
    amounts: Floats
    months_waited: Integers | None = None
    reasons: Integers | None = None


class OrdersFilled(NamedTuple):
    """``funds`` and ``weights`` are what is held through the month; ``fills()`` lists the trades."""

    month: pd.Period
    method: str
    level: float
    funds: Integers
    weights: Floats
    cash: float
    fills: Callable[[], Fills]
    traded: float
    turnover: float
    awaiting_redemption: float


class ReturnsBooked(NamedTuple):
    """``earned`` is each stake's return, ``drifted`` its weight at the month's end."""

    month: pd.Period
    method: str
    level: float
    funds: Integers
    earned: Floats
    drifted: Floats
    gross_return: float
    net_return: float
    excess_return: float
    cost: float


class FundsExited(NamedTuple):
    """Only in a month in which held funds stop reporting for good."""

    month: pd.Period
    method: str
    level: float
    funds: Integers


class MonthClosed(NamedTuple):
    """``value`` is the portfolio's, net of costs, from a start of 1."""

    month: pd.Period
    method: str
    level: float
    value: float


Observer = Callable[[Any], None]
