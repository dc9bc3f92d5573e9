"""Keeps a portfolio's events, and turns many portfolios' events into tables."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.history import History
from backtest.engine.events import Bus, MonthClosed, OrdersFilled, ReturnsBooked, SelectionMade
from backtest.engine.restrictions import REASONS, reason_bit
from backtest.store.writing import as_text
from strategies.kernels.compile import Floats, Integers

_STATUSES = ("reported", "skipped", "stopped")
_ROWS_AT_ONCE = 600_000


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

    def evidence(self, rebalance_every: int, n_funds: int) -> Iterator[Floats]:
        """Alpha and q-value of each month's holdings, from the latest selection that chose each fund."""
        latest = np.full((2, n_funds), np.nan)
        for number, deal in enumerate(self.deals):
            selection = self.selections[number // rebalance_every]
            latest[0, selection.funds], latest[1, selection.funds] = selection.alpha, selection.q_value
            yield latest.take(deal.funds, axis=1)


def _by_month(records: Sequence[Any]) -> list[Any]:
    """Portfolio-by-portfolio lists, interleaved month by month."""
    return [item for month in zip(*records, strict=True) for item in month]


def _coded(words: Any, codes: Any) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, categories=words, validate=False)


class Records:
    """The finished recorders of one backtest. Tables are built from them only when asked for.

    The large ones come in parts, with their text as categories, which are small and quick to save.
    """

    def __init__(
        self,
        recorders: Sequence[Recorder],
        history: History,
        rows: range,
        *,
        lag: int,
        rebalance_every: int,
        cost_rate: float,
        exit_rows: Integers,
    ) -> None:
        self._recorders, self._history, self._panel = recorders, history, history.panel
        self._lag, self._every, self._cost_rate, self._exit_rows = lag, rebalance_every, cost_rate, exit_rows
        self._deals: list[OrdersFilled] = _by_month([each.deals for each in recorders])
        self._bookings: list[ReturnsBooked] = _by_month([each.bookings for each in recorders])
        self._span = rows
        self._rows = np.repeat(rows, len(recorders)).astype(np.int32)
        self._month_names = [
            f"{1970 + month // 12:04d}-{month % 12 + 1:02d}" for month in self._panel.months.asi8
        ]

    def _portfolio_columns(self, part: slice, counts: Any) -> dict[str, Any]:
        """Method and level, repeated ``counts`` times for each portfolio-month of the part."""
        first = self._deals[: len(self._recorders)]
        codes, methods = pd.factorize(np.array([deal.method for deal in first], dtype=object))
        levels, months = [deal.level for deal in first], len(self._span)
        return {
            "method": _coded(methods, np.tile(codes.astype(np.int16), months)[part].repeat(counts)),
            "level": np.tile(levels, months)[part].repeat(counts),
        }

    def _parts(self) -> Iterator[slice]:
        """Runs of portfolio-months, so that a large table need never be in memory whole."""
        total = sum(len(deal.funds) for deal in self._deals)
        step = math.ceil(len(self._deals) / (1 + total // _ROWS_AT_ONCE))
        return (slice(start, start + step) for start in range(0, len(self._deals), step))

    def returns(self) -> pd.DataFrame:
        deals = self._deals
        gross, net, excess, cost = np.array([booked[-4:] for booked in self._bookings]).T
        decisions = (self._rows - self._span.start) // self._every
        last_rows = [row - 1 - self._lag for row in self._span[:: self._every]]
        n_eligible = np.array([np.count_nonzero(self._history.eligible[row]) for row in last_rows])[decisions]
        selected = np.array([[len(made.funds) for made in each.selections] for each in self._recorders])
        portfolio = self._portfolio_columns(slice(None), 1)
        n_selected = selected.T.repeat(self._every, axis=0).ravel()[: len(deals)]
        table = pd.DataFrame(
            {
                "month": _coded(self._month_names, self._rows),
                **portfolio,
                "return": net,
                "excess_return": excess,
                "n_funds": np.array([len(deal.funds) for deal in deals]),
                "turnover": np.array([deal.turnover for deal in deals]),
                "gross_return": gross,
                "cost": cost,
                "cash": np.array([deal.cash for deal in deals]),
                "n_selected": np.where(np.isnan(portfolio["level"]), n_eligible, n_selected),
                "n_eligible": n_eligible,
                "risk_free": self._panel.rf[self._rows],
                "awaiting_redemption": np.array([deal.awaiting_redemption for deal in deals]),
            }
        )
        return as_text(table)

    def holdings(self) -> Iterator[pd.DataFrame]:
        by_portfolio = [each.evidence(self._every, len(self._panel.funds)) for each in self._recorders]
        evidence = chain.from_iterable(zip(*by_portfolio, strict=True))
        for part in self._parts():
            deals = self._deals[part]
            counts = [len(deal.funds) for deal in deals]
            rows, funds = self._rows[part].repeat(counts), np.concatenate([deal.funds for deal in deals])
            alpha, q_value = np.concatenate(list(islice(evidence, len(deals))), axis=1)
            silent, stopped = np.isnan(self._panel.reported[rows, funds]), rows >= self._exit_rows[funds]
            columns = {
                "month": _coded(self._month_names, rows),
                **self._portfolio_columns(part, counts),
                "fund": _coded(self._panel.funds, funds),
                "weight": np.concatenate([deal.weights for deal in deals]),
                "alpha": alpha,
                "q_value": q_value,
                "fund_return": np.concatenate([booked.earned for booked in self._bookings[part]]),
                "status": _coded(_STATUSES, silent.astype(np.int8) + stopped),
            }
            yield pd.DataFrame(columns, copy=False)

    def trades(self) -> Iterator[pd.DataFrame]:
        opening = _by_month(
            [[1.0] + [closed.value for closed in each.closes[:-1]] for each in self._recorders]
        )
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
                waited, reasons = (np.concatenate([each[field] for each in fills]) for field in (2, 3))
            amounts = weights * np.repeat(opening[part], counts)
            columns = {
                "month_ordered": _coded(self._month_names, rows - waited),
                "month_filled": _coded(self._month_names, rows),
                **self._portfolio_columns(part, counts),
                "fund": _coded(self._panel.funds, np.concatenate([each.funds for each in fills])),
                "amount": amounts,
                "weight": weights,
                "cost": self._cost_rate * np.abs(amounts),
                "waited_for": _coded(wording, reasons),
            }
            yield pd.DataFrame(columns, copy=False)
