"""The book of holdings, and what they earn."""

import numpy as np

from backtest.data.panel import Panel
from backtest.engine.events import Bus, OrdersFilled, ReturnsBooked
from strategies.kernels.compile import Floats, Integers, kernel

# A weight this small is rounding error.
DUST = 1e-13


class Book:
    """The funds held (ascending), their weights, and the portfolio's value. The rest is cash."""

    def __init__(self, bus: Bus) -> None:
        self.funds: Integers = np.empty(0, np.intp)
        self.weights: Floats = np.empty(0)
        self.value = 1.0
        bus.subscribe(OrdersFilled, self._fill)
        bus.subscribe(ReturnsBooked, self._drift)

    def _fill(self, event: OrdersFilled) -> None:
        self.funds, self.weights = event.funds, event.weights

    def _drift(self, event: ReturnsBooked) -> None:
        self.weights = event.drifted
        self.value *= 1 + event.net_return if event.net_return > DUST - 1 else 0.0


@kernel
def _earn(
    funds: Integers,
    weights: Floats,
    cash: float,
    excess: Floats,
    rf: float,
    row: int,
    exit_rows: Integers,
    exit_return: float,
    earned: Floats,
    drifted: Floats,
) -> tuple[float, int]:
    """Fills ``earned`` and ``drifted``: numba is slow to hand over arrays of its own making."""
    portfolio_excess, value, exits = 0.0, cash * (1.0 + rf), 0
    for j in range(len(funds)):
        premium = excess[funds[j]]
        if np.isnan(premium):
            stops = exit_rows[funds[j]] == row
            exits += stops
            premium = exit_return - rf if stops and not np.isnan(exit_return) else 0.0
        earned[j] = premium + rf
        portfolio_excess += weights[j] * premium
        # A loss beyond the stake is booked in full, but leaves no negative holding.
        drifted[j] = weights[j] * (1.0 + earned[j]) if earned[j] > DUST - 1.0 else 0.0
        value += drifted[j]
    scale = 1.0 / value if value > 0.0 else 0.0
    for j in range(len(funds)):
        drifted[j] *= scale
    return portfolio_excess, exits


@kernel
def _exit_rows(reported: Floats) -> Integers:
    """For each fund, the row after its last return. This is hindsight: only the accounts may see it."""
    rows = np.empty(reported.shape[1], np.intp)
    for t in range(len(reported)):
        for i in range(len(rows)):
            rows[i] = t + 1 if t == 0 or not np.isnan(reported[t, i]) else rows[i]
    return rows


class Accountant:
    """Books a month. A stake with no return earns the risk-free rate, or once the exit return."""

    def __init__(self, panel: Panel, cost_bps: float, exit_return: float | None) -> None:
        self._excess, self._rf = panel.excess, panel.rf.tolist()
        self.exit_rows = _exit_rows(panel.reported)
        self.cost_rate = cost_bps / 10_000
        self._exit_return = np.nan if exit_return is None else exit_return

    def book(self, row: int, deal: OrdersFilled) -> tuple[ReturnsBooked, Integers | None]:
        """The month's returns, and the held funds that stop in it, if any."""
        funds = deal.funds
        rf, earned, drifted = self._rf[row], np.empty(len(funds)), np.empty(len(funds))
        excess, exits = _earn(
            funds,
            deal.weights,
            deal.cash,
            self._excess[row],
            rf,
            row,
            self.exit_rows,
            self._exit_return,
            earned,
            drifted,
        )
        gross, cost = excess + rf, self.cost_rate * deal.traded
        drag = cost * (1 + gross)
        booked = ReturnsBooked(
            deal.month,
            deal.method,
            deal.level,
            funds,
            earned,
            drifted,
            gross,
            gross - drag,
            excess - drag,
            cost,
        )
        return booked, funds[self.exit_rows[funds] == row] if exits else None
