"""The monthly event loop."""

from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from backtest.config.settings import Terms
from backtest.data.history import History
from backtest.engine.book import Accountant, Book
from backtest.engine.candidates import Selections
from backtest.engine.desk import Desk, InstantDesk
from backtest.engine.events import (
    Bus,
    FundsExited,
    MonthClosed,
    MonthOpened,
    Observer,
    OrdersFilled,
    ReturnsBooked,
    SelectionMade,
)
from backtest.engine.policy import MethodPolicy, Policy, UniversePolicy
from backtest.engine.queued_desk import QueuedDesk
from backtest.engine.recorder import Recorder, Records
from backtest.engine.restrictions import FundTerms


def window_ends(rows: range, terms: Terms) -> range:
    """The last row of the window behind each selection."""
    return range(rows.start - 1 - terms.lag, rows.stop - 1 - terms.lag, terms.rebalance_every)


class _Portfolio:
    def __init__(self, policy: Policy, fund_terms: FundTerms, accountant: Accountant) -> None:
        self.bus = Bus()
        self.recorder = Recorder(self.bus)
        self._policy, self._accountant, self._book = policy, accountant, Book(self.bus)
        restrictions, n_funds = fund_terms.restrictions(), len(fund_terms.notice)
        self._desk: Desk = (
            QueuedDesk(self.bus, restrictions, n_funds) if restrictions else InstantDesk(n_funds)
        )

    def live(self, month: pd.Period, row: int, window_end: int | None) -> None:
        """One month; a rebalancing one if a window is named."""
        publish, stamp = self.bus.publish, (month, self._policy.method, self._policy.level)
        publish(MonthOpened, stamp)
        target = None
        if window_end is not None:
            target = self._policy.target(window_end)
            funds, scores = target.selected
            publish(SelectionMade, (*stamp, funds, scores[0], scores[2]))
        deal = self._desk.deal(self._book, target, row)
        publish(OrdersFilled, stamp + deal)
        booked, exited = self._accountant.book(row, deal)
        publish(ReturnsBooked, stamp + booked)
        if exited is not None:
            publish(FundsExited, (*stamp, exited))
        publish(MonthClosed, (*stamp, self._book.value))


def run_months(
    history: History,
    candidates: Mapping[str, Selections],
    levels: Sequence[float],
    rows: range,
    terms: Terms,
    fund_terms: FundTerms,
    *,
    observers: Sequence[Observer] = (),
    tick: Callable[[int], None] = lambda steps: None,
) -> Records:
    """Hold each method's portfolio at each level, and the universe, through the months ``rows``."""
    policies: list[Policy] = [
        MethodPolicy(history, method, level, by_window, terms)
        for method, by_level in candidates.items()
        for level, by_window in zip(levels, by_level, strict=True)
    ]
    accountant = Accountant(history.panel, terms.cost_bps, terms.exit_return)
    portfolios = [
        _Portfolio(policy, fund_terms, accountant) for policy in [*policies, UniversePolicy(history)]
    ]
    for portfolio in portfolios:
        for observer in observers:
            portfolio.bus.observe(observer)
    portfolios[-1].bus.subscribe(MonthClosed, lambda _: tick(1))

    rebalancing = dict(zip(rows[:: terms.rebalance_every], window_ends(rows, terms), strict=True))
    for row, month in zip(rows, history.panel.months[rows.start : rows.stop], strict=True):
        for portfolio in portfolios:
            portfolio.live(month, row, rebalancing.get(row))
    return Records(
        [portfolio.recorder for portfolio in portfolios],
        history,
        rows,
        lag=terms.lag,
        rebalance_every=terms.rebalance_every,
        cost_rate=accountant.cost_rate,
        exit_rows=accountant.exit_rows,
    )
