"""One window of returns, and the work on it that methods share."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from strategies.errors import InputError
from strategies.kernels.compile import Floats, Integers
from strategies.kernels.latent import rule_code
from strategies.kernels.products import NOTHING_KNOWN, extended_gram, take_columns
from strategies.kernels.regression import regress
from strategies.kernels.three_step import three_step

Value = TypeVar("Value")
_UNKNOWN_SQUARES = np.empty(0)


class once(Generic[Value]):
    """As functools.cached_property, without the lock that on Python 3.11 makes threads take turns."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


class Labels(NamedTuple):
    """The names of a whole panel's funds, factors and months."""

    funds: Sequence[Any]
    factors: Sequence[Any]
    months: pd.Index | None = None


class Regression(NamedTuple):
    """OLS of every fund on the observed factors and a constant; ``basis`` has them orthonormal, as rows."""

    basis: Floats
    squares: Floats
    intercept: Floats
    residual_squares: Floats
    n_degenerate: int


class ThreeStep(NamedTuple):
    """The three-step fit. ``basis`` holds the factors, the constant and the latent directions, as rows."""

    mu: Floats
    intercept: Floats
    squares: Floats
    residual_squares: Floats
    basis: Floats
    scores: Floats


class Short(NamedTuple):
    """The funds that lack some months of a window. ``X`` has NaN there."""

    X: Floats
    columns: Integers


class Window:
    """Excess returns ``X`` (months by funds) and observed factors ``F``, finite, float64, in C order.

    ``columns`` and ``first_row`` give the places of its funds and months among the ``labels``. Funds with
    gaps stand apart in ``short``, and only methods that accept gaps score them, after the complete ones.
    """

    def __init__(
        self,
        X: Floats,
        F: Floats,
        labels: Labels | None = None,
        columns: Integers | None = None,
        *,
        first_row: int = 0,
        place: str = "the window",
        short: Short | None = None,
    ) -> None:
        self.X, self.F, self.short = X, F, short
        self.n_months, self.n_funds = X.shape
        self.n_factors = F.shape[1]
        self.labels = labels or Labels(range(self.n_funds), range(self.n_factors))
        self.columns = np.arange(self.n_funds) if columns is None else columns
        self.first_row, self.place, self._gram_so_far = first_row, place, NOTHING_KNOWN
        self._three_steps: dict[tuple[int | str, bool], ThreeStep] = {}

    @classmethod
    def with_gaps(cls, X: Floats, F: Floats, labels: Labels, columns: Integers, **placing: Any) -> "Window":
        """From returns that may hold NaN."""
        gaps = np.isnan(X).any(axis=0)
        complete, rest = np.flatnonzero(~gaps), np.flatnonzero(gaps)
        short = Short(take_columns(X, rest), columns[rest]) if len(rest) else None
        return cls(take_columns(X, complete), F, labels, columns[complete], short=short, **placing)

    @property
    def with_short(self) -> Floats:
        """The returns of the complete funds, then those of the short ones."""
        return self.X if self.short is None else np.hstack([self.X, self.short.X])

    @property
    def columns_with_short(self) -> Integers:
        return self.columns if self.short is None else np.concatenate([self.columns, self.short.columns])

    @property
    def months(self) -> pd.Index | None:
        months = self.labels.months
        return None if months is None else months[self.first_row : self.first_row + self.n_months]

    @once
    def gram(self) -> Floats:
        """X Xᵀ."""
        self._gram_so_far = extended_gram(self.X, self._gram_so_far)
        return self._gram_so_far

    def follow(self, previous: "Window") -> None:
        """Reuse the products of an earlier window of the same panel, if its funds are the same."""
        shift = self.first_row - previous.first_row
        if shift > 0 and self.columns.tobytes() == previous.columns.tobytes():
            self._gram_so_far = previous._gram_so_far[shift:, shift:].copy()

    @once
    def regression(self) -> Regression:
        dependent, fit = regress(self.X, self.F)
        self._refuse_collinear(dependent)
        return Regression(*fit)

    def three_step(self, n_latent: int | str, *, observed: bool = True) -> ThreeStep:
        if (key := (n_latent, observed)) not in self._three_steps:
            F = self.F if observed else np.empty((self.n_months, 0))
            squares = self.regression.squares if "regression" in vars(self) else _UNKNOWN_SQUARES
            dependent, self._gram_so_far, fit = three_step(
                self.X, F, self._gram_so_far, squares, rule_code(n_latent)
            )
            self._refuse_collinear(dependent)
            self._three_steps[key] = ThreeStep(*fit)
        return self._three_steps[key]

    @once
    def halves(self) -> tuple["Window", "Window"]:
        """The older half and the recent one, which has the last ⌊n/2⌋ months."""
        cut = self.n_months - self.n_months // 2
        return self._part(0, cut, "older"), self._part(cut, self.n_months, "recent")

    def of_funds(self, kept: Integers) -> "Window":
        X, columns = take_columns(self.X, kept), self.columns[kept]
        return Window(
            X, self.F, self.labels, columns, first_row=self.first_row, place=self.place, short=self.short
        )

    def _part(self, start: int, stop: int, which: str) -> "Window":
        X, F, place = self.X[start:stop], self.F[start:stop], f"the {which} half of the window"
        part = Window(X, F, self.labels, self.columns, first_row=self.first_row + start, place=place)
        part._gram_so_far = self._gram_so_far[start:stop, start:stop].copy()
        return part

    def _refuse_collinear(self, dependent: int) -> None:
        if dependent < 0:
            return
        design = np.column_stack([self.F, np.ones(self.n_months)])
        design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        weights = np.linalg.lstsq(design[:, :dependent], design[:, dependent], rcond=None)[0]
        names = [*(repr(name) for name in self.labels.factors), "a constant"]
        others = ", ".join(names[j] for j in np.flatnonzero(np.abs(weights) > 1e-4))
        relation = f"is a linear mix of {others}" if others else "is always zero"
        raise InputError(
            f"The factors are collinear over {self.place}: {names[dependent]} {relation}. "
            "Leave one of these factors out."
        )
