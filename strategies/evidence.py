"""What a method found in one window."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from strategies.errors import InputError
from strategies.kernels.selection import is_selected

SCORES = ("alpha", "statistic", "q_value")
_ARRAYS = (np.ndarray, pd.Series)


def _checked(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"The level must be between 0 and 1, such as 0.10 for 10%; got {level!r}.")
    return level


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """One entry a fund: Series if the returns were a DataFrame, arrays otherwise.

    ``alpha`` is monthly. ``q_value`` is the smallest level at which the fund is rejected (above 1 or
    infinite if it never is), so one test serves every level. ``details`` has any further figures, by name.

    Examples:
        >>> evidence = fundsieve.Evidence(alpha=[0.01, -0.01], statistic=[4, -3], q_value=[0.01, 0.05])
        >>> evidence.rejected(0.10).tolist(), evidence.selected(0.10).tolist()
        ([True, True], [True, False])
    """

    alpha: Any
    statistic: Any
    q_value: Any
    _: KW_ONLY
    method: str = ""
    two_sided: bool = True
    requires_positive_alpha: bool = True
    details: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in SCORES:
            if not isinstance(getattr(self, name), _ARRAYS):
                object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))

    def rejected(self, level: float) -> Any:
        """Which funds have an alpha, of either sign, that is significant at this level."""
        return self.q_value <= _checked(level)

    def selected(self, level: float) -> Any:
        """Which funds are rejected at this level and have a positive alpha."""
        return is_selected(self.alpha, self.q_value, _checked(level), self.requires_positive_alpha)

    def to_frame(self) -> pd.DataFrame:
        """A row a fund: the three scores, then the details."""
        scores = {name: getattr(self, name) for name in SCORES}
        return pd.DataFrame({**scores, **self.details}).rename_axis("fund")

    def plot(self, level: float = 0.10) -> Any:
        """The statistic's two tails and the threshold, as a matplotlib figure."""
        from strategies.plotting import plot_evidence

        return plot_evidence(self, level)

    def _reordered(self, places: Any) -> "Evidence":
        return replace(self, **{name: getattr(self, name)[places] for name in SCORES})

    def _labelled(self, X: Any) -> "Evidence":
        """As Series by fund, if the returns were a DataFrame."""
        if not isinstance(X, pd.DataFrame):
            return self
        return replace(
            self, **{name: pd.Series(getattr(self, name), X.columns, name=name) for name in SCORES}
        )

    def _heading(self) -> str:
        counts = " / ".join(str(int(self.selected(level).sum())) for level in (0.05, 0.10, 0.15))
        subject = f"{self.method.upper()} evidence" if self.method else "Evidence"
        return f"{subject} on {len(self.alpha):,} funds: {counts} selected at 5% / 10% / 15%. The strongest:"

    def _strongest(self) -> pd.DataFrame:
        return self.to_frame().sort_values(["q_value", "statistic"], ascending=[True, False]).head(10)

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._strongest().to_string()}"

    def _repr_html_(self) -> str:
        table = self._strongest().to_html(classes="tex2jax_ignore mathjax_ignore")
        return f"<p>{escape(self._heading())}</p>{table}"
