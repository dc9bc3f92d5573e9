"""Testing the windows. Evidence depends on its window alone, so this runs ahead of the loop, in parallel."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np

from backtest.data.history import History
from backtest.engine.calendar import first_held
from backtest.engine.pace import announcing
from backtest.engine.threads import core_count, mapped, stop_if_abandoned
from backtest.errors import InputError, MethodError
from strategies.evidence import SCORES
from strategies.jobs import job
from strategies.kernels.compile import Floats, Integers
from strategies.kernels.selection import selected_funds
from strategies.method import BuiltIn, Method
from strategies.own_method import is_built_in, require_months, scorers
from strategies.scoring import Scorer, score
from strategies.window import Window

# Consecutive windows go to one thread, which can then reuse their products.
_NEIGHBOURS = 15


class Tested(NamedTuple):
    """One method's evidence on one window. ``funds`` are ascending panel columns."""

    funds: Integers
    alpha: Floats
    statistic: Floats
    q_value: Floats
    requires_positive_alpha: bool = True

    @classmethod
    def joined(cls, pieces: Sequence["Tested"]) -> "Tested":
        """End to end, so the funds need not ascend."""
        arrays = {
            name: np.concatenate([getattr(each, name) for each in pieces]) for name in ("funds", *SCORES)
        }
        return cls(**arrays, requires_positive_alpha=all(each.requires_positive_alpha for each in pieces))

    def take(self, places: Integers | slice) -> "Tested":
        return Tested(
            self.funds[places],
            self.alpha[places],
            self.statistic[places],
            self.q_value[places],
            self.requires_positive_alpha,
        )

    def of(self, funds: Integers) -> "Tested":
        """A copy of the evidence on some of its funds."""
        return self.take(self.funds.searchsorted(funds))

    def within(self, bound: float) -> Integers:
        """The funds that are selected if q-values may be this large."""
        return selected_funds(self.funds, self.alpha, self.q_value, bound, self.requires_positive_alpha)


NOBODY = Tested(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0))
# By method, then by the last row of the window.
Findings = dict[str, dict[int, Tested]]


def prepare(
    history: History, methods: Sequence[Method], last_rows: Sequence[int], workers: int | None = None
) -> History:
    """Merge duplicates on these windows, refuse one too short for a method, and let a slow one say so."""
    require_months(methods, history.length, history.n_factors)
    with ExitStack() as stack:
        history = history.merged(
            last_rows, lambda merge, rows: stack.enter_context(mapped(merge, rows, workers))
        )
    counts = np.count_nonzero(history.eligible[list(last_rows)], axis=1)
    typical = round(float(np.sqrt(np.mean(np.square(counts)))))  # the slow methods' cost is quadratic
    for method in methods:
        if isinstance(method, BuiltIn):
            method._announce(history.length, typical, len(last_rows))
    return history


def examine(
    methods: Sequence[Scorer], parts: Iterable[Window], when: Callable[[Window], str]
) -> list[Tested]:
    """Each method's evidence on a window, whose groups are tested apart. ``when`` dates a failure."""
    by_part = []
    for part in parts:
        funds, found = part.columns_with_short, score(methods, part, partial(when, part))
        by_part.append(
            [
                Tested(
                    funds[: len(each.alpha)],
                    each.alpha,
                    each.statistic,
                    each.q_value,
                    each.requires_positive_alpha,
                )
                for each in found
            ]
        )
    if len(by_part) == 1 and part.short is None:
        return by_part[0]
    joined = [Tested.joined(pieces) for pieces in zip(*by_part, strict=True)]
    # Methods test either every fund or the complete ones, so the count tells which order is theirs.
    orders = {
        count: funds.argsort(kind="stable")
        for count, funds in {len(each.funds): each.funds for each in joined}.items()
    }
    return [tested.take(orders[len(tested.funds)]) for tested in joined]


def _tested(
    history: History, methods: Sequence[Scorer], parts: Iterable[Window], last_row: int, lag: int
) -> list[Tested]:
    def when(part: Window) -> str:
        month = history.panel.month(first_held(last_row, lag))
        where = part.place.removeprefix("the ").replace("window", f"window {history.span(last_row)}", 1)
        return f"when choosing for {month} ({where}, {len(part.columns_with_short)} funds)"

    try:
        return examine(methods, parts, when)
    except MethodError:
        raise
    except InputError as error:
        raise InputError(f"In the window {history.span(last_row)}: {error}") from None


def find_evidence(
    history: History,
    methods: Sequence[Method],
    last_rows: Sequence[int],
    *,
    lag: int = 0,
    workers: int | None = None,
    tick: Callable[[int], None] = lambda steps: None,
) -> Findings:
    """Every method's evidence on every eligible fund. ``lag`` only dates a failure."""
    ready = scorers(methods)

    def test(neighbours: Sequence[int]) -> list[list[Tested]]:
        found, parts = [], dict[int, Window]()
        for last_row, window in zip(neighbours, history.windows(neighbours), strict=True):
            stop_if_abandoned()
            previous, parts = parts, history.groups.split(window)
            for code in previous.keys() & parts.keys():
                parts[code].follow(previous[code])
            found.append(_tested(history, ready, parts.values(), last_row, lag))
        return found

    # A user's method may keep state, so it meets the windows one at a time, oldest first.
    threads = (workers or core_count()) if all(map(is_built_in, methods)) else 1
    size = max(1, min(_NEIGHBOURS, len(last_rows) // (4 * threads)))
    by_window: list[list[Tested]] = []
    tasks = [last_rows[i : i + size] for i in range(0, len(last_rows), size)]
    # The job has all the workers even when the windows take turns, since FARM shares out its own work.
    with announcing(len(tasks)) as count_one, job(workers), mapped(test, tasks, threads) as parts:
        for part in parts:
            count_one()
            by_window += part
            tick(len(part))
    return {
        method.name.lower(): dict(zip(last_rows, own, strict=True))
        for method, own in zip(methods, zip(*by_window, strict=True), strict=True)
    }
