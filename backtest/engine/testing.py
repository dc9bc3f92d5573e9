"""Testing the windows. It runs ahead of the loop: built-in methods in parallel, and users' in order."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from backtest.data.history import History
from backtest.data.past import Unfolding
from backtest.engine.calendar import first_held
from backtest.engine.pace import announcing
from backtest.engine.threads import core_count, mapped, stop_if_abandoned
from backtest.errors import InputError, MethodError
from strategies.arrays import Floats, Integers
from strategies.batch import Batch
from strategies.errors import window_at_fault
from strategies.evidence import SCORES
from strategies.jobs import job
from strategies.kernels.selection import selected_funds
from strategies.method import BuiltIn, Method
from strategies.own_method import OwnScorer, is_built_in, learns, require_months
from strategies.scoring import Scorer, score
from strategies.window import Window

# A batch has at most so many consecutive windows, and about so many returns and products. A larger one would
# hand its memory back to the system, and the next would wait to get it again.
_NEIGHBOURS, _CELLS_AT_ONCE = 8, 3_000_000


class Tested(NamedTuple):
    """One method's evidence on one window. ``funds`` are ascending panel columns."""

    funds: Integers
    alpha: Floats
    statistic: Floats
    q_value: Floats
    requires_positive_alpha: bool = True
    details: Mapping[str, Floats] = {}
    remarks: tuple[str, ...] = ()

    @classmethod
    def joined(cls, pieces: Sequence["Tested"]) -> "Tested":
        """End to end, so the funds need not ascend. Details and remarks are left behind."""
        funds, alpha, statistic, q_value = (
            np.concatenate([getattr(each, name) for each in pieces]) for name in ("funds", *SCORES)
        )
        return cls(funds, alpha, statistic, q_value, all(each.requires_positive_alpha for each in pieces))

    def take(self, places: Integers | slice) -> "Tested":
        return Tested(
            self.funds[places],
            self.alpha[places],
            self.statistic[places],
            self.q_value[places],
            self.requires_positive_alpha,
            {name: values[places] for name, values in self.details.items()},
            self.remarks,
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
    """Merge duplicates on these windows, refuse one too short for a method, and let a slow one say so.

    For a method that learns, the earlier windows are merged too.
    """
    require_months(methods, history.length, history.n_factors)
    with ExitStack() as stack:
        history = history.merged(
            _rows_fed(history, methods, last_rows),
            lambda merge, rows: stack.enter_context(mapped(merge, rows, workers)),
        )
    counts = history.counts(last_rows)
    typical = round(float(np.sqrt(np.mean(np.square(counts)))))  # the slow methods' cost is quadratic
    for method in methods:
        if isinstance(method, BuiltIn):
            method._announce(history.length, typical, len(last_rows))
    return history


def _tested(
    history: History, methods: Sequence[Scorer], last_rows: Sequence[int], lag: int
) -> list[list[Tested]]:
    """By method, the evidence on each of these windows."""
    whole = history.batch(last_rows)
    batch = history.groups.split(whole)
    batch = batch.with_gaps_apart() if history.min_months else batch

    def when(part: Window) -> str:
        last_row = part.first_row + history.length - 1
        month = history.panel.month(first_held(last_row, lag))
        where = part.place.removeprefix("the ").replace("window", f"window {history.span(last_row)}", 1)
        return f"when choosing for {month} ({where}, {len(part.columns_with_short)} funds)"

    try:
        found = score(methods, batch, when)
    except MethodError:
        raise
    except InputError as error:
        last_row = batch.first_rows[window_at_fault(error)] + history.length - 1
        raise InputError(f"In the window {history.span(last_row)}: {error}") from None
    # Methods test either every fund or the complete ones, so the count tells which order is theirs.
    orders = {count: _in_order(batch, whole, count) for count in {len(each.alpha) for each in found}}
    by_method = []
    for each in found:
        order, starts = orders[len(each.alpha)]
        scores = each.alpha, each.statistic, each.q_value
        tested = Tested(batch.columns_with_short, *scores, each.requires_positive_alpha, each.details).take(
            order
        )
        by_method.append([tested.take(slice(*ends)) for ends in pairwise(starts.tolist())])
    return by_method


def _in_order(batch: Batch, whole: Batch, count: int) -> tuple[Integers | slice, Integers]:
    """The batch's first ``count`` scores by window of the ``whole`` and by fund, and where each window starts."""
    if batch.taken is whole.taken:
        return slice(None), whole.starts
    parts = [batch] if count == len(batch.taken) else [batch, batch.short]
    windows = [whole.first_rows.searchsorted(part.first_rows).repeat(part.widths) for part in parts if part]
    places = np.full((len(whole), whole.source.shape[1]), -1)
    places[np.concatenate(windows), batch.columns_with_short[:count]] = np.arange(count)
    scored = places >= 0
    return places[scored], np.append(0, np.count_nonzero(scored, axis=1).cumsum())


def _rows_fed(history: History, methods: Sequence[Method], last_rows: Sequence[int]) -> list[int]:
    earlier = history.windows_until(max(last_rows)) if any(map(learns, methods)) else []
    return sorted({*earlier, *last_rows})


class _InTurn:
    """A user's method may keep state, so it meets its windows one at a time, oldest first."""

    def __init__(self, history: History, method: Method, last_rows: Sequence[int], lag: int) -> None:
        self._waiting = deque(_rows_fed(history, [method], last_rows))
        self._history, self._asked, self._lag = history.merged(list(self._waiting)), set(last_rows), lag
        self._scorer = OwnScorer(method, Unfolding(history.excess, history.particulars))
        self._found: dict[int, Tested] = {}

    def advance(self, last_row: int) -> None:
        while self._waiting and self._waiting[0] <= last_row:
            row = self._waiting.popleft()
            try:
                [[self._found[row]]] = _tested(self._history, [self._scorer], [row], self._lag)
            except InputError as error:
                # An earlier window that no method could test, as with collinear factors, only teaches nothing.
                if row in self._asked or isinstance(error, MethodError):
                    raise

    def evidence(self) -> dict[int, Tested]:
        remarks = self._scorer.remarks()
        return {row: tested._replace(remarks=remarks) for row, tested in self._found.items()}


def find_evidence(
    history: History,
    methods: Sequence[Method],
    last_rows: Sequence[int],
    *,
    lag: int = 0,
    workers: int | None = None,
    tick: Callable[[int], None] = lambda steps: None,
) -> Findings:
    """Every method's evidence on every eligible fund. ``lag`` only dates a failure.

    A method that learns is fed every earlier window too, and its evidence on those comes with the rest.
    """
    built_in = [method for method in methods if is_built_in(method)]
    in_turn = {
        method.name.lower(): _InTurn(history, method, last_rows, lag)
        for method in methods
        if not is_built_in(method)
    }

    def test(neighbours: Sequence[int]) -> list[list[Tested]]:
        stop_if_abandoned()
        return _tested(history, built_in, neighbours, lag) if built_in else []

    threads, size = 1, 1
    if built_in:
        threads = workers or core_count()
        funds = max(history.counts(last_rows))
        cells = history.length * (funds + history.length * len(history.groups.names))
        size = max(1, min(_NEIGHBOURS, len(last_rows) // (4 * threads), _CELLS_AT_ONCE // cells))
    findings: Findings = {method.name.lower(): {} for method in methods}
    tasks = [last_rows[i : i + size] for i in range(0, len(last_rows), size)]
    # The job has all the workers even when the windows take turns, since FARM shares out its own work.
    with announcing(len(tasks)) as count_one, job(workers), mapped(test, tasks, threads) as parts:
        for rows, by_method in zip(tasks, parts, strict=True):
            for method, found in zip(built_in, by_method, strict=True):
                findings[method.name.lower()].update(zip(rows, found, strict=True))
            for own in in_turn.values():
                own.advance(rows[-1])
            count_one()
            tick(len(rows))
        return findings | {name: own.evidence() for name, own in in_turn.items()}


def remarks_on(findings: Findings) -> list[str]:
    """What the output must say of how users' methods came by their evidence."""
    said = (remark for own in findings.values() for tested in own.values() for remark in tested.remarks)
    return list(dict.fromkeys(said))
