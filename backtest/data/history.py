"""The panel as it is read through the clock: who is eligible on each window, and the window itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.config.settings import Testing
from backtest.config.sources import Screens
from backtest.data.panel import Panel, build_panel
from backtest.data.screens import Screened, apply_screens
from backtest.errors import InputError
from strategies.kernels.compile import Floats, Integers, Mask, kernel
from strategies.kernels.products import take_columns
from strategies.window import Window


@kernel
def _eligible(reported: Floats, usable: Mask, window: int) -> Mask:
    n, p = reported.shape
    eligible = np.empty((n, p), np.bool_)
    unbroken, unchanged = np.zeros(p, np.int32), np.zeros(p, np.int32)
    for t in range(n):
        now, before, present, row = reported[t], reported[max(t - 1, 0)], usable[t], eligible[t]
        for i in range(p):
            unbroken[i] = unbroken[i] + 1 if present[i] else 0
            unchanged[i] = unchanged[i] + 1 if now[i] == before[i] else 1
            row[i] = (unbroken[i] >= window) & (unchanged[i] < window)
    return eligible


def _columns(X: Floats, places: Integers) -> Floats:
    return X if len(places) == X.shape[1] else take_columns(X, places)


@dataclass(frozen=True)
class History:
    """``eligible[t]`` marks the funds that can be tested on the window whose last row is t."""

    panel: Panel
    screened: Screened
    length: int
    eligible: Mask

    @classmethod
    def of(cls, panel: Panel, screened: Screened, length: int) -> "History":
        usable = panel.reported == panel.reported
        if screened.usable is not None:
            usable &= screened.usable
        eligible = _eligible(panel.reported, usable, length)
        if screened.admitted is not None:
            eligible &= screened.admitted
        return cls(panel, screened, length, eligible)

    @property
    def looks_ahead(self) -> bool:
        return any(screen["look_ahead"] for screen in self.screened.report)

    def rows(self, last_row: int) -> slice:
        return slice(last_row + 1 - self.length, last_row + 1)

    def windows(self, last_rows: Sequence[int]) -> Iterator[Window]:
        """The windows that end in these rows, which ascend and lie close together."""
        panel, first = self.panel, self.rows(last_rows[0]).start
        # One pass over the wide panel gathers the funds that any of them needs.
        needed = np.flatnonzero(self.eligible[list(last_rows)].any(axis=0))
        block, previous = _columns(panel.excess[first : last_rows[-1] + 1], needed), None
        for last_row in last_rows:
            rows, places = self.rows(last_row), self.eligible[last_row].take(needed).nonzero()[0]
            window = Window(
                _columns(block[rows.start - first : rows.stop - first], places),
                panel.factors[rows],
                labels=panel.funds,
                columns=needed[places],
                factor_names=panel.factor_names,
            )
            if previous is not None:
                window.follow(previous[0], last_row - previous[1])
            previous = window, last_row
            yield window

    def span(self, last_row: int) -> str:
        return f"{self.panel.month(last_row + 1 - self.length)} to {self.panel.month(last_row)}"

    def incomplete_month(self, row: int) -> str | None:
        """A sentence, if unusually many of the funds that reported a month earlier are missing in this one."""
        present = np.isfinite(self.panel.reported[max(row - 13, 0) : row + 1])
        before, lost = present[:-1].sum(axis=1), (present[:-1] & ~present[1:]).sum(axis=1)
        shares = lost / np.maximum(before, 1)
        usual = float(np.median(shares[:-1])) if len(shares) > 1 else 0.0
        if not len(lost) or lost[-1] < 2 or shares[-1] <= max(0.05, 3 * usual):
            return None
        return (
            f"{self.panel.month(row)} looks incomplete: {lost[-1]:,} of the {before[-1]:,} funds that reported a "
            f"month earlier have no return for it ({shares[-1]:.0%}, against a usual {usual:.0%})."
        )

    def require_eligible_funds(self, last_rows: range) -> None:
        if not self.eligible[last_rows.start : last_rows.stop : last_rows.step].any():
            raise InputError(
                f"Too little history: no fund reported in all {self.length} months of any window, from "
                f"{self.span(last_rows[0])} on{', and passed the screens' if self.screened.report else ''}. "
                "Use a shorter window (--window) or other months; `fundsieve check` shows the coverage."
            )


def read_history(returns: Any, factors: Any, settings: Testing, *, aum: Any, funds: Any) -> History:
    panel = build_panel(returns, factors, settings)
    frame = pd.DataFrame(panel.reported, index=panel.months, columns=panel.funds, copy=False)
    screened = apply_screens(frame, Screens.pick(vars(settings)), aum=aum, funds=funds)
    return History.of(panel, screened, settings.window)
