"""What a method is, and what the built-in ones have in common."""

import numbers
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from strategies.arrays import Floats
from strategies.batch import Batch, Labels
from strategies.errors import InputError
from strategies.evidence import Evidence
from strategies.scoring import Scores, one_at_a_time, score
from strategies.window import Window


@runtime_checkable
class Method(Protocol):
    """Any object with a name and a ``test`` whose result has ``alpha`` and ``q_value``, one a fund.

    A ``test`` with a third parameter, ``context``, is given a `Context`. A method that remembers earlier windows
    sets ``learns = True``: each run and group then has a fresh copy, which meets every window in order.
    """

    @property
    def name(self) -> str: ...

    def test(self, X: Any, F: Any) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class BuiltIn:
    """Options go in the constructor and data in ``test``. ``name`` labels the method in results."""

    name: str
    two_sided: ClassVar[bool] = True
    accepts_gaps: ClassVar[bool] = False
    requires_positive_alpha: ClassVar[bool] = True

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        method = super().__new__(cls)
        vars(method)["_given"] = sorted(options)
        return method

    def __post_init__(self) -> None:
        # A plain subclass that sets, say, its own ``name`` inherits a constructor with the old default.
        given = vars(self).pop("_given", ())
        for declared in fields(self):
            if declared.name not in given and getattr(self, declared.name) is declared.default:
                object.__setattr__(self, declared.name, getattr(type(self), declared.name))

    def test(self, X: Any, F: Any = None) -> Evidence:
        """Test each fund's alpha on one window.

        Args:
            X: Excess returns: months by funds, oldest first. NaN is allowed only if the method `accepts_gaps`.
            F: The observed factors over the same months, without `RF`.

        Returns:
            Each fund's alpha, statistic and q-value.
        """
        batch = Batch.of(*checked_window(X, F, gaps=self.accepts_gaps)).with_gaps_apart()
        self._require_months(batch.n_months, batch.n_factors)
        self._announce(batch.n_months, len(batch.columns), 1)
        [evidence] = score([self], batch)
        return evidence._reordered(batch.columns_with_short.argsort())._labelled(X)

    def _evidence(self, batch: Batch) -> Evidence:
        return Evidence(
            *self._batch_scores(batch),
            method=self.name,
            two_sided=self.two_sided,
            requires_positive_alpha=self.requires_positive_alpha,
        )

    def _batch_scores(self, batch: Batch) -> Scores:
        """A method whose kernels take a whole batch gives this, and any other gives ``_scores``."""
        return one_at_a_time(self._scores, batch, self.accepts_gaps)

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


def _matrix(given: Any, what: str, remedy: str, gaps: bool = False) -> Floats:
    try:
        # NumPy would look for its own protocols among the names of the columns, which is slow.
        cells = given.to_numpy() if isinstance(given, pd.DataFrame) else given
        values = np.array(cells, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers ({error}). Put dates in the index.") from None
    if values.ndim == 1:
        values = values.reshape(-1, 1)
    if values.ndim != 2:
        raise InputError(f"{what} must be a table with one row a month; got shape {values.shape}.")
    if (faults := np.isinf(values) if gaps else ~np.isfinite(values)).any():
        row, column = np.argwhere(faults)[0]
        place = f"row {row}, column {column}"
        if isinstance(given, pd.DataFrame):
            place = f"{given.index[row]}, column {given.columns[column]!r}"
        raise InputError(f"{what} has a missing or infinite value at {place}. {remedy}")
    return values


def _months(given: Any) -> list[int] | None:
    """Counted from January 1970."""
    if isinstance(index := getattr(given, "index", None), pd.DatetimeIndex):
        index = index.tz_localize(None).to_period("M")
    return index.asfreq("M").asi8.tolist() if isinstance(index, pd.PeriodIndex) else None


def checked_window(X: Any, F: Any, *, gaps: bool) -> tuple[Floats, Floats, Labels]:
    """What a user hands to ``test``, as arrays of its own."""
    returns = _matrix(X, "X", "Test only funds that are complete over the window: X.dropna(axis=1).", gaps)
    factors = np.empty((len(returns), 0)) if F is None else _matrix(F, "F", "Fill it or drop that factor.")
    if len(factors) != len(returns):
        raise InputError(f"X has {len(returns)} months and F has {len(factors)}. Give both the same months.")
    months, factor_months = _months(X), _months(F)
    if months and months != sorted(months):
        raise InputError("The months of X are not in order. Put the oldest first: X.sort_index().")
    for ours, theirs in zip(months or [], factor_months or [], strict=False):
        if ours != theirs:
            one, other = (pd.Period(ordinal=month, freq="M") for month in (ours, theirs))
            raise InputError(f"X has {one} where F has {other}. Give both the same months.")
    factor_names = list(F.columns) if isinstance(F, pd.DataFrame) else range(factors.shape[1])
    if any(str(name).strip().upper() == "RF" for name in factor_names):
        raise InputError(
            "F has an RF column, but the risk-free rate is no factor. Subtract it from the returns and "
            "leave it out: test(X.sub(F['RF'], axis=0), F.drop(columns='RF'))."
        )
    funds = X.columns if isinstance(X, pd.DataFrame) else range(returns.shape[1])
    return returns, factors, Labels(funds, factor_names)
