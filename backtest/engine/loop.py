"""The monthly event loop, and what it tells the user's observers."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from typing import Any

from backtest.data.history import History
from backtest.engine.accounts import Accountant, Accounts
from backtest.engine.calendar import Calendar
from backtest.engine.desk import Desk, InstantDesk, QueuedDesk
from backtest.engine.events import (
    FundsExited,
    MonthClosed,
    MonthOpened,
    Observer,
    OrdersFilled,
    ReturnsBooked,
    SelectionMade,
)
from backtest.engine.policy import NO_CHANGE, NOTHING, Policy, UniversePolicy
from backtest.engine.recorder import Month, Records
from backtest.engine.restrictions import FundTerms
from backtest.engine.stages import Bus, Chosen, Closed, Opened


def run_months(
    history: History,
    policies: Sequence[Policy],
    calendar: Calendar,
    fund_terms: FundTerms,
    *,
    observers: Sequence[Observer] = (),
    tick: Callable[[int], None] = lambda steps: None,
) -> Records:
    """Hold each policy's portfolio, and the universe, through the calendar's months."""
    policies, bus, rebalancings = [*policies, UniversePolicy(history)], Bus(), calendar.rebalancings
    accountant, accounts = Accountant(history.panel, calendar.terms), Accounts(bus, len(policies))
    bands = [policy.band for policy in policies]
    desk: Desk = QueuedDesk(bus, fund_terms, bands) if fund_terms.restrict or any(bands) else InstantDesk()
    records = Records(bus, policies, history, calendar, accountant)
    if observers:
        bus.subscribe(Closed, lambda _: _tell(observers, records))

    for row in calendar.rows:
        bus.publish(Opened(row, accounts.values))
        last_row = rebalancings.get(row)
        # A portfolio that is wiped out wants nothing more, and its record ends there.
        targets = [
            NOTHING
            if not value
            else NO_CHANGE
            if last_row is None
            else policy.target(last_row, accounts.stakes.of(place))
            for place, (policy, value) in enumerate(zip(policies, accounts.values.tolist(), strict=True))
        ]
        if last_row is not None:
            bus.publish(Chosen(targets))
        dealt = desk.deal(accounts.stakes, targets, row)
        bus.publish(dealt)
        bus.publish(accountant.book(row, dealt))
        bus.publish(Closed(accounts.values))
        tick(1)
    return records


def _tell(observers: Sequence[Observer], records: Records) -> None:
    """Retell the latest month portfolio by portfolio. Each observer gets copies, and so cannot change the run."""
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
