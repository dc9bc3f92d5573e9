"""The monthly event loop."""

from collections.abc import Callable, Sequence

import pandas as pd

from backtest.data.history import History
from backtest.engine.book import Accountant, Book
from backtest.engine.calendar import Calendar
from backtest.engine.desk import Desk, InstantDesk
from backtest.engine.events import (
    Bus,
    FundsExited,
    MonthClosed,
    MonthOpened,
    Observer,
    SelectionMade,
)
from backtest.engine.policy import Policy, UniversePolicy
from backtest.engine.queued_desk import QueuedDesk
from backtest.engine.recorder import Recorder, Records
from backtest.engine.restrictions import FundTerms


class _Portfolio:
    def __init__(self, policy: Policy, fund_terms: FundTerms, accountant: Accountant) -> None:
        self.bus = Bus()
        self.recorder = Recorder(self.bus)
        self._policy, self._accountant, self.book = policy, accountant, Book(self.bus)
        restrictions, n_funds = fund_terms.restrictions(), len(fund_terms.notice)
        self._desk: Desk = (
            QueuedDesk(self.bus, restrictions, n_funds) if restrictions else InstantDesk(n_funds)
        )

    def live(self, month: pd.Period, row: int, window_end: int | None) -> None:
        """One month; a rebalancing one if a window is named."""
        publish, method, level = self.bus.publish, self._policy.method, self._policy.level
        opened = MonthOpened(month, method, level)
        publish(opened)
        target = None
        if window_end is not None:
            target = self._policy.target(window_end)
            chosen = target.selected
            publish(SelectionMade(month, method, level, chosen.funds, chosen.alpha, chosen.q_value))
        deal = self._desk.deal(opened, self.book, target, row)
        publish(deal)
        booked, exited = self._accountant.book(row, deal)
        publish(booked)
        if exited is not None:
            publish(FundsExited(month, method, level, exited))
        publish(MonthClosed(month, method, level, self.book.value))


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
    accountant = Accountant(history.panel, calendar.terms.cost_bps, calendar.terms.exit_return)
    portfolios = [
        _Portfolio(policy, fund_terms, accountant) for policy in [*policies, UniversePolicy(history)]
    ]
    for portfolio in portfolios:
        for observer in observers:
            portfolio.bus.observe(observer)

    rows, rebalancings = calendar.rows, calendar.rebalancings
    for row, month in zip(rows, history.panel.months[rows.start : rows.stop], strict=True):
        for portfolio in portfolios:
            if portfolio.book.value > 0:  # one that is wiped out ends its record there
                portfolio.live(month, row, rebalancings.get(row))
        tick(1)
    return Records([portfolio.recorder for portfolio in portfolios], history, calendar, accountant)
