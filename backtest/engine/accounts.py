"""Every portfolio's stakes, and what they earn."""

import numpy as np

from backtest.config.settings import Terms
from backtest.data.panel import Panel
from backtest.engine.stages import Booked, Bus, Dealt, Stakes
from backtest.engine.weights import DUST
from strategies.arrays import Floats, Integers
from strategies.kernels.compile import kernel


class Accounts:
    """Every portfolio's stakes, as the last month left them, and its value. The rest is cash."""

    def __init__(self, bus: Bus, n_portfolios: int) -> None:
        self.stakes = Stakes(np.zeros(n_portfolios + 1, np.intp), np.empty(0, np.intp), np.empty(0))
        self.values = np.ones(n_portfolios)
        bus.subscribe(Booked, self._drift)

    def _drift(self, event: Booked) -> None:
        self.stakes = event.drifted
        self.values = np.where(event.net_return > DUST - 1, self.values * (1 + event.net_return), 0.0)


@kernel
def _earn(
    starts: Integers, funds: Integers, weights: Floats, cash: Floats, excess: Floats, rf: float
) -> tuple[Floats, Floats]:
    """Each stake's weight afterwards, and each portfolio's excess return."""
    drifted, premia = np.empty(len(funds)), np.empty(len(cash))
    for portfolio in range(len(cash)):
        own = slice(starts[portfolio], starts[portfolio + 1])
        columns, before, after = funds[own], weights[own], drifted[own]
        premium = value = 0.0
        for j in range(len(columns)):
            stake_premium = excess[np.uintp(columns[j])]
            earned = stake_premium + rf
            premium += before[j] * stake_premium
            # A loss beyond the stake is booked in full, but leaves no negative holding.
            after[j] = before[j] * (1.0 + earned) if earned > DUST - 1.0 else 0.0
            value += after[j]
        value += cash[portfolio] * (1.0 + rf)
        scale = 1.0 / value if value > 0.0 and premium + rf > DUST - 1.0 else 0.0
        for j in range(len(after)):
            after[j] *= scale
        premia[portfolio] = premium
    return drifted, premia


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

    def __init__(self, panel: Panel, terms: Terms) -> None:
        self._excess, self._rf, self._exit_return = panel.excess, panel.rf.tolist(), terms.exit_return
        self.exit_rows = _exit_rows(panel.reported)
        self.cost_rate = terms.cost_bps / 10_000

    def _premia(self, row: int) -> Floats:
        """What a stake in each fund earns above the risk-free rate."""
        premia = np.where(np.isnan(self._excess[row]), 0.0, self._excess[row])
        if self._exit_return is not None:
            premia[self.exit_rows == row] = self._exit_return - self._rf[row]
        return premia

    def earned(self, row: int, funds: Integers) -> Floats:
        return self._premia(row)[funds] + self._rf[row]

    def book(self, row: int, dealt: Dealt) -> Booked:
        rf, held = self._rf[row], dealt.held
        drifted, premia = _earn(held.starts, held.funds, held.weights, dealt.cash, self._premia(row), rf)
        gross, cost = premia + rf, self.cost_rate * dealt.traded
        drag = cost * (1 + gross)
        return Booked(Stakes(held.starts, held.funds, drifted), gross, gross - drag, premia - drag, cost)
