"""The panel as it is read through the clock: who is eligible on each window, and the window itself."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.config.settings import Testing
from backtest.config.sources import Screens
from backtest.data.eligibility import CONSTANT, ELIGIBLE, MERGED, standings
from backtest.data.exclusions import excluded
from backtest.data.groups import Groups
from backtest.data.listing import first_rows
from backtest.data.merging import neighbourhoods, stand_ins_by_window
from backtest.data.panel import Panel, build_panel
from backtest.data.past import Particulars
from backtest.data.screens import Screened, apply_screens
from backtest.errors import InputError, aside, command, notify
from strategies.arrays import Floats, Integers, Mask
from strategies.batch import Batch, Labels, once
from strategies.context import NoPast


class Merged(NamedTuple):
    funds: Integers
    into: Integers


@dataclass(frozen=True)
class History:
    """``standing[t]`` says, in the codes of ``eligibility``, who can be tested on the window that ends in row t.

    ``excess`` is the panel's, less any months that a screen discounts. ``stand_ins`` has, by last row, the
    funds that were merged away and the fund that stands for each.
    """

    panel: Panel
    screened: Screened
    groups: Groups
    length: int
    min_months: int | None
    merge_at: float | None
    excess: Floats
    standing: NDArray[np.uint8]
    eligible: Mask
    particulars: Particulars
    stand_ins: Mapping[int, Merged] = field(default_factory=dict)

    @classmethod
    def of(
        cls, panel: Panel, screened: Screened, settings: Testing, funds: Any = None, aum: Any = None
    ) -> "History":
        standing = standings(panel.as_given, screened, settings.window, settings.min_months)
        return cls(
            panel=panel,
            screened=screened,
            groups=Groups.of(panel.funds, settings, funds),
            length=settings.window,
            min_months=settings.min_months,
            merge_at=settings.merge_duplicates,
            excess=screened.counting(panel.excess),
            standing=standing,
            eligible=standing == ELIGIBLE,
            particulars=Particulars(panel, aum, funds),
        )

    def complete_over(self, length: int) -> "History":
        """The same universe on windows of another length, with no short records and nothing merged yet."""
        standing = standings(self.panel.as_given, self.screened, length, None)
        eligible = standing == ELIGIBLE
        return replace(
            self, length=length, min_months=None, standing=standing, eligible=eligible, stand_ins={}
        )

    def merged(
        self, last_rows: Sequence[int], each: Callable[..., Iterable[list[Merged]]] = map
    ) -> "History":
        """With duplicates merged on these windows. It is slow, so ``each`` may be a parallel ``map``."""
        if self.merge_at is None:
            return self
        waiting, threshold = [row for row in last_rows if row not in self.stand_ins], self.merge_at
        seniority = np.lexsort((self.name_order, first_rows(~np.isnan(self.panel.reported))))

        def merge(run: list[int]) -> list[Merged]:
            funds = seniority[self.eligible[run][:, seniority].any(axis=0)]
            X = self.excess[self.rows(run[0]).start : run[-1] + 1].take(funds, axis=1)
            places = stand_ins_by_window(X, np.array(run) - run[0], self.eligible[run][:, funds], threshold)
            return [Merged(funds[into != funds], into[into != funds]) for into in funds[places]]

        runs, standing = neighbourhoods(waiting, self.min_months or self.length), self.standing.copy()
        found = dict(zip(chain(*runs), chain(*each(merge, runs)), strict=True))
        for last_row, merged in found.items():
            standing[last_row, merged.funds] = MERGED
        return replace(
            self, standing=standing, eligible=standing == ELIGIBLE, stand_ins={**self.stand_ins, **found}
        )

    @once
    def name_order(self) -> Integers:
        """Each fund's place among the sorted names, which settles ties whatever the order of the columns."""
        return self.panel.funds.to_numpy().astype(str).argsort().argsort()

    @property
    def n_factors(self) -> int:
        return len(self.panel.factor_names) + self.groups.peers

    def months_reported(self, last_row: int) -> Integers:
        """For every fund, how many of the window's months count."""
        return np.count_nonzero(~np.isnan(self.excess[self.rows(last_row)]), axis=0)

    @property
    def looks_ahead(self) -> bool:
        return any(screen["look_ahead"] for screen in self.screened.report)

    def rows(self, last_row: int) -> slice:
        return slice(last_row + 1 - self.length, last_row + 1)

    def windows_until(self, last_row: int) -> list[int]:
        """The last rows of all the windows that lack no month, factor or rate."""
        spans = self.panel.complete_spans(self.length)
        return [row for span in spans for row in span[self.length - 1 :] if row <= last_row]

    def drawn_past(self, last_row: int) -> NoPast:
        """For the contexts of windows that are drawn from the months up to then."""
        return NoPast(self.particulars.facts(last_row), self.groups.peers)

    def counts(self, last_rows: Sequence[int]) -> list[int]:
        """How many funds are eligible on each of these windows."""
        return [int(np.count_nonzero(self.eligible[row])) for row in last_rows]

    def batch(self, last_rows: Sequence[int]) -> Batch:
        """The eligible funds of the windows that end in these rows, which ascend and lie close together."""
        panel, eligible = self.panel, self.eligible[list(last_rows)]
        cells, row_starts = np.flatnonzero(eligible), np.arange(0, eligible.size + 1, eligible.shape[1])
        starts = cells.searchsorted(row_starts)
        return Batch(
            source=self.excess,
            first_rows=np.array(last_rows) + 1 - self.length,
            taken=cells - row_starts[:-1].repeat(starts[1:] - starts[:-1]),
            starts=starts,
            F=np.array([panel.factors[self.rows(last_row)] for last_row in last_rows]),
            labels=Labels(panel.funds, panel.factor_names, panel.months),
            places=["the window"] * len(last_rows),
        )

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
            if (self.standing[list(last_rows)] == CONSTANT).any() and not self.screened.report:
                raise InputError(
                    "Every fund with enough history has the same return in each month of its windows, from "
                    f"{self.span(last_rows[0])} on, so none can be tested. Give the funds' monthly returns; "
                    f"{command('check')} shows how the file was read."
                )
            needed = f"{self.min_months} of the" if self.min_months else "all"
            raise InputError(
                f"Too little history: no fund reported in {needed} {self.length} months of any window, from "
                f"{self.span(last_rows[0])} on{', and passed the screens' if self.screened.report else ''}. "
                f"Use a shorter window{aside('window')} or other months; {command('check')} shows the coverage."
            )


def read_history(
    returns: Any, factors: Any, settings: Testing, *, aum: Any, funds: Any, fx: Any = None
) -> History:
    panel = build_panel(returns, factors, settings, funds=funds, fx=fx)
    for sentence in panel.currencies.description():
        notify(sentence)
    screened = screen_panel(panel, Screens.pick(vars(settings)), aum, funds)
    return History.of(panel, screened, settings, funds, aum)


def screen_panel(panel: Panel, screens: Screens, aum: Any, funds: Any) -> Screened:
    """Returns are screened as they were given, and AUM in the study's currency."""
    if screens.min_aum:
        barred = excluded(screens.exclude or (), panel.funds, funds).values()
        ruled_out = panel.funds[np.logical_or.reduce([np.zeros(len(panel.funds), bool), *barred])]
        aum = panel.currencies.aum(aum, panel.months, ruled_out)
    frame = pd.DataFrame(panel.as_given, index=panel.months, columns=panel.funds, copy=False)
    return apply_screens(frame, screens, aum=aum, funds=funds)
