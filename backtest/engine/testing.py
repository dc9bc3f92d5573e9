"""Testing the windows. Evidence depends on its window alone, so this runs ahead of the loop, in parallel."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from backtest.data.history import History
from backtest.engine.calendar import first_held
from backtest.engine.threads import core_count, mapped, stop_if_abandoned
from backtest.errors import InputError, MethodError
from strategies.evidence import is_selected
from strategies.kernels.compile import Floats, Integers
from strategies.method import BuiltIn, Method
from strategies.own_method import is_built_in, require_months, scorers
from strategies.scoring import Scorer, score
from strategies.window import Window

# Consecutive windows go to one thread, which can then reuse their products.
_NEIGHBOURS = 10


class Tested(NamedTuple):
    """One method's evidence on one window. ``funds`` are ascending panel columns."""

    funds: Integers
    alpha: Floats
    statistic: Floats
    q_value: Floats
    requires_positive_alpha: bool = True

    def take(self, places: Integers) -> "Tested":
        return Tested(
            self.funds[places],
            self.alpha[places],
            self.statistic[places],
            self.q_value[places],
            self.requires_positive_alpha,
        )

    def within(self, bound: float | Floats) -> "Tested":
        """The funds that are selected if q-values may be this large."""
        return self.take(
            is_selected(self.alpha, self.q_value, bound, self.requires_positive_alpha).nonzero()[0]
        )


NOBODY = Tested(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0))
# By method, then by the last row of the window.
Findings = dict[str, dict[int, Tested]]


def prepare_methods(history: History, methods: Sequence[Method], last_rows: Sequence[int]) -> None:
    """Refuse a window that is too short for a method, and let a slow one say so."""
    require_months(methods, history.length, len(history.panel.factor_names))
    counts = [np.count_nonzero(history.eligible[row]) for row in last_rows]
    typical = round(float(np.sqrt(np.mean(np.square(counts)))))  # the slow methods' cost is quadratic
    for method in methods:
        if isinstance(method, BuiltIn):
            method._announce(history.length, typical, len(last_rows))


def _tested(
    history: History, methods: Sequence[Scorer], window: Window, last_row: int, lag: int
) -> list[Tested]:
    def when() -> str:
        month = history.panel.month(first_held(last_row, lag))
        return f"when choosing for {month} (window {history.span(last_row)}, {window.n_funds} funds)"

    try:
        found = score(methods, window, when)
    except MethodError:
        raise
    except InputError as error:
        raise InputError(f"In the window {history.span(last_row)}: {error}") from None
    return [
        Tested(window.columns, each.alpha, each.statistic, each.q_value, each.requires_positive_alpha)
        for each in found
    ]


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
        found = []
        for last_row, window in zip(neighbours, history.windows(neighbours), strict=True):
            stop_if_abandoned()
            found.append(_tested(history, ready, window, last_row, lag))
        return found

    # A user's method may keep state, so it meets the windows one at a time, oldest first.
    threads = (workers or core_count()) if all(map(is_built_in, methods)) else 1
    size = max(1, min(_NEIGHBOURS, len(last_rows) // (4 * threads)))
    by_window: list[list[Tested]] = []
    with mapped(test, [last_rows[i : i + size] for i in range(0, len(last_rows), size)], threads) as parts:
        for part in parts:
            by_window += part
            tick(len(part))
    return {
        method.name.lower(): dict(zip(last_rows, own, strict=True))
        for method, own in zip(methods, zip(*by_window, strict=True), strict=True)
    }
