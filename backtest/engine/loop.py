"""The monthly event loop."""

from collections.abc import Callable, Sequence

from backtest.data.history import History
from backtest.engine.book import Accountant, Book
from backtest.engine.calendar import Calendar
from backtest.engine.desk import Desk, InstantDesk
from backtest.engine.events import Observer
from backtest.engine.observers import tell
from backtest.engine.policy import NO_CHANGE, NOTHING, Policy, UniversePolicy
from backtest.engine.queued_desk import QueuedDesk
from backtest.engine.recorder import Records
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
    accountant, book = Accountant(history.panel, calendar.terms), Book(bus, len(policies))
    desk: Desk = QueuedDesk(bus, fund_terms, len(policies)) if fund_terms.restrictions() else InstantDesk()
    records = Records(bus, policies, history, calendar, accountant)
    if observers:
        bus.subscribe(Closed, lambda _: tell(observers, records))

    for row in calendar.rows:
        bus.publish(Opened(row, book.values))
        last_row = rebalancings.get(row)
        # A portfolio that is wiped out wants nothing more, and its record ends there.
        targets = [
            NOTHING if not value else NO_CHANGE if last_row is None else policy.target(last_row)
            for policy, value in zip(policies, book.values.tolist(), strict=True)
        ]
        if last_row is not None:
            bus.publish(Chosen(targets))
        dealt = desk.deal(book.stakes, targets, row)
        bus.publish(dealt)
        bus.publish(accountant.book(row, dealt))
        bus.publish(Closed(book.values))
        tick(1)
    return records
