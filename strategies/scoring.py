"""The one way in which windows are scored: by ``test``, backtests, calibrations and simulations alike."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from strategies.arrays import Floats, Integers
from strategies.batch import Batch
from strategies.errors import MethodError, in_window, window_at_fault
from strategies.evidence import Evidence
from strategies.jobs import stop_if_abandoned
from strategies.window import Window, windows

# Alpha, statistic and q-value, as kernels hand them over.
Scores = tuple[Floats, Floats, Floats]
# Dates a method's failure on a window.
When = Callable[[Window], str]


class Scorer(Protocol):
    """A built-in method, or a user's made to look like one."""

    @property
    def name(self) -> str: ...

    @property
    def accepts_gaps(self) -> bool: ...

    def _evidence(self, batch: Batch) -> Evidence: ...


def score(scorers: Sequence[Scorer], batch: Batch, when: When | None = None) -> list[Evidence]:
    """Each method's evidence on the batch's funds: the complete, then the short if it accepts gaps.

    A fund with no residual (a constant, or an exact mix of the factors) is kept from every method, so that it
    is never selected and never disturbs the others.
    """
    residual_squares = batch.regression.residual_squares
    if len(residual_squares) and residual_squares.all():
        return [_blamed(scorer, batch, batch, when) for scorer in scorers]
    return score_only(np.flatnonzero(residual_squares), scorers, batch, when)


def score_only(
    kept: Integers, scorers: Sequence[Scorer], batch: Batch, when: When | None = None
) -> list[Evidence]:
    """Of the complete funds, score these alone. The others keep their OLS alpha, and are never rejected."""
    rest, complete, found = batch.of_funds(kept), len(batch.taken), []
    for scorer in scorers:
        count = _count(batch, scorer.accepts_gaps)
        alpha, statistic, q_value = np.zeros(count), np.zeros(count), np.full(count, np.inf)
        alpha[:complete] = batch.regression.intercept
        places = np.concatenate([kept, np.arange(complete, count)])
        own = _blamed(scorer, rest, batch, when) if len(places) else Evidence([], [], [], method=scorer.name)
        alpha[places], statistic[places], q_value[places] = own.alpha, own.statistic, own.q_value
        details = {name: np.full(count, np.nan) for name in own.details}
        for name, values in details.items():
            values[places] = own.details[name]
        found.append(replace(own, alpha=alpha, statistic=statistic, q_value=q_value, details=details))
    return found


def one_at_a_time(scores_of: Callable[[Window], Scores], batch: Batch, accepts_gaps: bool) -> Scores:
    """The batch's scores from those of its windows. One with no fund to score is passed over."""
    alpha, statistic, q_value = np.empty((3, _count(batch, accepts_gaps)))
    for window in windows(batch):
        stop_if_abandoned()
        if len(own := window.entries[: None if accepts_gaps else window.n_funds]):
            try:
                alpha[own], statistic[own], q_value[own] = scores_of(window)
            except Exception as error:
                in_window(error, window.number)
                raise
    return alpha, statistic, q_value


def _count(batch: Batch, accepts_gaps: bool) -> int:
    return len(batch.columns_with_short if accepts_gaps else batch.columns)


def _blamed(scorer: Scorer, scored: Batch, whole: Batch, when: When | None) -> Evidence:
    try:
        return scorer._evidence(scored)
    except Exception as error:
        if when is None:
            raise
        raise MethodError.of(scorer.name, when(Window(whole, window_at_fault(error))), error) from error
