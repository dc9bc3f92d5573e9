"""What the article's four rivals share: p-values turned into q-values by a step-up rule."""

from dataclasses import dataclass, fields

import numpy as np

from strategies.arrays import Floats
from strategies.errors import InputError
from strategies.kernels.fdr import benjamini_hochberg
from strategies.method import LatentMethod

_STOREY_CUT = 0.5


def storey_null_share(p_values: Floats) -> float:
    """Storey's estimate of the share of true nulls; never 0, as at least one p-value counts as large."""
    large = max(1, int(np.count_nonzero(p_values > _STOREY_CUT)))
    tested = int(np.count_nonzero(~np.isnan(p_values)))
    return large / max(large, (1 - _STOREY_CUT) * tested)


@dataclass(frozen=True, kw_only=True)
class StepUpMethod(LatentMethod):
    """``correction`` is "storey" (Benjamini-Hochberg scaled by the estimated share of nulls) or "bh"."""

    correction: str = "storey"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.correction, str) or self.correction.lower() not in ("storey", "bh"):
            raise InputError(f"correction must be 'storey' or 'bh'; got {self.correction!r}.")
        object.__setattr__(self, "correction", self.correction.lower())
        for declared in fields(self):
            value = getattr(self, declared.name)
            if declared.type is bool and not isinstance(value, bool | np.bool_):
                raise InputError(f"{declared.name} must be True or False; got {value!r}.")

    def _q_values(self, p_values: Floats) -> Floats:
        null_share = storey_null_share(p_values) if self.correction == "storey" else 1.0
        return null_share * benjamini_hochberg(p_values)
