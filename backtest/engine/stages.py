"""The events that drive the loop. Each is one stage of a month, and carries every portfolio at once.

Arrays of figures have one entry a portfolio. Those of stakes follow ``Stakes``.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from backtest.engine.events import Fills
from backtest.engine.policy import Target
from strategies.arrays import Floats, Integers


class Stakes(NamedTuple):
    """The portfolios' funds (ascending) and weights, end to end. Portfolio i's run from ``starts[i]``."""

    starts: Integers
    funds: Integers
    weights: Floats

    @classmethod
    def joined(cls, funds: Sequence[Integers], weights: Sequence[Floats]) -> "Stakes":
        return cls(
            np.array([0, *accumulate(map(len, funds))]), np.concatenate(funds), np.concatenate(weights)
        )

    def places(self, portfolio: int) -> slice:
        return slice(self.starts[portfolio], self.starts[portfolio + 1])

    def of(self, portfolio: int) -> tuple[Integers, Floats]:
        places = self.places(portfolio)
        return self.funds[places], self.weights[places]


class Opened(NamedTuple):
    """``values`` is what each portfolio is worth, from a start of 1. It is 0 for one that was wiped out."""

    row: int
    values: Floats


class Chosen(NamedTuple):
    """In rebalancing months only."""

    targets: Sequence[Target]


class Dealt(NamedTuple):
    """``held`` is what is held through the month; ``fills(i)`` lists portfolio i's trades."""

    held: Stakes
    cash: Floats
    traded: Floats
    turnover: Floats
    awaiting_redemption: Floats
    fills: Callable[[int], Fills]


class Booked(NamedTuple):
    """``drifted`` has each stake's weight at the month's end."""

    drifted: Stakes
    gross_return: Floats
    net_return: Floats
    excess_return: Floats
    cost: Floats


class Closed(NamedTuple):
    values: Floats


class Bus:
    """Delivers each event in the order of subscription."""

    def __init__(self) -> None:
        self._handlers: dict[type, list[Callable[[Any], None]]] = defaultdict(list)

    def subscribe(self, kind: type, handler: Callable[[Any], None]) -> None:
        self._handlers[kind].append(handler)

    def publish(self, event: Any) -> None:
        for handler in self._handlers[type(event)]:
            handler(event)
