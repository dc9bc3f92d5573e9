"""The panel as it is read through the clock: who is eligible on each window, and the window itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.config.settings import Testing
from backtest.config.sources import Screens
from backtest.data.eligibility import ELIGIBLE, standings
from backtest.data.panel import Panel, build_panel
from backtest.data.screens import Screened, apply_screens
from backtest.errors import InputError
from strategies.kernels.compile import Floats, Integers, Mask
from strategies.kernels.products import take_columns
from strategies.window import Labels, Window


def _columns(X: Floats, places: Integers) -> Floats:
    return X if len(places) == X.shape[1] else take_columns(X, places)


@dataclass(frozen=True)
class History:
    """``standing[t]`` says, in the codes of ``eligibility``, who can be tested on the window that ends in row t."""

    panel: Panel
    screened: Screened
    length: int
    standing: NDArray[np.uint8]
    eligible: Mask

    @classmethod
    def of(cls, panel: Panel, screened: Screened, length: int) -> "History":
        standing = standings(panel.as_given, screened, length)
        return cls(panel, screened, length, standing, standing == ELIGIBLE)

    @property
    def looks_ahead(self) -> bool:
        return any(screen["look_ahead"] for screen in self.screened.report)

    def rows(self, last_row: int) -> slice:
        return slice(last_row + 1 - self.length, last_row + 1)

    def windows(self, last_rows: Sequence[int]) -> Iterator[Window]:
        """The windows that end in these rows, which ascend and lie close together."""
        panel, first = self.panel, self.rows(last_rows[0]).start
        labels = Labels(panel.funds, panel.factor_names, panel.months)
        # One pass over the wide panel gathers the funds that any of them needs.
        needed = np.flatnonzero(self.eligible[list(last_rows)].any(axis=0))
        block, previous = _columns(panel.excess[first : last_rows[-1] + 1], needed), None
        members = [self.eligible[last_row].take(needed).nonzero()[0] for last_row in last_rows]
        for last_row, places, funds in zip(
            last_rows, members, [needed[each] for each in members], strict=True
        ):
            rows = self.rows(last_row)
            X = _columns(block[rows.start - first : rows.stop - first], places)
            window = Window(X, panel.factors[rows], labels, funds, first_row=rows.start)
            if previous is not None:
                window.follow(previous)
            previous = window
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

    def require_eligible_funds(self, last_rows: Sequence[int]) -> None:
        if not self.eligible[list(last_rows)].any():
            raise InputError(
                f"Too little history: no fund reported in all {self.length} months of any window, from "
                f"{self.span(last_rows[0])} on{', and passed the screens' if self.screened.report else ''}. "
                "Use a shorter window (--window) or other months; `fundsieve check` shows the coverage."
            )


def read_history(
    returns: Any, factors: Any, settings: Testing, *, aum: Any, funds: Any, fx: Any = None
) -> History:
    panel = build_panel(returns, factors, settings, funds=funds, fx=fx)
    if settings.min_aum:
        aum = panel.currencies.aum(aum, panel.months)
    frame = pd.DataFrame(panel.as_given, index=panel.months, columns=panel.funds, copy=False)
    screened = apply_screens(frame, Screens.pick(vars(settings)), aum=aum, funds=funds)
    return History.of(panel, screened, settings.window)
