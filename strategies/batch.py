"""Windows that are tested together, and the work on them that methods share.

Python between short kernels runs on one thread at a time. So the quick methods take many windows in a call.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from strategies.arrays import Floats, Integers, Mask
from strategies.errors import InputError, in_window
from strategies.kernels.blocks import Blocks, gather, grams, view
from strategies.kernels.latent import rule_code
from strategies.kernels.regression import Regression, regress
from strategies.kernels.three_step import ThreeStep, three_step

Value = TypeVar("Value")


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


@dataclass(eq=False, kw_only=True)
class Batch:
    """Windows of one length on ``source``, a table of excess returns (months by funds, float64, in C order).

    Window w begins in ``first_rows[w]``, has the factors ``F[w]``, and takes the columns
    ``taken[starts[w]:starts[w + 1]]``. Every array with one entry a fund has the windows end to end like that.
    If the source has only some of the labelled funds, ``origins`` gives their places among the ``labels``.

    Funds with gaps stand apart in ``short``. Only methods that accept gaps score them, after all the others.
    """

    source: Floats
    first_rows: Integers
    taken: Integers
    starts: Integers
    F: Floats
    labels: Labels
    places: Sequence[str]
    origins: Integers | None = None
    groups: Sequence[str] = ()  # each window's, if the funds are tested in groups
    short: "Batch | None" = None
    _half: str = field(default="", init=False)
    _three_steps: dict[tuple[int | str, bool], ThreeStep] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        X: Floats,
        F: Floats,
        labels: Labels | None = None,
        origins: Integers | None = None,
        place: str = "the window",
    ) -> "Batch":
        """One window, which is the whole table."""
        return cls.stacked(
            X[None], F[None], labels or Labels(range(X.shape[1]), range(F.shape[1])), origins, [place]
        )

    @classmethod
    def stacked(
        cls, X: Floats, F: Floats, labels: Labels, origins: Integers | None, places: Sequence[str]
    ) -> "Batch":
        """Windows of the same funds that share no month. X and F have them along the first axis."""
        count, n, width = X.shape
        numbers = np.arange(count)
        batch = cls(
            source=X.reshape(count * n, width),
            first_rows=numbers * n,
            taken=np.tile(np.arange(width), count),
            starts=np.arange(count + 1) * width,
            F=F,
            labels=labels,
            places=places,
            origins=origins,
        )
        vars(batch)["X"] = Blocks(X.ravel(), numbers * (n * width), batch.starts, n)  # nothing to gather
        return batch

    def __len__(self) -> int:
        return len(self.first_rows)

    @property
    def n_months(self) -> int:
        return self.F.shape[1]

    @property
    def n_factors(self) -> int:
        return self.F.shape[2]

    @once
    def widths(self) -> Integers:
        """Each window's number of complete funds."""
        return self.starts[1:] - self.starts[:-1]

    @once
    def columns(self) -> Integers:
        """The complete funds' places among the labels."""
        return self.taken if self.origins is None else self.origins[self.taken]

    @once
    def columns_with_short(self) -> Integers:
        return self.columns if self.short is None else np.concatenate([self.columns, self.short.columns])

    @once
    def X(self) -> Blocks:
        values, offsets = gather(self.source, self.first_rows, self.taken, self.starts, self.n_months)
        return Blocks(values, offsets, self.starts, self.n_months)

    def matrices(self) -> Iterator[Floats]:
        return (view(self.X, w) for w in range(len(self)))

    def of_funds(self, kept: Integers) -> "Batch":
        """With these of the complete funds, which ascend, and all the short ones."""
        return replace(self, taken=self.taken[kept], starts=kept.searchsorted(self.starts))

    def with_gaps_apart(self) -> "Batch":
        """For a source that may hold NaN."""
        gaps: Mask = np.concatenate([np.isnan(X).any(axis=0) for X in self.matrices()])
        if not gaps.any():
            return self
        return replace(self.of_funds(np.flatnonzero(~gaps)), short=self.of_funds(np.flatnonzero(gaps)))

    @once
    def grams(self) -> Floats:
        """Each window's X Xᵀ."""
        return grams(self.X)

    @once
    def regression(self) -> Regression:
        dependent, fit = regress(self.X, self.F)
        self._refuse_collinear(dependent, self.F)
        return Regression(*fit)

    def three_step(self, n_latent: int | str, *, observed: bool = True) -> ThreeStep:
        if (key := (n_latent, observed)) not in self._three_steps:
            F = self.F if observed else np.empty((len(self), self.n_months, 0))
            dependent, fit = three_step(self.X, F, self.grams, rule_code(n_latent))
            self._refuse_collinear(dependent, F)
            self._three_steps[key] = ThreeStep(*fit)
        return self._three_steps[key]

    @once
    def halves(self) -> tuple["Batch", "Batch"]:
        """The older halves and the recent ones, which have the last ⌊n/2⌋ months."""
        cut = self.n_months - self.n_months // 2
        return self._part(0, cut, "older"), self._part(cut, self.n_months, "recent")

    def _part(self, start: int, stop: int, which: str) -> "Batch":
        part = replace(self, first_rows=self.first_rows + start, F=self.F[:, start:stop].copy(), short=None)
        part._half = which
        vars(part)["X"] = self.X.months(start, stop)
        if "grams" in vars(self):
            vars(part)["grams"] = self.grams[:, start:stop, start:stop].copy()
        return part

    def _refuse_collinear(self, dependent: Integers, F: Floats) -> None:
        """``dependent`` has, for each window, the first factor that the ones before it explain, or -1."""
        for w, factor in enumerate(dependent.tolist()):
            if factor >= 0:
                design = np.column_stack([F[w], np.ones(self.n_months)])
                design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
                weights = np.linalg.lstsq(design[:, :factor], design[:, factor], rcond=None)[0]
                names = [*(repr(name) for name in self.labels.factors), "a constant"]
                others = ", ".join(names[j] for j in np.flatnonzero(np.abs(weights) > 1e-4))
                relation = f"is a linear mix of {others}" if others else "is always zero"
                place = f"the {self._half} half of the window" if self._half else self.places[w]
                error = InputError(
                    f"The factors are collinear over {place}: {names[factor]} {relation}. "
                    "Leave one of these factors out."
                )
                raise in_window(error, w)
