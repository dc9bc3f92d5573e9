"""When portfolios are held and rebalanced, and which window each selection may see. Rows are the panel's."""

from dataclasses import dataclass

import numpy as np

from backtest.config.settings import Terms
from backtest.data.history import History
from backtest.data.panel import Panel
from backtest.errors import InputError, aside, mention, named


def window_end(held_row: int, lag: int) -> int:
    """The last row of the window from which that month's portfolio is chosen."""
    return held_row - 1 - lag


def first_held(last_row: int, lag: int) -> int:
    return last_row + 1 + lag


@dataclass(frozen=True)
class Calendar:
    """``rows`` are the months of the track record."""

    rows: range
    terms: Terms

    @property
    def rebalancings(self) -> dict[int, int]:
        """For each row in which funds are selected, the last row of the window behind it."""
        return {row: window_end(row, self.terms.lag) for row in self.rows[:: self.terms.rebalance_every]}

    @property
    def window_ends(self) -> list[int]:
        return list(self.rebalancings.values())

    @property
    def selection_in_force(self) -> list[int]:
        """For each month, the number of the latest rebalancing."""
        return [month // self.terms.rebalance_every for month in range(len(self.rows))]


def held_rows(panel: Panel, look_back: int, start: str | None, end: str | None) -> range:
    """The rows of the track record, which needs ``look_back`` months before it."""
    first = look_back if start is None else panel.row(start)
    last = len(panel.months) - 1 if end is None else panel.row(end)
    covered = f"the returns cover {panel.months[0]} to {panel.months[-1]} ({len(panel.months)} months)"
    if start is not None and end is not None and first > last:
        raise InputError(f"start ({start}) is after end ({end}). Swap them.")
    if look_back >= len(panel.months):
        raise InputError(
            f"Too little history: {covered}, and a backtest needs {look_back} to look back on and one to "
            f"hold. Use a shorter {named('window')} or a longer history."
        )
    for name, month, row in (("start", start, first), ("end", end, last)):
        if row >= len(panel.months):
            raise InputError(
                f"{name} is {month}, but {covered}. Set {mention(name)} to {panel.months[-1]} or earlier."
            )
        if row < look_back:
            raise InputError(
                f"Too little history before {name} {month}: {covered}, and {look_back} are needed to look "
                f"back on. Set {mention(name)} to {panel.month(look_back)} or later, or shorten {mention('window')}."
            )
    panel.require_factors(first - look_back, last, look_back=look_back)
    return range(first, last + 1)


def window_as_of(history: History, as_of: str | None, lag: int) -> int:
    """The last row of the window that chooses for the month after ``as_of``, or after the data."""
    panel = history.panel
    row = len(panel.months) - 1 if as_of is None else panel.row(as_of)
    last_row = window_end(row + 1, lag)
    covered = f"the returns cover {panel.months[0]} to {panel.months[-1]}"
    if last_row >= len(panel.months):
        raise InputError(
            f"as_of is {as_of}, but {covered}. Set {mention('as_of')} to {panel.months[-1]} or earlier."
        )
    if last_row + 1 < history.length:
        raise InputError(
            f"Too little history: the window would be {history.span(last_row)}, but {covered}. "
            f"Use a later month{aside('as_of')} or a shorter {named('window')}."
        )
    panel.require_window(last_row, history.length, lag)
    if np.isnan(panel.reported[last_row]).all():
        reported = np.flatnonzero(~np.isnan(panel.reported[:last_row]).all(axis=1))
        earlier = (
            f", or set {mention('as_of')} to {panel.month(first_held(reported[-1], lag) - 1)}"
            if len(reported)
            else ""
        )
        raise InputError(
            f"No fund has a return for {panel.month(last_row)}, the window's last month, so everything would be "
            f"sold. Fill that month in{earlier}."
        )
    return last_row
