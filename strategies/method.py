"""What a method is, and what the built-in ones have in common."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from strategies.arguments import checked_window
from strategies.errors import InputError
from strategies.evidence import Evidence
from strategies.kernels.compile import Floats, Integers
from strategies.window import Window

Scores = tuple[Floats, Floats, Floats]


@runtime_checkable
class Method(Protocol):
    """Any object with a name and a ``test`` whose result has ``alpha`` and ``q_value``, one a fund."""

    @property
    def name(self) -> str: ...

    def test(self, X: Any, F: Any) -> Any: ...


def score_only(kept: Integers, window: Window, scorers: list[Callable[[Window], Scores]]) -> list[Scores]:
    """Score these funds alone. The others keep their OLS alpha, and are never rejected."""
    rest, found = window.of_funds(kept), []
    for score in scorers:
        alpha, statistic = window.regression.intercept.copy(), np.zeros(window.n_funds)
        q_value = np.full(window.n_funds, np.inf)
        if len(kept):
            alpha[kept], statistic[kept], q_value[kept] = score(rest)
        found.append((alpha, statistic, q_value))
    return found


def without_degenerate(window: Window, scorers: list[Callable[[Window], Scores]]) -> list[Scores]:
    """Score the funds that can be tested.

    A fund with no residual (a constant, or an exact mix of the factors) is kept from every method, so that
    it is never selected and never disturbs the others.
    """
    fit = window.regression
    if window.n_funds and not fit.n_degenerate:
        return [score(window) for score in scorers]
    return score_only(np.flatnonzero(fit.residual_squares), window, scorers)


@dataclass(frozen=True, kw_only=True)
class BuiltIn:
    """Options go in the constructor and data in ``test``. ``name`` labels the method in results."""

    name: str
    two_sided: ClassVar[bool] = True

    def __post_init__(self) -> None:
        # A plain subclass that sets, say, its own ``name`` inherits a constructor with the old default.
        for declared in fields(self):
            if getattr(self, declared.name) is declared.default:
                object.__setattr__(self, declared.name, getattr(type(self), declared.name))

    def test(self, X: Any, F: Any = None) -> Evidence:
        """Test each fund's alpha on one window.

        Args:
            X: Excess returns with no gaps: months by funds, oldest first.
            F: The observed factors over the same months, without `RF`.

        Returns:
            Each fund's alpha, statistic and q-value.
        """
        window = checked_window(X, F)
        self._require_months(window.n_months, window.n_factors)
        self._announce(window.n_months, window.n_funds, 1)
        scores: Any = without_degenerate(window, [self._scores])[0]
        if isinstance(X, pd.DataFrame):
            names = ("alpha", "statistic", "q_value")
            scores = [pd.Series(x, index=X.columns, name=name) for x, name in zip(scores, names, strict=True)]
        return Evidence(*scores, method=self.name, two_sided=self.two_sided)

    def _scores(self, window: Window) -> Scores:
        """Alpha, statistic and q-value."""
        raise NotImplementedError

    def _months_needed(self, n_factors: int) -> int:
        return n_factors + 2

    def _announce(self, n_months: int, n_funds: int, n_windows: int) -> None:
        """A chance to warn before a long run."""

    def _require_months(self, n_months: int, n_factors: int) -> None:
        needed = max(self._months_needed(n_factors), n_factors + 2)
        if n_months < needed:
            raise InputError(
                f"A window of {n_months} months is too short for {self.name.upper()} with {n_factors} "
                f"observed factors: it needs at least {needed}. Use a longer window or fewer factors."
            )


@dataclass(frozen=True, kw_only=True)
class LatentMethod(BuiltIn):
    """A method that removes latent factors: ``n_latent`` of them, or as many as a rule finds."""

    n_latent: int | str = "ratio"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_latent is None:
            object.__setattr__(self, "n_latent", type(self).n_latent)
        count = self.n_latent
        is_count = isinstance(count, numbers.Integral) and not isinstance(count, bool) and int(count) >= 0
        if not is_count and count not in ("ratio", "edge"):
            raise InputError(f"n_latent must be a count from 0 up, 'ratio' or 'edge'; got {count!r}.")

    @property
    def _fixed_latent(self) -> int:
        return 0 if isinstance(self.n_latent, str) else self.n_latent

    def _months_needed(self, n_factors: int) -> int:
        return n_factors + self._fixed_latent + 2
