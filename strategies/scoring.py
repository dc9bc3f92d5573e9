"""The one way in which a window is scored: by ``test``, backtests, calibrations and simulations alike."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from strategies.errors import MethodError
from strategies.evidence import Evidence
from strategies.kernels.compile import Floats, Integers
from strategies.window import Window

# Alpha, statistic and q-value, as kernels hand them over.
Scores = tuple[Floats, Floats, Floats]


class Scorer(Protocol):
    """A built-in method, or a user's made to look like one."""

    @property
    def name(self) -> str: ...

    @property
    def accepts_gaps(self) -> bool: ...

    def _evidence(self, window: Window) -> Evidence: ...


def score(scorers: Sequence[Scorer], window: Window, when: Callable[[], str] | None = None) -> list[Evidence]:
    """Each method's evidence on the window's funds: the complete, then the short if it accepts gaps.

    ``when`` dates a method's failure. A fund with no residual (a constant, or an exact mix of the factors)
    is kept from every method, so that it is never selected and never disturbs the others.
    """
    fit = window.regression
    if window.n_funds and not fit.n_degenerate:
        return [_blamed(scorer, window, when) for scorer in scorers]
    return score_only(np.flatnonzero(fit.residual_squares), scorers, window, when)


def score_only(
    kept: Integers, scorers: Sequence[Scorer], window: Window, when: Callable[[], str] | None = None
) -> list[Evidence]:
    """Of the complete funds, score these alone. The others keep their OLS alpha, and are never rejected."""
    rest, found = window.of_funds(kept), []
    for scorer in scorers:
        count = len(window.columns_with_short) if scorer.accepts_gaps else window.n_funds
        alpha, statistic, q_value = np.zeros(count), np.zeros(count), np.full(count, np.inf)
        alpha[: window.n_funds] = window.regression.intercept
        places = np.concatenate([kept, np.arange(window.n_funds, count)])
        own = _blamed(scorer, rest, when) if len(places) else Evidence([], [], [], method=scorer.name)
        alpha[places], statistic[places], q_value[places] = own.alpha, own.statistic, own.q_value
        found.append(replace(own, alpha=alpha, statistic=statistic, q_value=q_value))
    return found


def _blamed(scorer: Scorer, window: Window, when: Callable[[], str] | None) -> Evidence:
    try:
        return scorer._evidence(window)
    except Exception as error:
        if when is None:
            raise
        raise MethodError.of(scorer.name, when(), error) from error
