"""Each month, retold to the user's observers portfolio by portfolio."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any

from backtest.engine.events import (
    FundsExited,
    MonthClosed,
    MonthOpened,
    Observer,
    OrdersFilled,
    ReturnsBooked,
    SelectionMade,
)
from backtest.engine.recorder import Month, Records


def tell(observers: Sequence[Observer], records: Records) -> None:
    """Of the latest month. Each gets its own copies, through which it cannot change the run."""
    month = records.months[-1]
    for portfolio in month.opened.values.nonzero()[0].tolist():
        for events in zip(*(_events(records, month, portfolio) for _ in observers), strict=True):
            for observer, event in zip(observers, events, strict=True):
                observer(event)


def _events(records: Records, month: Month, portfolio: int) -> Iterator[Any]:
    policy, row, dealt, booked = records.policies[portfolio], month.opened.row, month.dealt, month.booked
    stamp, places = (records.panel.month(row), policy.method, policy.level), dealt.held.places(portfolio)
    funds = dealt.held.funds[places]

    def figures(event: Any, *names: str) -> dict[str, Any]:
        return {name: float(getattr(event, name)[portfolio]) for name in names}

    yield MonthOpened(*stamp)
    if month.chosen is not None:
        selected = month.chosen.targets[portfolio].selected
        yield SelectionMade(*stamp, selected.funds, selected.alpha, selected.q_value)
    yield OrdersFilled(
        *stamp,
        funds=funds.copy(),
        weights=dealt.held.weights[places].copy(),
        fills=lambda: deepcopy(dealt.fills(portfolio)),
        **figures(dealt, "cash", "traded", "turnover", "awaiting_redemption"),
    )
    yield ReturnsBooked(
        *stamp,
        funds=funds.copy(),
        earned=records.accountant.earned(row, funds),
        drifted=booked.drifted.weights[places].copy(),
        **figures(booked, "gross_return", "net_return", "excess_return", "cost"),
    )
    if len(exited := funds[records.accountant.exit_rows[funds] == row]):
        yield FundsExited(*stamp, exited)
    yield MonthClosed(*stamp, float(month.closed.values[portfolio]))
