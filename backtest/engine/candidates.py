"""Testing the windows. Evidence depends on its window alone, so this runs ahead of the loop, in parallel."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from backtest.data.history import History
from backtest.engine.threads import core_count, mapped, stop_if_abandoned
from backtest.errors import InputError, MethodError
from strategies.batch import is_built_in, require_months, scorer
from strategies.kernels.compile import Floats, Integers, kernel
from strategies.method import BuiltIn, Method, Scores
from strategies.together import Together
from strategies.window import Window

# Consecutive windows go to one thread, which can then reuse their products.
_NEIGHBOURS = 10


class Candidates(NamedTuple):
    """Funds (ascending panel columns), and their alpha, statistic and q-value as the rows of ``scores``."""

    funds: Integers
    scores: Floats


# For each level, what is selected on each window, by the window's last row.
Selections = list[dict[int, Candidates]]


@kernel
def _passing(funds: Integers, scores: Floats, levels: Floats) -> tuple[Integers, Floats, Integers]:
    lists = len(scores) * len(levels)
    places, ends = np.empty(len(funds) * lists, np.intp), np.empty(lists + 1, np.intp)
    passing, highest = np.empty(len(funds), np.intp), 0.0
    for level in levels:
        highest = max(highest, level)
    count = ends[0] = 0
    for method in range(len(scores)):
        alpha, q_value, found = scores[method, 0], scores[method, 2], 0
        for i in range(len(funds)):
            passing[np.uintp(found)] = i
            found += (q_value[i] <= highest) & (alpha[i] > 0.0)
        for number in range(len(levels)):
            for i in passing[:found]:
                places[np.uintp(count)] = i
                count += q_value[i] <= levels[number]
            ends[method * len(levels) + number + 1] = count
    kept, kept_scores = np.empty(count, np.intp), np.empty((3, count))
    for number in range(lists):
        own = scores[number // len(levels)]
        for j in range(ends[number], ends[number + 1]):
            kept[j] = funds[places[j]]
            for row in range(3):
                kept_scores[row, j] = own[row, places[j]]
    return kept, kept_scores, ends


def selected(funds: Integers, scores: Floats, levels: Sequence[float]) -> list[Candidates]:
    """The funds with a positive alpha and a q-value within the level: method by method, level by level."""
    kept, kept_scores, ends = _passing(funds, scores, np.array(levels))
    return [Candidates(kept[lo:hi], kept_scores[:, lo:hi]) for lo, hi in pairwise(ends.tolist())]


class Examiner:
    """Scores a panel's windows, and dates any failure by the month that was being chosen for."""

    def __init__(self, history: History, methods: Sequence[Method], lag: int) -> None:
        self._history, self._methods, self._lag = history, methods, lag
        self._together = Together(methods)

    def scores(self, window: Window, last_row: int) -> Floats:
        """Methods by (alpha, statistic, q-value) by the window's funds."""
        try:
            return self._together.scores(window, partial(self._one_method, last_row))
        except MethodError:
            raise
        except InputError as error:
            raise InputError(f"In the window {self._history.span(last_row)}: {error}") from None

    def _one_method(self, last_row: int, place: int, window: Window) -> Scores:
        method, history = self._methods[place], self._history
        months = None if is_built_in(method) else history.panel.months[history.rows(last_row)]
        try:
            return scorer(method, months)(window)
        except Exception as error:
            month = history.panel.month(last_row + 1 + self._lag)
            when = f"when choosing for {month} (window {history.span(last_row)}, {window.n_funds} funds)"
            raise MethodError.of(method.name, when, error) from error


def prepare_methods(history: History, methods: Sequence[Method], last_rows: Sequence[int]) -> None:
    """Refuse a window that is too short for a method, and let a slow one say so."""
    require_months(methods, history.length, len(history.panel.factor_names))
    counts = [np.count_nonzero(history.eligible[row]) for row in last_rows]
    typical = round(float(np.sqrt(np.mean(np.square(counts)))))  # the slow methods' cost is quadratic
    for method in methods:
        if isinstance(method, BuiltIn):
            method._announce(history.length, typical, len(last_rows))


def find_candidates(
    history: History,
    methods: Sequence[Method],
    last_rows: Sequence[int],
    levels: Sequence[float],
    *,
    lag: int = 0,
    workers: int | None = None,
    tick: Callable[[int], None] = lambda steps: None,
) -> list[Selections]:
    """What each method selects."""
    examiner = Examiner(history, methods, lag)
    found: list[Selections] = [[{} for _ in levels] for _ in methods]

    def test(neighbours: Sequence[int]) -> int:
        for last_row, window in zip(neighbours, history.windows(neighbours), strict=True):
            stop_if_abandoned()
            passing = selected(window.columns, examiner.scores(window, last_row), levels)
            for by_row, candidates in zip(chain(*found), passing, strict=True):
                by_row[last_row] = candidates
        return len(neighbours)

    # A user's method may keep state, so it meets the windows one at a time, oldest first.
    threads = (workers or core_count()) if all(map(is_built_in, methods)) else 1
    size = max(1, min(_NEIGHBOURS, len(last_rows) // (4 * threads)))
    with mapped(test, [last_rows[i : i + size] for i in range(0, len(last_rows), size)], threads) as tested:
        for count in tested:
            tick(count)
    return found
