"""What a method is, and what the built-in ones have in common."""

import numbers
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

import pandas as pd

from strategies.arguments import checked_batch
from strategies.batch import Batch
from strategies.errors import InputError
from strategies.evidence import SCORES, Evidence
from strategies.scoring import Scores, one_at_a_time, score
from strategies.window import Window


@runtime_checkable
class Method(Protocol):
    """Any object with a name and a ``test`` whose result has ``alpha`` and ``q_value``, one a fund."""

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
        batch = checked_batch(X, F, gaps=self.accepts_gaps)
        self._require_months(batch.n_months, batch.n_factors)
        self._announce(batch.n_months, len(batch.columns), 1)
        [evidence] = score([self], batch)
        evidence = evidence._reordered(batch.columns_with_short.argsort())
        if not isinstance(X, pd.DataFrame):
            return evidence
        return replace(
            evidence, **{name: pd.Series(getattr(evidence, name), X.columns, name=name) for name in SCORES}
        )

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
