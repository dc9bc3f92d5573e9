"""Keeps the loop's events, and turns them into tables."""

from collections.abc import Iterator, Sequence
from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.data.history import History
from backtest.engine.accounts import Accountant
from backtest.engine.calendar import Calendar
from backtest.engine.orders import WAITED_FOR
from backtest.engine.policy import MethodPolicy, Policy
from backtest.engine.stages import Booked, Bus, Chosen, Closed, Dealt, Opened
from backtest.engine.tables import as_text, coded, in_parts, month_names
from strategies.arrays import Floats, Integers

_STATUSES = ("reported", "skipped", "stopped")


class Month(NamedTuple):
    """``chosen`` is None between rebalancings."""

    opened: Opened
    dealt: Dealt
    booked: Booked
    closed: Closed
    chosen: Chosen | None = None


class Ruin(NamedTuple):
    policy: Policy
    month: pd.Period


def _joined(months: Sequence[Month], path: str) -> Any:
    return np.concatenate(list(map(attrgetter(path), months)))


class Records:
    """The months of one backtest. Tables are built from them only when asked for."""

    def __init__(
        self,
        bus: Bus,
        policies: Sequence[Policy],
        history: History,
        calendar: Calendar,
        accountant: Accountant,
    ) -> None:
        self.policies, self.panel, self.accountant = policies, history.panel, accountant
        self._history, self._calendar = history, calendar
        self.months: list[Month] = []
        self._so_far: dict[str, Any] = {}
        for kind in (Opened, Chosen, Dealt, Booked, Closed):
            bus.subscribe(kind, self._keep)

    def _keep(self, event: Any) -> None:
        self._so_far[type(event).__name__.lower()] = event
        if isinstance(event, Closed):
            self.months.append(Month(**self._so_far))
            self._so_far = {}

    def ruins(self) -> list[Ruin]:
        """Each portfolio that was wiped out."""
        return [
            Ruin(
                policy,
                self.panel.month(next(m.opened.row for m in self.months if not m.closed.values[place])),
            )
            for place, policy in enumerate(self.policies)
            if not self.months[-1].closed.values[place]
        ]

    def _places(self, months: Sequence[Month], counts: Any) -> tuple[np.ndarray, np.ndarray]:
        """The row and the portfolio of each portfolio-month, repeated ``counts`` times."""
        rows = np.array([month.opened.row for month in months], np.int32).repeat(len(self.policies))
        return rows.repeat(counts), np.tile(
            np.arange(len(self.policies), dtype=np.int32), len(months)
        ).repeat(counts)

    def _portfolio_columns(self, portfolios: Integers) -> dict[str, Any]:
        codes, methods = pd.factorize(np.array([policy.method for policy in self.policies], dtype=object))
        levels = np.array([policy.level for policy in self.policies])
        return {"method": coded(methods, codes.astype(np.int16)[portfolios]), "level": levels[portfolios]}

    def _counts(self, months: Sequence[Month]) -> np.ndarray:
        """Funds held in each portfolio-month."""
        return np.diff([month.dealt.held.starts for month in months]).ravel()

    def _parts(self) -> Iterator[list[Month]]:
        return (
            self.months[part] for part in in_parts([len(month.dealt.held.funds) for month in self.months])
        )

    def returns(self) -> pd.DataFrame:
        months, in_force = self.months, self._calendar.selection_in_force
        rows, portfolios = self._places(months, 1)
        eligible = self._history.counts(self._calendar.window_ends)
        selected = np.array(
            [[len(each.picks) for each in month.chosen.targets] for month in months if month.chosen]
        )
        selected[:, -1] = eligible  # the universe
        columns = {
            "month": coded(month_names(self.panel), rows),
            **self._portfolio_columns(portfolios),
            "return": _joined(months, "booked.net_return"),
            "excess_return": _joined(months, "booked.excess_return"),
            "n_funds": self._counts(months),
            "turnover": _joined(months, "dealt.turnover"),
            "gross_return": _joined(months, "booked.gross_return"),
            "cost": _joined(months, "booked.cost"),
            "cash": _joined(months, "dealt.cash"),
            "n_selected": selected[in_force].ravel(),
            "n_eligible": selected[in_force, -1].repeat(len(self.policies)),
            "risk_free": self.panel.rf[rows],
            "awaiting_redemption": _joined(months, "dealt.awaiting_redemption"),
        }
        if (passing := self._passing_sieve()) is not None:
            columns["n_pass_sieve"] = passing[in_force].ravel()
        alive = _joined(months, "opened.values") > 0
        return as_text(pd.DataFrame({name: column[alive] for name, column in columns.items()}))

    def _passing_sieve(self) -> Integers | None:
        """By rebalancing and portfolio, the picks that pass SIEVE; None unless a fixed number is held."""
        first = self.policies[0]
        if not isinstance(first, MethodPolicy) or (sieve := first.mandate.sieve) is None:
            return None
        chosen = [month.chosen.targets[:-1] for month in self.months if month.chosen]
        return np.array(
            [
                [
                    *(first.mandate.passing_sieve(each.picks, last_row) for each in targets),
                    len(sieve[last_row]),
                ]
                for targets, last_row in zip(chosen, self._calendar.window_ends, strict=True)
            ]
        )

    def _evidence(self) -> Iterator[Floats]:
        """Alpha and q-value of each month's stakes, from the latest selection that chose each fund."""
        latest = np.full((2, len(self.policies), len(self.panel.funds)), np.nan)
        for month in self.months:
            for portfolio, target in enumerate(month.chosen.targets if month.chosen else ()):
                selected = target.selected
                latest[0, portfolio, selected.funds] = selected.alpha
                latest[1, portfolio, selected.funds] = selected.q_value
            held = month.dealt.held
            offsets = np.arange(0, latest[0].size, latest.shape[2]).repeat(np.diff(held.starts))
            yield latest.reshape(2, -1).take(offsets + held.funds, axis=1)

    def holdings(self) -> Iterator[pd.DataFrame]:
        evidence = self._evidence()
        for months in self._parts():
            (rows, portfolios), funds = (
                self._places(months, self._counts(months)),
                _joined(months, "dealt.held.funds"),
            )
            alpha, q_value = np.concatenate(list(islice(evidence, len(months))), axis=1)
            silent, stopped = (
                np.isnan(self.panel.reported[rows, funds]),
                rows >= self.accountant.exit_rows[funds],
            )
            columns = {
                "month": coded(month_names(self.panel), rows),
                **self._portfolio_columns(portfolios),
                "fund": coded(self.panel.funds, funds),
                "weight": _joined(months, "dealt.held.weights"),
                "alpha": alpha,
                "q_value": q_value,
                "fund_return": np.concatenate(
                    [self.accountant.earned(each.opened.row, each.dealt.held.funds) for each in months]
                ),
                "status": coded(_STATUSES, silent.astype(np.int8) + stopped),
            }
            yield pd.DataFrame(columns, copy=False)

    def trades(self) -> Iterator[pd.DataFrame]:
        for months in self._parts():
            fills = [month.dealt.fills(place) for month in months for place in range(len(self.policies))]
            counts = [len(each.funds) for each in fills]
            (rows, portfolios), weights = (
                self._places(months, counts),
                np.concatenate([each.amounts for each in fills]),
            )
            waited = reasons = np.zeros(len(rows), np.int8)
            if fills[0].months_waited is not None:
                waited, reasons = (
                    np.concatenate([getattr(each, name) for each in fills])
                    for name in ("months_waited", "reasons")
                )
            amounts = weights * _joined(months, "opened.values").repeat(counts)
            columns = {
                "month_ordered": coded(month_names(self.panel), rows - waited),
                "month_filled": coded(month_names(self.panel), rows),
                **self._portfolio_columns(portfolios),
                "fund": coded(self.panel.funds, np.concatenate([each.funds for each in fills])),
                "amount": amounts,
                "weight": weights,
                "cost": self.accountant.cost_rate * np.abs(amounts),
                "waited_for": coded(WAITED_FOR, reasons),
            }
            yield pd.DataFrame(columns, copy=False)
