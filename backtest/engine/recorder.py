"""Keeps a portfolio's events, and turns many portfolios' events into tables."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.history import History
from backtest.engine.book import Accountant
from backtest.engine.calendar import Calendar
from backtest.engine.events import Bus, MonthClosed, OrdersFilled, ReturnsBooked, SelectionMade
from backtest.engine.restrictions import REASONS, reason_bit
from backtest.engine.tables import as_text, coded, in_parts, month_names
from strategies.kernels.compile import Floats

_STATUSES = ("reported", "skipped", "stopped")


class Recorder:
    def __init__(self, bus: Bus) -> None:
        self.selections: list[SelectionMade] = []
        self.deals: list[OrdersFilled] = []
        self.bookings: list[ReturnsBooked] = []
        self.closes: list[MonthClosed] = []
        bus.subscribe(SelectionMade, self.selections.append)
        bus.subscribe(OrdersFilled, self.deals.append)
        bus.subscribe(ReturnsBooked, self.bookings.append)
        bus.subscribe(MonthClosed, self.closes.append)

    def evidence(self, in_force: Sequence[int], n_funds: int) -> Iterator[Floats]:
        """Alpha and q-value of each month's holdings, from the latest selection that chose each fund."""
        latest = np.full((2, n_funds), np.nan)
        for number, deal in zip(in_force, self.deals, strict=False):
            selection = self.selections[number]
            latest[0, selection.funds], latest[1, selection.funds] = selection.alpha, selection.q_value
            yield latest.take(deal.funds, axis=1)


def _by_month(records: Sequence[Iterable[Any]]) -> Iterator[Any]:
    """Each portfolio's items, interleaved month by month. Those of a portfolio that was wiped out end early."""
    return (item for month in zip_longest(*records) for item in month if item is not None)


class Records:
    """The finished recorders of one backtest. Tables are built from them only when asked for."""

    def __init__(
        self, recorders: Sequence[Recorder], history: History, calendar: Calendar, accountant: Accountant
    ) -> None:
        self._recorders, self._history, self._panel = recorders, history, history.panel
        self._calendar, self._accountant = calendar, accountant
        self._deals: list[OrdersFilled] = list(_by_month([each.deals for each in recorders]))
        self._bookings: list[ReturnsBooked] = list(_by_month([each.bookings for each in recorders]))
        # For each portfolio-month, the number of its month and of its portfolio.
        lasting = np.arange(len(calendar.rows))[:, None] < [len(each.deals) for each in recorders]
        self._months, self._portfolios = lasting.nonzero()
        self._rows = (calendar.rows.start + self._months).astype(np.int32)
        self._month_names = month_names(self._panel)

    def _portfolio_columns(self, part: slice, counts: Any) -> dict[str, Any]:
        """Method and level, repeated ``counts`` times for each portfolio-month of the part."""
        first, own = self._deals[: len(self._recorders)], self._portfolios[part]
        codes, methods = pd.factorize(np.array([deal.method for deal in first], dtype=object))
        return {
            "method": coded(methods, codes.astype(np.int16)[own].repeat(counts)),
            "level": np.array([deal.level for deal in first])[own].repeat(counts),
        }

    def ruins(self) -> list[MonthClosed]:
        """The last month of each portfolio that was wiped out."""
        return [each.closes[-1] for each in self._recorders if not each.closes[-1].value > 0]

    def _parts(self) -> Iterator[slice]:
        return in_parts([len(deal.funds) for deal in self._deals])

    def returns(self) -> pd.DataFrame:
        deals, bookings, in_force = self._deals, self._bookings, self._calendar.selection_in_force
        eligible = np.count_nonzero(self._history.eligible[self._calendar.window_ends], axis=1)
        n_eligible = eligible[in_force][self._months]
        selected = [
            [len(each.selections[number].funds) for number in in_force[: len(each.deals)]]
            for each in self._recorders
        ]
        n_selected = np.array(list(_by_month(selected)))
        portfolio = self._portfolio_columns(slice(None), 1)
        table = pd.DataFrame(
            {
                "month": coded(self._month_names, self._rows),
                **portfolio,
                "return": np.array([booked.net_return for booked in bookings]),
                "excess_return": np.array([booked.excess_return for booked in bookings]),
                "n_funds": np.array([len(deal.funds) for deal in deals]),
                "turnover": np.array([deal.turnover for deal in deals]),
                "gross_return": np.array([booked.gross_return for booked in bookings]),
                "cost": np.array([booked.cost for booked in bookings]),
                "cash": np.array([deal.cash for deal in deals]),
                "n_selected": np.where(np.isnan(portfolio["level"]), n_eligible, n_selected),
                "n_eligible": n_eligible,
                "risk_free": self._panel.rf[self._rows],
                "awaiting_redemption": np.array([deal.awaiting_redemption for deal in deals]),
            }
        )
        return as_text(table)

    def holdings(self) -> Iterator[pd.DataFrame]:
        by_portfolio = [
            each.evidence(self._calendar.selection_in_force, len(self._panel.funds))
            for each in self._recorders
        ]
        evidence = _by_month(by_portfolio)
        for part in self._parts():
            deals = self._deals[part]
            counts = [len(deal.funds) for deal in deals]
            rows, funds = self._rows[part].repeat(counts), np.concatenate([deal.funds for deal in deals])
            alpha, q_value = np.concatenate(list(islice(evidence, len(deals))), axis=1)
            silent, stopped = (
                np.isnan(self._panel.reported[rows, funds]),
                rows >= self._accountant.exit_rows[funds],
            )
            columns = {
                "month": coded(self._month_names, rows),
                **self._portfolio_columns(part, counts),
                "fund": coded(self._panel.funds, funds),
                "weight": np.concatenate([deal.weights for deal in deals]),
                "alpha": alpha,
                "q_value": q_value,
                "fund_return": np.concatenate([booked.earned for booked in self._bookings[part]]),
                "status": coded(_STATUSES, silent.astype(np.int8) + stopped),
            }
            yield pd.DataFrame(columns, copy=False)

    def trades(self) -> Iterator[pd.DataFrame]:
        values = [[1.0] + [closed.value for closed in each.closes[:-1]] for each in self._recorders]
        opening = list(_by_month(values))
        wording = [
            ", ".join(reason for reason in REASONS if bits & reason_bit(reason))
            for bits in range(2 ** len(REASONS))
        ]
        for part in self._parts():
            fills = [deal.fills() for deal in self._deals[part]]
            counts = [len(each.funds) for each in fills]
            rows, weights = self._rows[part].repeat(counts), np.concatenate([each.amounts for each in fills])
            waited = reasons = np.zeros(len(rows), np.int8)
            if fills[0].months_waited is not None:
                waited, reasons = (
                    np.concatenate([getattr(each, name) for each in fills])
                    for name in ("months_waited", "reasons")
                )
            amounts = weights * np.repeat(opening[part], counts)
            columns = {
                "month_ordered": coded(self._month_names, rows - waited),
                "month_filled": coded(self._month_names, rows),
                **self._portfolio_columns(part, counts),
                "fund": coded(self._panel.funds, np.concatenate([each.funds for each in fills])),
                "amount": amounts,
                "weight": weights,
                "cost": self._accountant.cost_rate * np.abs(amounts),
                "waited_for": coded(wording, reasons),
            }
            yield pd.DataFrame(columns, copy=False)
